import { createHash } from 'node:crypto';
import {
  DeleteObjectsCommand,
  GetObjectCommand,
  type GetObjectCommandInput,
  PutObjectCommand,
  type PutObjectCommandInput,
} from '@aws-sdk/client-s3';
import { statusOf } from './errors.ts';

// Commands with what compatible stores need of them.

interface WireRequest {
  body: string;
  headers: Record<string, string>;
}

/** R2 and Google Cloud Storage unzip a gzipped object for a client that does not accept gzip. */
export function getAsStored(input: GetObjectCommandInput): GetObjectCommand {
  const command = new GetObjectCommand(input);
  // After signing, as those stores change this header before they check the signature.
  command.middlewareStack.add(
    (next) => async (args) => {
      const { headers } = args.request as WireRequest;
      headers['accept-encoding'] = 'gzip';
      return next(args).finally(() => delete headers['accept-encoding']);
    },
    { step: 'deserialize' },
  );
  return command;
}

/** The SDK hides a 429 that its own retry gets past. */
export function putWatched(input: PutObjectCommandInput, onTooFrequent: () => void): PutObjectCommand {
  const command = new PutObjectCommand(input);
  command.middlewareStack.add(
    (next) => (args) =>
      next(args).catch((error) => {
        if (statusOf(error) === 429) onTooFrequent();
        throw error;
      }),
    { step: 'deserialize', priority: 'high' },
  );
  return command;
}

/** The SDK sends a CRC-32, where some stores insist on MD5. */
export function deleteWithMd5(Bucket: string, keys: string[]): DeleteObjectsCommand {
  const command = new DeleteObjectsCommand({ Bucket, Delete: { Objects: keys.map((Key) => ({ Key })), Quiet: true } });
  command.middlewareStack.add(
    (next) => (args) => {
      const request = args.request as WireRequest;
      request.headers['content-md5'] = createHash('md5').update(request.body).digest('base64');
      return next(args);
    },
    { step: 'build' },
  );
  return command;
}
