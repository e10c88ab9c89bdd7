/** What browsing has yet to write, as far as others must wait for it. */
export interface PendingWrites {
  /** Resolves when the entries that are pending now have been written, or have failed. */
  settle(): Promise<void>;
  /** As `settle`, with the record of use too. It evicts afterwards, unless `sweeps` is false. */
  flush(options?: { sweeps?: boolean }): Promise<void>;
  /** Evicts from a store once what is pending has been written, if this root evicts at all. */
  sweep(store: string): Promise<void>;
}
