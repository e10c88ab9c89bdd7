import { archiveBytes, memoryBackend, rectangle } from '@fmtc/core';
import { expect, test } from 'vitest';
import { mockWorld, outcome, pauseAt, source } from '../../../test/support/mock-world.ts';
import { worldTo } from '../../../test/support/world.ts';
import { firstCheckpoint } from '../src/job/checkpoint.ts';
import { DEFAULT_SETTINGS } from '../src/job/job-options.ts';
import { contextOf } from '../src/root.ts';

const put = async (backend, key, version, value) =>
  backend.swapRecord('alps', {
    key,
    expected: await backend.readRecord('alps', key),
    next: JSON.stringify({ version, value }),
  });
const putJob = async (backend, id, version, spec) => {
  await put(backend, `plan/${id}`, version, spec);
  await put(backend, `job/${id}`, 1, { id, createdAt: 0, updatedAt: 0, checkpoint: firstCheckpoint([0, 1]) });
};

/** A store with the region `saved` and the job `own`. */
async function filled() {
  const world = await mockWorld(memoryBackend());
  await world.store.download({ source, ...worldTo(1), name: 'saved' }).done;
  const download = world.store.download({ source, ...worldTo(3), jobId: 'own' });
  await pauseAt(download, 10);
  await download.suspend();
  return world;
}

test.each([
  ['kind', 1, { kind: 'teleport' }, /"plan\/new" is of the kind "teleport"/],
  ['version', 99, { kind: 'download' }, /"plan\/new" has format version 99/],
])('a job of an unknown %s is refused by name, and hides no other', async (_what, version, spec, message) => {
  const { root, store, backend, errors } = await filled();
  await putJob(backend, 'new', version, spec);
  expect((await root.recovery.list()).map(({ id }) => id)).toEqual(['own']);
  expect(errors[0].message).toMatch(message);
  await expect(root.recovery.get('new')).rejects.toThrow(message);
  await expect(root.recovery.resume('new').done).rejects.toMatchObject({ code: 'NEWER_FORMAT' });
  expect(await outcome(root.recovery.resume('own').done)).toBe('completed');
  await store.regions.delete('saved');
  await root.recovery.cancel('new');
  expect(await backend.listRecords('alps', 'plan/')).toEqual([]);
});

test.each(['region/new', 'source/new'])('a newer %s hides no other, and is left out of no export', async (key) => {
  const { root, store, backend, errors } = await filled();
  await put(backend, key, 99, {});
  expect((await store.regions.list()).map(({ name }) => name)).toEqual(['saved']);
  expect((await store.sources()).map(({ id }) => id)).toEqual([source.id]);
  expect(errors[0].message).toContain(`"${key}" has format version 99`);
  const elsewhere = { source, region: rectangle([1, 1, 2, 2]), minZoom: 5, maxZoom: 5 };
  expect(await outcome(store.download(elsewhere).done)).toBe('completed');
  await expect(archiveBytes(root)).rejects.toThrow(key);
});

test.each([
  ['region/new', 99],
  ['wishes/new', 1],
])('a repair names the unknown record %s, and keeps it', async (key, version) => {
  const { root, backend, errors } = await filled();
  await put(backend, key, version, {});
  expect((await root.verify({ repair: true })).problems).toEqual([]);
  expect(errors[0].message).toContain(key);
  expect(await backend.readRecord('alps', key)).toBeDefined();
});

test('a new kind of job is listed, resumed and ended with no change to the runner', async () => {
  const { root, backend } = await mockWorld();
  const steps = [];
  contextOf(root).jobKinds.add({
    name: 'greeting',
    codec: { newest: 1, encode: (value) => ({ version: 1, value }), decode: ({ value }) => value },
    outline: ({ to }) => ({
      label: 'download',
      name: to,
      area: worldTo(0),
      sources: { sources: [], resources: [] },
      range: [0, 1],
      identity: to,
    }),
    work: (_services, { spec, jobOwner }) => ({
      prepare: async () => void steps.push('prepare'),
      transfer: () => ({
        async run() {
          steps.push(`greet ${spec.to}`);
          await jobOwner.commit([], [{ item: { index: 0 }, outcome: { type: 'successful', bytes: 5 } }]);
          return true;
        },
      }),
      end: async () => 'finished',
      summary: () => ({}),
    }),
  });
  await putJob(backend, 'hello', 1, { kind: 'greeting', to: 'Alps', settings: DEFAULT_SETTINGS });
  expect(await root.recovery.list()).toMatchObject([{ id: 'hello', name: 'Alps', remaining: 1 }]);
  expect(await root.recovery.resume('hello').done).toMatchObject({ status: 'completed', successful: 1, bytes: 5 });
  expect(steps).toEqual(['prepare', 'greet Alps']);
  expect(await root.recovery.list()).toEqual([]);
});

test('a deletion frees nothing while a region that cannot be read may hold it, and the next one does', async () => {
  const { root, store, backend, errors } = await filled();
  await root.recovery.cancel('own', { discard: true });
  await store.download({ source, ...worldTo(0), name: 'other' }).done;
  await put(backend, 'region/new', 99, {});
  expect(await store.regions.delete('saved')).toBe(0);
  expect(errors[0].code).toBe('NEWER_FORMAT');
  await backend.swapRecord('alps', {
    key: 'region/new',
    expected: await backend.readRecord('alps', 'region/new'),
    next: undefined,
  });
  await store.regions.delete('other');
  expect(await store.stats()).toMatchObject({ length: 0 });
});
