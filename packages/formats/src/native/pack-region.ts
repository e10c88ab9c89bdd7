import { regionBounds, type SavedRegion } from '@fmtc/core';
import { shortHash } from '@fmtc/core/internal';

// A row of a pack's `regions`. The merge takes two rows for one region only if both their columns are the same.

/** What a region says of the screen. Both ratios are in the pack. */
const PIXEL_RATIO = 2;
/** MapLibre React Native rewrites a description that lacks this, after which another merge would double the region. */
const MIGRATION_VERSION = 1;

/** The native reader refuses a number that has no decimal point. */
const double = (value: number): string => (/[.e]/.test(String(value)) ? String(value) : `${value}.0`);

/**
 * Always a box: MapLibre React Native on iOS ends the app over a region with a `geometry`. The merge takes tiles by their
 * links, so the box need not be exact.
 */
export function definitionOf({ region, minZoom, maxZoom }: SavedRegion, styleUrl: string): string {
  const [west, south, east, north] = regionBounds(region);
  const bounds = [south, west, north, east < west ? east + 360 : east];
  const fields = [
    `"style_url":${JSON.stringify(styleUrl)}`,
    `"bounds":[${bounds.map(double).join()}]`,
    `"min_zoom":${double(minZoom)}`,
    `"max_zoom":${double(maxZoom)}`,
    `"pixel_ratio":${double(PIXEL_RATIO)}`,
    '"include_ideographs":false',
  ];
  return `{${fields.join()}}`;
}

/** A text as `NSKeyedArchiver` writes it in XML. */
function keyedArchive(text: string): string {
  const escaped = text.replace(/[<>&]/g, (each) => `&#${each.charCodeAt(0)};`);
  return [
    '<?xml version="1.0" encoding="UTF-8"?><plist version="1.0"><dict>',
    '<key>$archiver</key><string>NSKeyedArchiver</string>',
    `<key>$objects</key><array><string>$null</string><string>${escaped}</string></array>`,
    '<key>$top</key><dict><key>root</key><dict><key>CF$UID</key><integer>1</integer></dict></dict>',
    '<key>$version</key><integer>100000</integer>',
    '</dict></plist>',
  ].join('');
}

/** What the native map's wrapper makes of a region. It is the same in every export of that region. */
export function descriptionOf(region: SavedRegion, definition: string, reactNativeOs: string | undefined): string {
  const name = region.name ?? region.id;
  const metadata = { name, regionId: region.id };
  // Flutter lists a region only if its id is an integer and its metadata an object. React Native on Android takes both as text.
  const id = Number.parseInt(shortHash(JSON.stringify([metadata, definition])).slice(-10), 36);
  const migrationVersion = MIGRATION_VERSION;
  if (reactNativeOs !== 'ios') return JSON.stringify({ name, migrationVersion, id, metadata });
  return keyedArchive(JSON.stringify({ migrationVersion, id: String(id), metadata: JSON.stringify(metadata) }));
}
