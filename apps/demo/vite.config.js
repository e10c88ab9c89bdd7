import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { defineConfig } from 'vite';

/** Writes the service worker, with the list of this build's files. */
const serviceWorker = {
  name: 'service-worker',
  enforce: 'post',
  generateBundle(_options, bundle) {
    const files = JSON.stringify(['./', 'icon.svg', ...Object.keys(bundle)]);
    const version = createHash('sha256').update(files).update(bundle['index.html'].source).digest('hex').slice(0, 12);
    const code = readFileSync(new URL('service-worker.js', import.meta.url), 'utf8');
    this.emitFile({
      type: 'asset',
      fileName: 'service-worker.js',
      source: `const FILES = ${files};\nconst VERSION = '${version}';\n${code}`,
    });
  },
};

export default defineConfig({
  base: './',
  plugins: [serviceWorker],
  worker: { format: 'es' },
  build: { chunkSizeWarningLimit: 1500 },
});
