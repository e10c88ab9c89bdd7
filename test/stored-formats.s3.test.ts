import { PutObjectCommand } from '@aws-sdk/client-s3';
import { expect, test } from 'vitest';
import { examine } from './support/examine.mjs';
import { needsS3, newBucket } from './support/s3.ts';
import { expected, fixture } from './support/stored-formats.ts';

needsS3();

test('an S3 prefix of format 1 opens whole, and its job resumes', async () => {
  const { direct, bucket, backend } = await newBucket();
  for (const { base64, ...object } of JSON.parse(fixture('s3.json'))) {
    const Body = Buffer.from(base64, 'base64');
    await direct.send(new PutObjectCommand({ ...object, Bucket: bucket, Body, ContentLength: Body.length }));
  }
  expect(await examine(backend())).toEqual(expected());
});
