import { createServer } from 'node:http';
import { createRequire } from 'node:module';
import Database from 'better-sqlite3';

// Each serves an MBTiles file on a port until it is killed.

const SERVERS = {
  bare(path, port) {
    const select = new Database(path)
      .prepare('SELECT tile_data FROM tiles WHERE zoom_level = ? AND tile_column = ? AND tile_row = ?')
      .pluck();
    createServer((request, response) => {
      const [z, x, y] = request.url
        .split('/')
        .slice(-3)
        .map((each) => Number.parseInt(each, 10));
      response.setHeader('content-type', 'image/png').end(select.get(z, x, 2 ** z - 1 - y));
    }).listen(port, '127.0.0.1');
  },
  async versatiles(path, port, library) {
    const server = new (createRequire(import.meta.url)(library).TileServer)({ ip: '127.0.0.1', port });
    await server.addTileSourceFromPath('bench', path);
    await server.start();
    setInterval(() => {}, 1000);
  },
};

const [name, path, port, library] = process.argv.slice(2);
await SERVERS[name](path, Number(port), library);
