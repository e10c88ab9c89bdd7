import { readdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';

// For the builds that carry parts of other packages.

/** The text of `licenses.txt`: the licences of the packages that these modules belong to. */
export function licencesOf(modulePaths) {
  const folders = modulePaths.flatMap(
    (path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path.replaceAll('\\', '/'))?.[0] ?? [],
  );
  const licences = [...new Set(folders)].sort().map((folder) => {
    const { name, version, license } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
    const files = readdirSync(folder).filter((file) => /^(licen[cs]e|notice)/i.test(file));
    const texts = files.map((file) => readFileSync(join(folder, file), 'utf8'));
    return [`${name} ${version} (${license})`, ...texts].join('\n\n');
  });
  return licences.join(`\n\n${'='.repeat(80)}\n\n`);
}

/** tsdown's `copy` option, to put some files of a package, as they are, into a folder of its name in `dist`. */
export function filesOf(name, files, from) {
  const folder = dirname(createRequire(from).resolve(`${name}/package.json`));
  return files.map((file) => ({ from: join(folder, file), to: join('dist', name) }));
}
