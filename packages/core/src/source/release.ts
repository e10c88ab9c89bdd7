// A TileJSON's source keeps its id when the document names a new template. While a saved region holds the tiles of one
// template, those of another are kept beside them, as a release: under the id with a tag.

const MARK = '~release-';
const RELEASE_ID = /^(.+)~release-([a-z\d]{6})$/s;

/** With an empty `release`, the start of the ids of all of a source's releases. */
export function releaseId(id: string, release: string | undefined): string {
  return release === undefined ? id : id + MARK + release;
}

export function splitRelease(storedId: string): { id: string; release: string | undefined } {
  const [, id = storedId, release] = RELEASE_ID.exec(storedId) ?? [];
  return { id, release };
}
