import { startS3 } from '../../scripts/s3-server.mjs';
import { findProgram } from '../../scripts/system-programs.mjs';

export default async function setUp({ provide }) {
  if (!findProgram('radosgw') && !process.env.FMTC_TEST_S3_ENDPOINT && process.env.CI !== 'true') return undefined;
  const { stop, ...server } = await startS3();
  provide('s3', server);
  return stop;
}
