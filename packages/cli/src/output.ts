/** Text from a file or a server must not be able to drive the terminal. */
function printable(text: string): string {
  return text.replace(/[^\P{Cc}\n\t]/gu, '\uFFFD');
}

/** To standard error, which is for people. */
export function tell(text: string): void {
  process.stderr.write(`${printable(text)}\n`);
}

let isQuiet = false;

export function setQuiet(quiet: boolean): void {
  isQuiet = quiet;
}

export function wantsProgress(): boolean {
  return !isQuiet;
}

/** As `tell`, for what is no warning and no error. */
export function inform(text: string): void {
  if (!isQuiet) tell(text);
}

export function complain(error: unknown): void {
  if (process.env.FMTC_DEBUG) console.error(error);
  else tell(`error: ${error instanceof Error ? error.message : String(error)}`);
}

/** A command's result: one JSON value with `--json`, otherwise the text. */
export function print(flags: { json?: boolean }, value: unknown, text: string): void {
  process.stdout.write(`${flags.json ? JSON.stringify(value) : printable(text)}\n`);
}

/** As `print`, for a command that is run for what it does. With `--quiet` and no `--json` it prints nothing. */
export function printOutcome(flags: { json?: boolean }, value: unknown, text: string): void {
  if (flags.json || !isQuiet) print(flags, value, text);
}

export function formatCount(count: number): string {
  return String(Math.round(count)).replace(/\B(?=(\d{3})+$)/g, ',');
}

export function plural(count: number, noun: string): string {
  return `${formatCount(count)} ${count === 1 ? noun : noun.replace(/ry$/, 'rie').concat('s')}`;
}

export function formatBytes(bytes: number): string {
  const power = Math.min(5, Math.floor(Math.log10(Math.max(1, bytes)) / 3));
  return power === 0 ? `${Math.round(bytes)} B` : `${(bytes / 1000 ** power).toFixed(1)} ${' kMGTP'[power]}B`;
}

export function formatDuration(ms: number): string {
  const seconds = Math.round(ms / 1000);
  if (seconds < 60) return `${seconds} s`;
  if (seconds < 3600) return `${Math.floor(seconds / 60)} min ${seconds % 60} s`;
  const hours = Math.floor(seconds / 3600);
  return hours < 48 ? `${hours} h ${Math.floor((seconds % 3600) / 60)} min` : `${formatCount(hours / 24)} days`;
}

export function formatDate(time: number): string {
  return new Date(time).toISOString().slice(0, 16).replace('T', ' ');
}

/** Columns of numbers are set flush right. */
export function table(head: readonly string[], rows: readonly (readonly (string | number)[])[]): string {
  const cells = [head, ...rows.map((row) => row.map((cell) => (typeof cell === 'number' ? formatCount(cell) : cell)))];
  const columns = head.map((_title, i) => ({
    width: Math.max(...cells.map((row) => row[i]?.length ?? 0)),
    isNumeric: i > 0 && cells.slice(1).every((row) => /^[\d,.]+( .?B)?$/.test(row[i] ?? '')),
  }));
  return cells
    .map((row) =>
      columns
        .map(({ width, isNumeric }, i) => (isNumeric ? row[i]?.padStart(width) : row[i]?.padEnd(width)))
        .join('  ')
        .trimEnd(),
    )
    .join('\n');
}

/** How many of a long list are shown. */
export const MOST_LISTED = 20;
