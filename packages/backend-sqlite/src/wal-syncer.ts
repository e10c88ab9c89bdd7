import { type FileHandle, open } from 'node:fs/promises';

/**
 * Syncs the WAL to disk in the background. SQLite syncs it before each checkpoint, with the writer standing still, and
 * then finds little left to do. SQLite keeps no lock on this file, so a descriptor of our own disturbs nothing.
 */
export function walSyncer(databasePath: string): () => void {
  let isSyncing = false;
  const sync = async (wal: FileHandle): Promise<void> => wal.datasync().finally(() => wal.close());
  return () => {
    if (isSyncing) return;
    isSyncing = true;
    // A failure here is met again, and reported, by SQLite's own sync.
    open(`${databasePath}-wal`, 'r+')
      .then(sync)
      .catch(() => {})
      .finally(() => {
        isSyncing = false;
      });
  };
}
