export type { QueueOptions } from './connect.ts';
export { type DownloadQueue, type EnqueueOptions, openQueue } from './download-queue.ts';
export type { FailedRange, QueuedDownload } from './ledger.ts';
export type { EnqueueRefreshOptions } from './refresh-order.ts';
export { type DownloadWorker, startWorker, type WorkerOptions } from './worker.ts';
