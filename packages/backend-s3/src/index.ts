export { type S3Backend, type S3BackendOptions, s3Backend } from './s3-backend.ts';
