import { execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { publishedPackages } from './public-api.mjs';

const tarballOf = (name) => `${name.replace('@fmtc/', '')}.tgz`;

function withSiblingFiles(dependencies) {
  const entries = Object.entries(dependencies).map(([name, range]) => [
    name,
    name.startsWith('@fmtc/') ? `file:${tarballOf(name)}` : range,
  ]);
  return Object.fromEntries(entries);
}

function stage({ folder, manifest }, copy) {
  for (const part of [...manifest.files, 'README.md', 'LICENSE'])
    cpSync(join(folder, part), join(copy, part), { recursive: true });
  const { devDependencies: _devDependencies, scripts: _scripts, dependencies = {}, ...rest } = manifest;
  const staged = { ...rest, dependencies: withSiblingFiles(dependencies) };
  writeFileSync(join(copy, 'package.json'), `${JSON.stringify(staged, null, 2)}\n`);
}

/**
 * Makes a tarball of each built package, such as `core.tgz`. Each names our others by their files, so that npm finds them
 * beside it, and never asks a registry for them.
 */
export function makeTarballs(destination) {
  const staging = mkdtempSync(join(tmpdir(), 'fmtc-pack-'));
  try {
    const packages = publishedPackages();
    for (const each of packages) stage(each, join(staging, each.name));
    const args = ['pack', '--json', ...packages.map(({ name }) => `./${name}`)];
    const report = execFileSync('npm', args, { cwd: staging, shell: process.platform === 'win32', maxBuffer: 1e8 });
    mkdirSync(destination, { recursive: true });
    for (const { name, filename } of JSON.parse(report))
      cpSync(join(staging, filename), join(destination, tarballOf(name)));
  } finally {
    rmSync(staging, { recursive: true, force: true });
  }
}
