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
    // Folds what an app's own minifier may not. Names and layout stay.
    minify: {
      compress: { keepNames: { function: true, class: true } },
      mangle: false,
      codegen: { removeWhitespace: false },
    },
    deps: { neverBundle: [/^node:/, /^#/, /^@fmtc\//] },
  };
}
