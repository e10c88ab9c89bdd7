import type { Agent, AgentOptions } from 'node:http';
import type { S3Backend, S3Location } from '@fmtc/backend-s3';
import type { CatalogDestination } from '@fmtc/core';
import { proxyFor } from '@fmtc/core/internal';
import { UsageError } from './exit-code.ts';
import type { RootFlags } from './flags/root.ts';

const CONCURRENCY = 32;

async function agentFor(url: URL, maxSockets: number): Promise<Agent | AgentOptions> {
  const proxy = proxyFor(url);
  const options = { maxSockets, keepAlive: true };
  if (!proxy) return options;
  if (!proxy.startsWith('http')) throw new UsageError('S3 can be reached through an http:// or https:// proxy only.');
  return url.protocol === 'https:'
    ? new (await import('https-proxy-agent')).HttpsProxyAgent(proxy, options)
    : new (await import('http-proxy-agent')).HttpProxyAgent(proxy, options);
}

/** The place that `s3://bucket/prefix` names, with a client set up from the usual AWS environment. */
async function locate(address: string, inParallel: number, otherwise: string): Promise<S3Location> {
  const [, bucket, prefix] = /^s3:\/\/([\w.-]+)(?:\/(.*))?$/.exec(address) ?? [];
  if (!bucket) throw new UsageError(`${otherwise}, or s3://bucket/prefix.`);
  // Its notice about Node versions is for developers, and would come with every command.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';
  const { S3Client } = await import('@aws-sdk/client-s3');
  const { AWS_ENDPOINT_URL_S3, AWS_ENDPOINT_URL, AWS_DEFAULT_REGION, FMTC_S3_PATH_STYLE } = process.env;
  const endpoint = AWS_ENDPOINT_URL_S3 || AWS_ENDPOINT_URL || undefined;
  if (endpoint && !/^https?:\/\//.test(endpoint))
    throw new UsageError('AWS_ENDPOINT_URL must start with http:// or https://.');
  const region = await new S3Client({}).config.region().catch(() => AWS_DEFAULT_REGION ?? 'us-east-1');
  const agent = await agentFor(new URL(endpoint ?? `https://${bucket}.s3.${region}.amazonaws.com`), inParallel + 8);
  const client = new S3Client({
    endpoint,
    region,
    // Nearly every compatible store takes the bucket in the path, and one on an address or on localhost takes no other.
    forcePathStyle: FMTC_S3_PATH_STYLE
      ? FMTC_S3_PATH_STYLE === 'true'
      : endpoint !== undefined && !/\.amazonaws\.com\b/.test(endpoint),
    requestChecksumCalculation: 'WHEN_REQUIRED',
    responseChecksumValidation: 'WHEN_REQUIRED',
    requestHandler: { httpAgent: agent, httpsAgent: agent, connectionTimeout: 10_000 },
  });
  return { client, bucket, prefix };
}

export async function s3BackendFor({
  root,
  publicUrl,
  cacheControl,
  concurrency = 0,
}: RootFlags & { concurrency?: number | 'auto' }): Promise<S3Backend> {
  const inParallel = Math.max(CONCURRENCY, concurrency === 'auto' ? 0 : concurrency);
  const location = await locate(root, inParallel, 'A root is the path of a SQLite file');
  const { s3Backend } = await import('@fmtc/backend-s3');
  return s3Backend({ ...location, concurrency: inParallel, publicUrl, cacheControl });
}

export async function s3DestinationFor(address: string): Promise<CatalogDestination> {
  const location = await locate(address, 1, 'A catalog is published to a folder');
  return (await import('@fmtc/backend-s3')).s3Destination(location);
}
