// A tile server that is a function, for `openRoot({ fetch })`. It runs on Node and in a page.

const bytesOf = (text) => Uint8Array.from(text, (char) => char.charCodeAt(0));
export const png = (label) => bytesOf(`\x89PNG\r\n\x1a\n${label}\0\0\0\0IEND\xae\x42\x60\x82`);
export const pbf = (label) => bytesOf(`\x1a${String.fromCharCode(label.length)}${label}`);
/** The text inside what `png` or `pbf` made. */
export const labelOf = (data) => String.fromCharCode(...(data[0] === 0x89 ? data.subarray(8, -12) : data.subarray(2)));

export const KEYS = { 'alpha.example': 'alpha-s3cret', 'beta.example': 'beta-s3cret' };
/** Alpha has every tile. Beta is sparse. */
export const isOnServer = (host, { z, x, y }) => host !== 'beta.example' || z < 2 || (x + 2 * y) % 3 !== 0;

const HTML = { 'content-type': 'text/html' };
const answer = (status, body = null, headers = {}) => new Response(body, { status, headers });

/** Each gives its answer, or nothing where the server is as it should be. */
export const MOODS = {
  well: () => undefined,
  notFound: () => answer(404),
  notFoundPage: () => answer(404, '<html>Not found</html>', { ...HTML, 'cache-control': 'max-age=31536000' }),
  noContent: () => answer(204),
  portal: () => answer(302, null, { location: 'https://portal.example/login' }),
  portalPage: () => answer(200, '<html>Sign in</html>', HTML),
  emptyPage: () => answer(200, '', HTML),
  broken: (url) => answer(500, `Cannot render ${url.pathname}${url.search}`),
  mainDown: (url) => (url.host === 'alpha.example' ? answer(503) : undefined),
  offline() {
    throw new TypeError('fetch failed');
  },
};

export function moodyServer() {
  const server = {
    /** The mood sets in after this many more requests. */
    mood: 'well',
    grace: 0,
    version: 1,
    /** Requests that carried another server's key or validators. */
    leaks: [],
    async fetch(href, init) {
      const url = new URL(href);
      const [z, x, y] = (/(\d+)\/(\d+)\/(\d+)\.\w+$/.exec(url.pathname) ?? []).slice(1).map(Number);
      const key = url.searchParams.get('key');
      const asked = init.headers?.['if-none-match'];
      if ((key && key !== KEYS[url.host]) || (asked && !asked.includes(url.host))) server.leaks.push([href, asked]);
      const mood = server.grace-- > 0 ? 'well' : server.mood;
      // Answers overtake each other, in a way that a seed can repeat.
      for (let turn = ((x ?? 0) * 7 + (y ?? 0) * 3) % 11; turn > 0; turn--) await undefined;
      if (url.host === 'portal.example') return answer(404, '<html>Sign in</html>', HTML);
      const moody = MOODS[mood](url);
      if (moody?.status === 302 && init.redirect === 'follow') {
        const final = { url: { value: 'https://portal.example/login' }, redirected: { value: true } };
        return Object.defineProperties(answer(404, '<html>Sign in</html>', HTML), final);
      }
      if (moody) return moody;
      if (!isOnServer(url.host, { z, x, y })) return answer(404);
      const label = url.host === 'spare.example' ? 'spare' : key ? `good ${server.version}` : 'watermark';
      const etag = `"${url.host} ${server.version}"`;
      if (asked === etag) return answer(304, null, { etag });
      return answer(200, (url.host === 'beta.example' ? pbf : png)(label), { etag, 'cache-control': 'max-age=86400' });
    },
  };
  return server;
}
