import type { Download, Job } from '@fmtc/core';
import { catalogProblemOf, type Problem, problemOf } from './problem.ts';
import type { DownloadItem } from './snapshot.ts';

/** What is known of a download before its job has been stored. */
export interface Purpose {
  name: string | undefined;
  regionId?: string | undefined;
  /** For an install: the region's name in its catalog. */
  installs?: string | undefined;
  isUpdate?: boolean | undefined;
}

export interface Outcome {
  isCompleted?: boolean;
  problem?: Problem;
}

export interface ListedDownload extends DownloadItem, Pick<Purpose, 'installs'> {}

interface Events {
  onProgress(): void;
  /** It is taken off the list once this has resolved. */
  onEnd(id: string, purpose: Purpose | undefined, outcome: Outcome): Promise<void>;
}

/** A store's downloads: its stored jobs, and the handles of those that can be reached from here. */
export class DownloadList {
  #jobs: readonly Job[] = [];
  readonly cancelling: Set<string> = new Set();
  /** By job. It may have others' downloads, which are not listed. */
  readonly #handles = new Map<string, Download>();
  readonly #purposes = new Map<string, Purpose>();
  /** A job's record says less, and on a full disk nothing. */
  readonly #problems = new Map<string, Problem>();
  /** Those whose job has gone. Their region stands for them, while they tidy up. */
  readonly #finished = new WeakSet<Download>();
  readonly #events: Events;

  constructor(events: Events) {
    this.#events = events;
  }

  /** Oldest first. */
  get jobs(): readonly Job[] {
    return this.#jobs;
  }

  /** Call it before the jobs are read, and give them to the function that it returns. */
  expectJobs(): (jobs: readonly Job[]) => void {
    const begun = [...this.#handles.values()].filter(({ progress }) => progress.attempted > 0);
    return (jobs) => {
      this.#jobs = jobs;
      const jobless = begun.filter((download) => !jobs.some(({ id }) => id === download.id));
      for (const download of jobless) if (download.progress.remaining === 0) this.#finished.add(download);
    };
  }

  handleOf(id: string): Download | undefined {
    return this.#handles.get(id);
  }

  follow(download: Download, purpose?: Purpose): void {
    const { id } = download;
    if (purpose) this.#purposes.set(id, purpose);
    this.#problems.delete(id);
    if (this.#handles.get(id) !== download) void this.#untilEnd(download);
    this.#events.onProgress();
  }

  async #untilEnd(download: Download): Promise<void> {
    const { id } = download;
    this.#handles.set(id, download);
    download.on('progress', this.#events.onProgress);
    const outcome: Outcome = await download.done.then(
      ({ status, lastError, kept }): Outcome => {
        if (status === 'incomplete') return { problem: problemOf(lastError) };
        // Tiles that the server would not confirm are not up to date.
        if (kept && this.#purposeOf(id)?.isUpdate) return { problem: 'server' };
        return { isCompleted: status === 'completed' };
      },
      // Then it shows as running elsewhere.
      (error) => (error?.code === 'JOB_RUNNING' ? {} : { problem: this.#problemOf(id, error) }),
    );
    if (outcome.problem) this.#problems.set(id, outcome.problem);
    await this.#events.onEnd(id, this.#purposeOf(id), outcome);
    if (this.#handles.get(id) !== download) return;
    this.#handles.delete(id);
    this.#purposes.delete(id);
    this.#events.onProgress();
  }

  #problemOf(id: string, error: unknown): Problem {
    return this.#purposeOf(id)?.installs === undefined ? problemOf(error) : catalogProblemOf(error);
  }

  /** `undefined` for a download that is not known to be the store's. */
  #purposeOf(id: string): Purpose | undefined {
    const job = this.jobs.find((each) => each.id === id);
    if (!job) return this.#purposes.get(id);
    const installs = job.kind === 'install' ? job.name : undefined;
    const isUpdate = this.#purposes.get(id)?.isUpdate ?? job.kind === 'refresh';
    const purpose = { name: job.name, regionId: job.regionId, installs, isUpdate };
    // Its job goes just before it ends.
    if (this.#handles.has(id)) this.#purposes.set(id, purpose);
    return purpose;
  }

  /** The newest first. */
  items(): ListedDownload[] {
    const unfinished = [...this.#purposes.keys()].filter((id) => !this.#isFinished(id));
    const ids = new Set([...this.jobs.map(({ id }) => id), ...unfinished]);
    return [...ids].reverse().map((id) => {
      const job = this.jobs.find((each) => each.id === id);
      const live = this.#handles.get(id)?.progress;
      const state = this.#stateOf(id, job);
      const stored = { progress: job?.total ? 1 - job.remaining / job.total : 0, bytes: job?.bytes ?? 0 };
      const problem = this.#problems.get(id) ?? (job?.error && this.#problemOf(id, job.error));
      const { name, regionId, installs, isUpdate = false } = this.#purposeOf(id) ?? {};
      return {
        id,
        name,
        regionId,
        installs,
        state,
        isUpdate,
        connection: live?.connection ?? 'good',
        ...(live?.attempted ? { progress: live.percentage / 100, bytes: live.bytes } : stored),
        problem: state === 'stopped' ? problem : undefined,
      };
    });
  }

  #isFinished(id: string): boolean {
    const handle = this.#handles.get(id);
    return handle !== undefined && this.#finished.has(handle) && !this.cancelling.has(id);
  }

  #stateOf(id: string, job: Job | undefined): DownloadItem['state'] {
    if (this.cancelling.has(id)) return 'cancelling';
    const handle = this.#handles.get(id);
    if (handle?.isPaused) return 'paused';
    if (handle) return handle.progress.status === 'waitingForNetwork' ? 'waiting' : 'running';
    if (job?.status === 'running') return 'elsewhere';
    return job?.status === 'suspended' ? 'paused' : 'stopped';
  }
}
