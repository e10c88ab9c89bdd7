import { inspectService, type Service } from '@fmtc/formats';
import type { RootFlags } from '../../flags/root.ts';
import type { SourceFlags } from '../../flags/source.ts';
import { print, table } from '../../output.ts';
import { readCredentials } from '../../read-access.ts';

function textOf(service: Service): string {
  if (service.kind === 'wmts') {
    const rows = service.layers.map(({ name, matrixSets, formats, styles, dimensions }) =>
      [name, matrixSets, formats, styles, Object.keys(dimensions)].map((each) => [each].flat().join(' ') || '-'),
    );
    return table(['layer', 'matrix sets', 'formats', 'styles', 'dimensions'], rows);
  }
  if (service.kind === 'wms') {
    const rows = service.layers.map(({ name, title, hasWebMercator }) => [
      name,
      title ?? '-',
      hasWebMercator ? 'yes' : 'no',
    ]);
    return `${table(['layer', 'title', 'Web Mercator'], rows)}\nA WMS. Give its address to --url, and a layer to --layer.`;
  }
  const { name = '-', isCached, grid } = service;
  const row = [
    name,
    isCached ? 'cached' : 'drawn on request',
    String(grid?.crs ?? 'EPSG:3857'),
    grid?.tileMatrices.length ?? '-',
  ];
  return `${table(['map', 'tiles', 'CRS', 'levels'], [row])}\nAn ArcGIS service. Give its address to --url.`;
}

export async function describeService(flags: RootFlags & SourceFlags, url: string): Promise<void> {
  const service = await inspectService({
    url,
    ...readCredentials(flags),
    secretParams: flags.secretParam,
    userAgent: flags.userAgent,
  });
  print(flags, service, textOf(service));
}
