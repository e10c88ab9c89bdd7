import { archiveBytes, importArchive, memoryBackend, rectangle } from '@fmtc/core';
import { describe, expect, test } from 'vitest';
import { census, mockWorld, outcome, pauseAt, source } from '../../../test/support/mock-world.ts';

const WEST = { region: rectangle([-100, 10, -10, 50]), minZoom: 2, maxZoom: 4 };
const EAST = { ...WEST, region: rectangle([10, 10, 100, 50]) };
const SOUTH = { ...WEST, region: rectangle([10, -50, 100, -10]) };

/** Two roots on one storage. `before` has something happen once, just ahead of the first root's call for a kind of record. */
async function twoRoots() {
  const inner = memoryBackend();
  let next: { method: string; prefix: string; act(): Promise<unknown> } | undefined;
  const backend = { ...inner };
  for (const method of ['readRecord', 'swapRecord']) {
    backend[method] = async (store, subject) => {
      const due = next?.method === method && (subject.key ?? subject).startsWith(next.prefix) ? next : undefined;
      if (due) next = undefined;
      await due?.act();
      return inner[method](store, subject);
    };
  }
  const world = await mockWorld(backend);
  const otherRoot = await world.open({ backend: inner });
  const before = (method, prefix, act) => {
    next = { method, prefix, act };
  };
  return { ...world, inner, otherRoot, other: otherRoot.store('alps'), before };
}

const lengthOf = async (store) => (await store.stats()).length;

describe('a job that another root has ended', () => {
  test('does not switch its region to the version that is being freed', async () => {
    const { root, store, other, clock, inner, before } = await twoRoots();
    await store.download({ source, ...WEST, name: 'Trip' }).done;
    const [{ id }] = await store.regions.list();
    // The newer job confirms the version that the region has, so its record is written as it was.
    before('swapRecord', 'region/', async () => {
      clock.now++;
      await other.download({ source, ...WEST, updates: id, skipExistingTiles: true }).done;
    });
    expect(await outcome(store.download({ source, ...EAST, updates: id }).done)).toBe('JOB_LOST');
    expect(await store.regions.list()).toMatchObject([{ region: WEST.region, isComplete: true }]);
    expect(Object.keys(await census(store, EAST))).toEqual(['none']);

    expect(await inner.readRecord('alps', `region/${id}`)).toContain('"fence"');
    const copy = await mockWorld();
    await importArchive(copy.root, await archiveBytes(root), { onConflict: 'replace' });
    expect(await copy.store.regions.list()).toMatchObject([{ region: WEST.region, isComplete: true }]);
  });

  test('does not replace the version that a newer job has brought', async () => {
    const { store, other, clock, before } = await twoRoots();
    await store.download({ source, ...WEST, name: 'Trip' }).done;
    const [{ id }] = await store.regions.list();
    before('swapRecord', 'region/', async () => {
      clock.now++;
      await other.download({ source, ...SOUTH, updates: id }).done;
    });
    expect(await outcome(store.download({ source, ...EAST, updates: id }).done)).toBe('JOB_LOST');
    expect(await store.regions.list()).toMatchObject([{ region: SOUTH.region, isComplete: true }]);
  });

  test('does not bring back its deleted region', async () => {
    const { store, other, before } = await twoRoots();
    await store.download({ source, ...WEST, name: 'Trip' }).done;
    const [{ id }] = await store.regions.list();
    before('swapRecord', 'region/', () => other.regions.delete(id));
    expect(await outcome(store.download({ source, ...EAST, updates: id }).done)).toBe('JOB_LOST');
    expect(await store.regions.list()).toEqual([]);
    expect(await lengthOf(store)).toBe(0);
  });

  test('keeps no tiles from being freed, though it has yet to learn of its end', async () => {
    const { store, other } = await twoRoots();
    await store.download({ source, ...WEST, name: 'Trip' }).done;
    await store.download({ source, ...WEST, name: 'Copy' }).done;
    const refresh = store.regions.refresh('Trip', { force: true, concurrency: 1 });
    await pauseAt(refresh, 1);
    await other.regions.delete('Trip');
    await store.regions.delete('Copy');
    expect(await lengthOf(store)).toBe(0);
    await refresh.suspend();
  });
});

test('a job that is refused because another root has just begun it leaves that one as it is', async () => {
  const { store, other, otherRoot, before } = await twoRoots();
  before('readRecord', 'plan/', async () => {
    const first = other.download({ source, ...WEST, jobId: 'trip', concurrency: 1 });
    await pauseAt(first, 1);
    await first.suspend();
  });
  expect(await outcome(store.download({ source, ...EAST, jobId: 'trip' }).done)).toBe('JOB_RUNNING');
  await otherRoot.recovery.resume('trip').done;
  expect(await store.regions.list()).toMatchObject([{ region: WEST.region, isComplete: true }]);
  expect(Object.keys(await census(store, WEST))).toEqual(['good']);
});

test('an import switches a region to no version that another root frees meanwhile', async () => {
  const { root, store, other, before } = await twoRoots();
  await store.download({ source, ...WEST, name: 'Trip' }).done;
  const [{ id }] = await store.regions.list();
  const newer = await mockWorld();
  await importArchive(newer.root, await archiveBytes(root), { onConflict: 'replace' });
  newer.clock.now++;
  await newer.store.download({ source, ...EAST, updates: id }).done;
  await store.download({ source, ...EAST, name: 'Neighbour' }).done;

  before('swapRecord', `region/${id}`, () => other.regions.delete('Neighbour'));
  await importArchive(root, await archiveBytes(newer.root), { onConflict: 'merge' });
  expect(await store.regions.list()).toMatchObject([{ region: EAST.region, isComplete: true }]);
  expect(Object.keys(await census(store, WEST))).toEqual(['none']);

  await store.regions.delete(id);
  expect(await lengthOf(store)).toBe(0);
});
