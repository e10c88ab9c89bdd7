import type { TileFormat } from '../http/content.ts';
import type { RequestPolicy } from '../transport/transport.ts';
import type { RequestTransformer } from './credentials.ts';
import type { Recipe, Snapshot } from './snapshot.ts';

/** How to fetch a style, TileJSON, glyph range or sprite. */
export interface ResourceOptions extends RequestPolicy {
  /** Sent with the request, never stored. Default: none. */
  headers?: Record<string, string> | undefined;
  /** Further query parameters that are credentials. Default: none. */
  secretParams?: readonly string[] | undefined;
  /** Names your app to the server. Default: the name of this library. */
  userAgent?: string | undefined;
  /** What the answer must be. Default: told from the URL. */
  format?: TileFormat | undefined;
  /** Changes the request before it is sent. Default: none. */
  transformRequest?: RequestTransformer | undefined;
  /** What `transformRequest` is told that this is, such as `Style` or `Glyphs`. Default: none. */
  type?: string | undefined;
}

/** A style, TileJSON, glyph range or sprite. */
export interface ResourceRequest extends ResourceOptions {
  url: string;
  /** The URL that names it in a store, if that is not `url`. Default: `url` without its credentials. */
  storeAs?: string | undefined;
  /** True if a download may do without it: any failure counts as "the server has none". Default false. */
  isOptional?: boolean | undefined;
  /** Its content, which a download stores as it is, apart from other versions. Default: the download fetches it. */
  snapshot?: Snapshot | undefined;
  /** In place of `snapshot`: the version that is meant. Default: whatever its server has. */
  version?: string | undefined;
  /** Set on the resource from which the rest of the target was planned. Default: none. */
  recipe?: Recipe | undefined;
  /** True if a planner has listed it, so that a new plan takes its place. Default false. */
  isPlanned?: boolean | undefined;
}

/** What is stored of a resource request: all but its credentials. */
export interface ResourceInfo
  extends Pick<
      ResourceRequest,
      'url' | 'storeAs' | 'secretParams' | 'userAgent' | 'format' | 'type' | 'version' | 'recipe' | 'isPlanned'
    >,
    RequestPolicy {
  isOptional?: boolean | undefined;
  paramNames?: string[] | undefined;
  headerNames?: string[] | undefined;
  isTransformed?: boolean | undefined;
}

/** The TileJSON that a source was made from, without its credentials. */
export interface SourceDocument extends ResourceInfo {
  snapshot?: Snapshot | undefined;
}

/** The part of a provider that reads styles, TileJSON and sprites. */
export interface DocumentReader {
  getResource(
    url: string,
    options?: ResourceOptions &
      Pick<ResourceRequest, 'storeAs'> & { signal?: AbortSignal | undefined; withSnapshot?: boolean | undefined },
  ): Promise<{ data: Uint8Array; snapshot?: Snapshot | undefined; location?: string | undefined }>;
  /** Whether the root has a reader for a format of file, such as `pmtiles`. */
  reads?(format: string): boolean;
}
