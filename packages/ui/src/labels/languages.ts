import { ENGLISH } from './english.ts';
import { FRENCH } from './french.ts';
import { GERMAN } from './german.ts';
import type { OfflineMapsLabels } from './labels.ts';
import { SPANISH } from './spanish.ts';

export function languageOf(locale: string): 'en' | 'de' | 'fr' | 'es' {
  const [language] = locale.toLowerCase().split(/[-_]/);
  return language === 'de' || language === 'fr' || language === 'es' ? language : 'en';
}

/** The words for a locale such as `de-CH`: German, French, Spanish, or else English. All but English are machine-translated. */
export function labelsFor(locale: string): OfflineMapsLabels {
  return { en: ENGLISH, de: GERMAN, fr: FRENCH, es: SPANISH }[languageOf(locale)];
}
