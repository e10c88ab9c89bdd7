import type { OfflineMapsLabels } from '../labels/labels.ts';
import { labelsFor, languageOf } from '../labels/languages.ts';

export interface WordOptions {
  /** For the words, and for numbers and dates. Default: the page's `lang`, or else the browser's language. */
  locale?: string | undefined;
  /** In place of the locale's own words. Default: none. */
  labels?:
    | Partial<Omit<OfflineMapsLabels, 'problems'> & { problems: Partial<OfflineMapsLabels['problems']> }>
    | undefined;
}

/** Labels and formats, for one locale. */
export interface Words {
  labels: OfflineMapsLabels;
  /** The language of the labels. */
  language: string;
  size(bytes: number): string;
  date(time: number): string;
  share(part: number): string;
}

const UNITS = ['kilobyte', 'megabyte', 'gigabyte', 'terabyte'];

/** A page's `lang` may be anything. */
function validLocale(locale: string): string {
  try {
    return Intl.getCanonicalLocales(locale.replaceAll('_', '-'))[0] ?? 'en';
  } catch {
    return 'en';
  }
}

function pageLocale(): string {
  const { lang } = document.documentElement;
  // `de` on a Swiss phone gets Swiss numbers.
  return !lang || navigator.language.startsWith(`${lang}-`) ? navigator.language : lang;
}

export function wordsFor({ locale: given = pageLocale(), labels: own }: WordOptions): Words {
  const locale = validLocale(given);
  const stock = labelsFor(locale);
  const dates = new Intl.DateTimeFormat(locale, { dateStyle: 'medium' });
  const shares = new Intl.NumberFormat(locale, { style: 'percent' });
  return {
    labels: { ...stock, ...own, problems: { ...stock.problems, ...own?.problems } },
    language: own?.title ? locale : languageOf(locale),
    size(bytes) {
      const power = Math.min(Math.max(1, Math.floor(Math.log10(bytes * 1.0005 + 1) / 3)), UNITS.length);
      const value = bytes / 1000 ** power;
      const maximumFractionDigits = power > 1 && value < 10 ? 1 : 0;
      const format = new Intl.NumberFormat(locale, { style: 'unit', unit: UNITS[power - 1], maximumFractionDigits });
      return format.format(bytes > 0 ? Math.max(1, value) : 0);
    },
    date: (time) => dates.format(time),
    // It says 100% only when that is so.
    share: (part) => shares.format(Math.floor(part * 100) / 100),
  };
}
