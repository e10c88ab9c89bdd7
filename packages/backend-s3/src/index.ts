export type { S3Location } from './location.ts';
export { type S3Backend, type S3BackendOptions, s3Backend } from './s3-backend.ts';
export { s3Destination } from './s3-destination.ts';
