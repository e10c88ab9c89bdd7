import type { UserConfig } from 'tsdown';

/** The build of every package: ES modules and declarations, with all dependencies left as imports. */
export function packageBuild(entry: Record<string, string>): UserConfig {
  return {
    entry,
    format: 'esm',
    platform: 'neutral',
    target: 'es2022',
    dts: { oxc: true },
    logLevel: 'warn',
    deps: { neverBundle: [/^node:/, /^#/, /^@fmtc\//] },
  };
}
