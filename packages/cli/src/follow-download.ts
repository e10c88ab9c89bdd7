import type { Download, DownloadCounts, DownloadProgress, DownloadSummary, Root } from '@fmtc/core';
import { EXIT, exitCodeFor } from './exit-code.ts';
import { complain, formatBytes, formatCount, formatDuration, plural, printOutcome, tell } from './output.ts';
import { ProgressLine } from './progress-line.ts';

export interface Followed {
  counts: DownloadCounts &
    Pick<DownloadSummary, 'emptySources' | 'absentResources' | 'tiles' | 'resources' | 'kept' | 'dropped'>;
  exitCode: number;
}

const FIELDS = ['total', 'successful', 'existing', 'sea', 'missing', 'notModified', 'failed', 'bytes'] as const;

function describe(progress: DownloadProgress): string {
  const { attempted, total, bytes, tilesPerSecond, estimatedRemainingTime: left, failed } = progress;
  return [
    `${formatCount(attempted - failed)}/${formatCount(total)}`,
    progress.isThrottled ? 'throttled by the server' : `${formatCount(tilesPerSecond)}/s`,
    formatBytes(bytes),
    left !== undefined && `${formatDuration(left)} left`,
    failed > 0 && `${formatCount(failed)} failed`,
  ]
    .filter(Boolean)
    .join('  ');
}

/** An id says little more than the host, so the template is shown too. */
async function nameOf(root: Root, id: string): Promise<string> {
  for (const store of await root.listStores()) {
    const [url] = (await store.sources()).find((source) => source.id === id)?.urls ?? [];
    if (url !== undefined) return `the source "${id}" (${url})`;
  }
  return `the source "${id}"`;
}

/** Shows a download's progress, and says how it ended. Rejects only for an error that kept it from starting. */
export async function followDownload(root: Root, download: Download, howToGoOn?: string): Promise<Followed> {
  const line = new ProgressLine();
  let hasStarted = false;
  let toldOfThrottle = false;
  download.on('progress', (progress) => {
    hasStarted ||= progress.status === 'running';
    line.update(progress.percentage / 100, () => describe(progress), progress.isThrottled && !toldOfThrottle);
    toldOfThrottle ||= progress.isThrottled;
  });
  const howToResume = howToGoOn ?? `Go on with: fmtc resume ${download.id}`;
  try {
    const summary = await download.done.finally(() => line.end());
    if (summary.emptyZooms.length > 0)
      tell(`warning: the server has no tiles at zoom ${summary.emptyZooms.join(', ')}.`);
    for (const id of summary.emptySources ?? [])
      tell(`warning: the server has no tile of ${await nameOf(root, id)} in this area.`);
    for (const url of summary.absentResources ?? []) tell(`warning: the server has no ${url}.`);
    for (const warning of summary.warnings ?? []) tell(`warning: ${warning}`);
    if (summary.status === 'completed') return { counts: summary, exitCode: EXIT.done };
    const isIncomplete = summary.status === 'incomplete';
    tell(
      isIncomplete
        ? `error: ${plural(summary.failed, 'tile')} failed. ${summary.lastError?.message ?? ''}`
        : 'Interrupted.',
    );
    tell(howToResume);
    return { counts: summary, exitCode: isIncomplete ? EXIT.failed : EXIT.interrupted };
  } catch (error) {
    if (!hasStarted) throw error;
    complain(error);
    if (await root.recovery.get(download.id, { store: download.store }).catch(() => undefined))
      tell(howToGoOn ?? `${howToResume}\nOr drop it with: fmtc cancel ${download.id}`);
    return { counts: { ...download.progress }, exitCode: exitCodeFor(error) };
  }
}

function sumOf(all: readonly DownloadCounts[]): DownloadCounts {
  const sums = FIELDS.map((field) => [field, all.reduce((sum, counts) => sum + counts[field], 0)]);
  return Object.fromEntries(sums);
}

function sentenceOf(counts: DownloadCounts, noun: string): string {
  const others = {
    'already held': counts.existing,
    'not modified': counts.notModified,
    sea: counts.sea,
    'not on the server': counts.missing,
    failed: counts.failed,
  };
  const parts = Object.entries(others).flatMap(([label, count]) =>
    count > 0 ? `, ${formatCount(count)} ${label}` : [],
  );
  return `${formatCount(counts.successful)} of ${plural(counts.total, noun)} downloaded (${formatBytes(counts.bytes)})${parts.join('')}.`;
}

function tellOfKept(kept: number, { dropMissing }: { dropMissing?: boolean }): void {
  const advice = dropMissing
    ? 'An outage could not be ruled out. If they are gone for good, use: fmtc remove'
    : 'Drop them with: fmtc refresh --force --drop-missing';
  tell(`warning: kept ${plural(kept, 'held tile')} that the server now says to be empty or gone. ${advice}`);
}

/** Prints the sum of some downloads' counts, and gives the worst of their exit codes. */
export function reportDownloads(flags: { json?: boolean; dropMissing?: boolean }, runs: readonly Followed[]): number {
  const all = runs.map(({ counts }) => counts);
  const tiles = sumOf(all.map((counts) => counts.tiles ?? counts));
  const resources = sumOf(all.flatMap((counts) => counts.resources ?? []));
  const emptySources = all.flatMap((counts) => counts.emptySources ?? []);
  const absentResources = all.flatMap((counts) => counts.absentResources ?? []);
  const kept = all.reduce((sum, counts) => sum + (counts.kept ?? 0), 0);
  const dropped = all.reduce((sum, counts) => sum + (counts.dropped ?? 0), 0);
  if (kept > 0) tellOfKept(kept, flags);
  const sentences = [
    sentenceOf(tiles, 'tile'),
    resources.total > 0 && sentenceOf(resources, 'other file'),
    dropped > 0 && `Dropped ${plural(dropped, 'tile')} that the server no longer has.`,
  ];
  printOutcome(
    flags,
    {
      ...sumOf(all),
      ...(kept > 0 && { kept }),
      ...(dropped > 0 && { dropped }),
      ...(resources.total > 0 && { tiles, resources }),
      ...(emptySources.length > 0 && { emptySources }),
      ...(absentResources.length > 0 && { absentResources }),
    },
    sentences.filter(Boolean).join('\n'),
  );
  return Math.max(EXIT.done, ...runs.map(({ exitCode }) => exitCode));
}
