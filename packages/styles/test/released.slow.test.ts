import { writeFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { sqliteBackend } from '@fmtc/backend-sqlite';
import * as core from '@fmtc/core';
import { exportPmtiles, pmtilesReader } from '@fmtc/formats';
import { downloadStyle, stylePlanner, styleSource } from '@fmtc/styles';
import { describe, expect, test } from 'vitest';
import {
  ALPS,
  ANDES,
  draw,
  drawingAfter,
  HISTORIES,
  publisherOf,
  save,
} from '../../../test/support/changing-style.mjs';
import { scratch } from '../../../test/support/scratch.ts';
import { fixture } from '../../../test/support/stored-formats.ts';
import { rootOn } from '../../../test/support/world.ts';

const lib = { ...core, exportPmtiles, downloadStyle, styleSource };

/** A TileJSON's tiles keep their place under a new template. After any other change, the stored style names what the region lacks. */
const isWhole = ({ form, change }) => change === 'none' || (form === 'TileJSON' && change === 'new tiles');

function openOver(backend, publisher) {
  return rootOn(backend, { fetch: publisher.fetch, readers: [pmtilesReader()], planners: [stylePlanner()] });
}

async function openReleased({ form, change, name }, file = 'styles.sqlite.gz') {
  const publisher = publisherOf(lib, form, change);
  const path = scratch()('fmtc.db');
  const isArchive = file === 'styles.fmtc';
  if (!isArchive) writeFileSync(path, gunzipSync(fixture(file, 2)));
  const root = await openOver(isArchive ? core.memoryBackend() : sqliteBackend({ path }), publisher);
  if (isArchive) await core.importArchive(root, fixture(file, 2), { stores: [name] });
  const store = root.store(name);
  const drawOffline = (place) => {
    publisher.isOnline = false;
    return draw(lib, store.provider({ strategy: 'read' }), form, place);
  };
  return { publisher, store, drawOffline };
}

async function regionsNamed(store, { name }) {
  return (await store.regions.list()).filter((region) => region.name === name);
}

/** Browsed entries are left out, since no region holds them. */
async function pinnedKeys(store) {
  const keys = [];
  for await (const { key, pinned } of store.entries()) if (pinned) keys.push(key.replace(/~release-\w+/, ''));
  return keys.sort();
}

async function keysOfNewDownload({ form, change }, asked) {
  const root = await openOver(core.memoryBackend(), publisherOf(lib, form, change));
  const store = await root.createStore('new');
  await save(lib, store, asked, ALPS);
  return pinnedKeys(store);
}

describe.each([
  ['styles.sqlite.gz', HISTORIES],
  ['styles.fmtc', HISTORIES.filter(({ form }) => form === 'inline')],
])('a region in %s of format 2', (file, histories) => {
  test.each(histories.filter(isWhole))('is complete, and draws offline: $name', async (history) => {
    const { store, drawOffline } = await openReleased(history, file);
    expect(await regionsNamed(store, ALPS)).toMatchObject([{ isComplete: true }]);
    expect(await drawOffline(ALPS)).toEqual(drawingAfter('none', ALPS));
  });

  test.each(histories.filter((history) => !isWhole(history)))('is not complete: $name', async (history) => {
    const { store } = await openReleased(history, file);
    expect(await regionsNamed(store, ALPS)).toMatchObject([{ isComplete: false }]);
  });
});

const CURES = {
  'a refresh': (store, form) => store.regions.refresh('Alps', form === 'key' ? { params: { key: 'new' } } : {}).done,
  'the same download': (store, form) => save(lib, store, form, ALPS),
};

describe.each(Object.keys(CURES))('%s brings a region of format 2 to the present version', (cure) => {
  test.each(HISTORIES)('$name', async (history) => {
    const { form, change, act } = history;
    const { store, drawOffline } = await openReleased(history);
    const [{ id }] = await regionsNamed(store, ALPS);
    expect(await CURES[cure](store, form)).toMatchObject({ status: 'completed', failed: 0 });
    expect(await regionsNamed(store, ALPS)).toMatchObject([{ id, isComplete: true }]);
    expect(await drawOffline(ALPS)).toEqual(drawingAfter(change, ALPS));
    if (act === 'other area') {
      expect(await regionsNamed(store, ANDES)).toMatchObject([{ isComplete: true }]);
      expect(await drawOffline(ANDES)).toEqual(drawingAfter(change, ANDES));
      await store.regions.delete(ANDES.name);
    }
    // Once a style has been written over, nothing tells a source that was left out from one that is new.
    const asked = form === 'leaveOut' && change !== 'none' && cure === 'a refresh' ? 'inline' : form;
    expect(await pinnedKeys(store)).toEqual(await keysOfNewDownload(history, asked));
  });
});

describe.each(Object.keys(CURES))(
  '%s updates an untouched region of format 2 to what has been published since',
  (cure) => {
    test.each(HISTORIES.filter(({ act, change }) => act === 'glance' && change !== 'none'))(
      '$form, $change',
      async (history) => {
        const { form, change } = history;
        const { store, drawOffline } = await openReleased({ ...history, name: `${form}, none, untouched` });
        expect(await CURES[cure](store, form)).toMatchObject({ status: 'completed', failed: 0 });
        expect(await regionsNamed(store, ALPS)).toMatchObject([{ isComplete: true }]);
        expect(await drawOffline(ALPS)).toEqual(drawingAfter(change, ALPS));
        expect(await pinnedKeys(store)).toEqual(await keysOfNewDownload(history, form));
      },
    );
  },
);

test.each(HISTORIES.filter(({ act }) => act === 'untouched'))(
  'a whole region of format 2 stays whole through a glance at a new version, and a download of it: $form',
  async (history) => {
    const { form } = history;
    const { publisher, store, drawOffline } = await openReleased(history);
    publisher.change = 'font replaced';
    expect(await draw(lib, store.provider(), form, ANDES)).toEqual(drawingAfter('font replaced', ANDES));
    publisher.change = 'none';
    await save(lib, store, form, ANDES);
    expect(await regionsNamed(store, ALPS)).toMatchObject([{ isComplete: true }]);
    expect(await drawOffline(ALPS)).toEqual(drawingAfter('none', ALPS));
  },
);
