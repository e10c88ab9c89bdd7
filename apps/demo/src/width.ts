import type { Region } from '@fmtc/core';

// A file's tracks are lines, and its waypoints are circles within a multi-region. A circle by itself has been drawn.

/** The metres to each side of a region's lines and waypoints, if it has any. */
export function widthOf(region: Region): number | undefined {
  if (region.type === 'line') return region.radius;
  const parts = region.type === 'multi' ? region.regions : [];
  return parts
    .map((part) => (part.type === 'circle' ? part.radius : widthOf(part)))
    .find((width) => width !== undefined);
}

export function withWidth(region: Region, radius: number): Region {
  if (region.type === 'multi') return { ...region, regions: region.regions.map((part) => withWidth(part, radius)) };
  return region.type === 'line' || region.type === 'circle' ? { ...region, radius } : region;
}
