import { isIP } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { FmtcError } from '@fmtc/core';
import { Cluster, Redis, type RedisOptions } from 'ioredis';

export interface QueueOptions {
  /** A `redis://` or `rediss://` URL. For a cluster, that of any node. */
  redis: string;
  /** The name of the BullMQ queue. Default `fmtc`. */
  name?: string | undefined;
}

export function queueName({ name = 'fmtc' }: QueueOptions): string {
  if (/^[\w-]{1,100}$/.test(name)) return name;
  throw new FmtcError('INVALID_ARGUMENT', "A queue's name must be 1 to 100 letters, digits, - or _.");
}

export type Client = Redis | Cluster;

/** BullMQ's options. In a cluster, the keys that a script touches must share a hash tag. */
export interface Connection {
  connection: Client;
  prefix: string;
}

/** Milliseconds of silence after which closing no longer waits for Redis. */
const PATIENCE = 2000;
const CONNECT_TIMEOUT = 15_000;

async function open<T extends Client>(client: T, host: string): Promise<T> {
  let first: Error | undefined;
  const note = (error: Error): void => {
    first ??= error;
  };
  client.on('error', note).on('node error', note);
  try {
    const late = sleep(CONNECT_TIMEOUT, undefined, { ref: false }).then(() => Promise.reject(new Error('no answer')));
    await Promise.race([client.connect(), late]);
    return client;
  } catch (error) {
    client.disconnect();
    // Only the host is named, and there is no cause: both the URL and a failed AUTH hold the password.
    throw new FmtcError(
      'STORAGE_UNAVAILABLE',
      `Redis at ${host} cannot be used: ${(first ?? (error as Error)).message}`,
    );
  }
}

/** Fails at once if Redis cannot be reached. After that it rides out any outage, as BullMQ requires. */
export async function connect(options: QueueOptions): Promise<Connection> {
  const { redis: url } = options;
  if (!/^rediss?:\/\//.test(url) || !URL.canParse(url))
    throw new FmtcError('INVALID_ARGUMENT', 'The address of Redis must be a redis:// or rediss:// URL.');
  const { protocol, host, hostname } = new URL(url);
  // Node sends no server name unless it is told to, and a router in front of Redis picks by it.
  const named = isIP(hostname.replace(/[[\]]/g, '')) ? {} : { servername: hostname };
  const common: RedisOptions = { maxRetriesPerRequest: null, ...(protocol === 'rediss:' && { tls: named }) };
  const node = await open(new Redis(url, { ...common, lazyConnect: true }), host);
  const isSharded = await node.exists('fmtc:{a}', 'fmtc:{b}').then(
    () => false,
    (error: Error) => /CROSSSLOT/.test(error.message),
  );
  const prefix = isSharded ? `bull:{${queueName(options)}}` : 'bull';
  // A proxy in front of the shards takes every command itself, and so does a lone node, which knows no address of its own.
  const slots = isSharded ? await node.cluster('SLOTS').catch(() => []) : [];
  if (!slots.some(([, , [address] = ['']]) => address)) return { connection: node, prefix };

  const { host: seed, port, username, password } = node.options;
  node.disconnect();
  const cluster = new Cluster([{ host: seed, port }], {
    lazyConnect: true,
    redisOptions: { ...common, username, password },
    // A certificate names the host, and not its address.
    dnsLookup: (address, done) => done(null, address),
  });
  return { connection: await open(cluster, host), prefix };
}

/** Closes in good order while Redis answers. Without it, what is under way would wait for ever. */
export async function disconnect(
  client: Client,
  inOrder: () => Promise<unknown>,
  byForce: () => unknown,
): Promise<void> {
  const ended = new AbortController();
  const outage = async (): Promise<void> => {
    const pause = (ms: number): Promise<void> => sleep(ms, undefined, { signal: ended.signal });
    while (await Promise.race([client.ping().catch(() => false), pause(PATIENCE)])) await pause(PATIENCE / 4);
    byForce();
  };
  try {
    await Promise.race([inOrder(), outage()]);
  } finally {
    ended.abort();
    client.disconnect();
  }
}
