import { FmtcError } from '@fmtc/core';
import { withoutCredentials } from '@fmtc/core/format';
import { parseCapabilities, type WmtsLayer } from '../wmts/capabilities.ts';
import { capabilitiesUrl, readCapabilities, type WmtsOptions, withParams } from '../wmts/fetch-capabilities.ts';
import { parseXml } from '../wmts/xml-tree.ts';
import { ARCGIS_ADDRESS, type ArcGisService, describeArcGis } from './arcgis-service.ts';
import { describeWms, type WmsService } from './wms-service.ts';

export type Service = WmsService | ArcGisService | { kind: 'wmts'; layers: WmtsLayer[] };

/** JSON documents that are no such service, by a field that they have. */
const OTHER_DOCUMENTS: [field: string, wayOn: string][] = [
  ['tiles', 'is TileJSON. Give it to tileJsonSource (--tilejson)'],
  ['sources', 'is a MapLibre style. Give it to downloadStyle (--style)'],
  [
    'links',
    'is an OGC API, which is not read. Give the template of its tiles, with {z}/{y}/{x} for {tileMatrix}/{tileRow}/{tileCol}',
  ],
  ['services', 'is a folder of ArcGIS services. Give the address of one, which ends in /MapServer'],
];

function jsonIn(text: string): Record<string, unknown> | undefined {
  try {
    return text.length < 2 ** 24 && text.trimStart().startsWith('{') ? JSON.parse(text) : undefined;
  } catch {
    return undefined;
  }
}

/** `undefined` for a document that says nothing of a service. */
function serviceIn(text: string, subject: string, isArcGis: boolean): Service | undefined {
  const json = jsonIn(text);
  if (json && isArcGis) return describeArcGis(json, subject);
  const [, wayOn] = OTHER_DOCUMENTS.find(([field]) => json && field in json) ?? [];
  if (wayOn) throw new FmtcError('INVALID_SOURCE', `${subject} ${wayOn}.`);
  const [, name] =
    /<(?:\w+:)?(WMS_Capabilities|WMT_MS_Capabilities|Capabilities)[\s>]/.exec(text.slice(0, 65_536)) ?? [];
  if (name === undefined) return undefined;
  if (name === 'Capabilities')
    return { kind: 'wmts', layers: parseCapabilities(text, subject).layers.map(({ node: _node, ...layer }) => layer) };
  const root = parseXml(text, subject, 'WMS');
  return root && describeWms(root);
}

/** The addresses at which a service may describe itself, the likeliest first. */
function addressesToTry(options: WmtsOptions, likelier: 'wms' | 'wmts'): string[] {
  const { url, params = {} } = options;
  const asWmts = capabilitiesUrl(options);
  const arcGis = ARCGIS_ADDRESS.exec(url);
  if (arcGis) return [withParams(`${arcGis[1]}${arcGis[3] ?? ''}`, { ...params, f: 'json' })];
  const asWms = withParams(url, { ...params, SERVICE: 'WMS', REQUEST: 'GetCapabilities' });
  const asGiven = withParams(url, params);
  if (/\.(xml|json)(\?|$)|[?&]request=getcapabilities/i.test(url)) return [...new Set([asGiven, asWms])];
  const named = /wmts/i.test(url) ? 'wmts' : /wms/i.test(url) ? 'wms' : likelier;
  return named === 'wms' ? [asWms, asWmts, asGiven] : [asWmts, asWms, asGiven];
}

/** A service, with the text in which it describes itself. `likelier` decides for an address that serves both, and names neither. */
export async function readService(
  options: WmtsOptions,
  likelier: 'wms' | 'wmts' = 'wms',
): Promise<{ service: Service; text: string }> {
  let refusal: unknown;
  for (const address of addressesToTry(Object(options), likelier)) {
    const [text, subject] = await readCapabilities(address, options).catch((error) => {
      if (error.code !== 'NEGATIVE_RESPONSE') throw error;
      if (![400, 404, 500].includes(error.status)) refusal ??= error;
      return ['', ''] as const;
    });
    const service = serviceIn(text, subject, ARCGIS_ADDRESS.test(options.url));
    if (service) return { service, text };
  }
  const subject = withoutCredentials(options.url, options.secretParams);
  throw (
    refusal ??
    new FmtcError(
      'INVALID_SOURCE',
      `${subject} does not describe a WMS, a WMTS or an ArcGIS MapServer. Give the address of its capabilities, or a template with {z}, {x} and {y}.`,
    )
  );
}

/** What a WMS, a WMTS, or an ArcGIS MapServer or ImageServer offers. */
export async function inspectService(options: WmtsOptions): Promise<Service> {
  return (await readService(options, 'wmts')).service;
}
