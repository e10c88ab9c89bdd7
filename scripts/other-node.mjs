import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { findProgram } from './system-programs.mjs';

/**
 * The path of a major version of Node: the one that `FMTC_NODE_<major>` names, this one, or conda-forge's build, which
 * is kept for the next run. The Node project publishes none on npm.
 */
export function nodeOfVersion(major) {
  const variable = `FMTC_NODE_${major}`;
  if (process.env[variable]) return process.env[variable];
  if (process.versions.node.startsWith(`${major}.`)) return process.execPath;
  const home = join(tmpdir(), `fmtc-node${major}`);
  const path = join(home, 'bin/node');
  if (existsSync(path)) return path;
  const micromamba = findProgram('micromamba');
  if (!micromamba) throw new Error(`Node ${major} is needed: set ${variable} to its path, or install micromamba.`);
  const channel = ['--override-channels', '--channel', 'conda-forge'];
  execFileSync(micromamba, ['create', '--yes', '--quiet', '--prefix', home, ...channel, `nodejs=${major}`], {
    stdio: 'inherit',
  });
  return path;
}
