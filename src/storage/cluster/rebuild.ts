import { setTimeout } from 'node:timers/promises';
import { LastnError } from '../../fhir/errors.ts';
import { aliasedIndex, deleteIndex } from '../elasticsearch/writing/indices.ts';
import { THE_STORE } from '../mongodb/state-document.ts';
import { createEmptyIndex, deleteUnusedIndices, fillIndex, switchQueriesTo } from './index-build.ts';
import { readState, type Servers } from './index-state.ts';

/** The time that searches on the old index get to finish before it is deleted. A slower search is retried. */
const SEARCHES_END_MS = 1000;

/**
 * Fills a new index while the old one answers, then moves the alias. Meanwhile every process writes to both, and the
 * higher version of a document wins. If stopped at any point, it leaves a working index and can be run again.
 */
export async function rebuildIndex(servers: Servers, progress?: (done: number) => void): Promise<number> {
  const { mongodb, elasticsearch } = servers;
  const { storeId, building: earlier } = await readState(mongodb);
  // An earlier rebuild may have stopped just after it moved the alias.
  if (earlier && earlier === (await elasticsearch.persistently(() => aliasedIndex(elasticsearch))))
    await activate(servers, earlier, storeId);

  const building = await createEmptyIndex(elasticsearch, storeId);
  const $set = { 'indices.building': building };
  const replaced = (await mongodb.run(() => mongodb.state.findOneAndUpdate(THE_STORE, { $set })))?.indices?.building;
  // A command that was repeated after an election returns this same index, which must not be deleted.
  if (replaced && replaced !== building) await elasticsearch.persistently(() => deleteIndex(elasticsearch, replaced));

  const isStillBuilding = async (): Promise<boolean> => (await readState(mongodb)).building === building;
  let done = 0;
  try {
    for await (const { count, unreadable } of fillIndex(servers, building)) {
      for (const failure of unreadable.values()) throw failure;
      done += count;
      progress?.(done);
    }
  } catch (error) {
    throw (await isStillBuilding()) ? error : takenOver();
  }
  if (!(await switchQueriesTo(elasticsearch, building, isStillBuilding))) throw takenOver();
  await activate(servers, building, storeId);
  return done;
}

function takenOver(): LastnError {
  return new LastnError('conflict', 'Another `lastn reindex` has taken over. Let that one finish.');
}

async function activate(servers: Servers, index: string, storeId: string): Promise<void> {
  const { mongodb } = servers;
  const $set = { indices: { active: index, created: true } };
  await mongodb.run(() => mongodb.state.updateOne({ ...THE_STORE, 'indices.building': index }, { $set }));
  await setTimeout(SEARCHES_END_MS);
  await deleteUnusedIndices(servers, storeId);
}
