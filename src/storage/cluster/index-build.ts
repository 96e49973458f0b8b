// The steps that build a new index, for a reindex and for an upgrade. Each step retries when a node is lost.

import type { Elasticsearch } from '../elasticsearch/elasticsearch.ts';
import { bulkIndex } from '../elasticsearch/writing/bulk.ts';
import {
  aliasedIndex,
  createIndex,
  deleteIndex,
  indicesNamed,
  moveAlias,
  refresh,
} from '../elasticsearch/writing/indices.ts';
import { idsOfType } from '../mongodb/documents.ts';
import { pagesOf } from '../mongodb/selecting/pages.ts';
import { indexNameStart, newIndexName, readState, type Servers } from './index-state.ts';
import { type Failures, INDEXABLE_FIELDS, indexablesOf } from './indexing.ts';

export interface IndexedPage {
  readonly lastId: string;
  /** How many of its Observations are not deleted. */
  readonly count: number;
  /** The Observations that were left out, since no index entry can be made of them. */
  readonly unreadable: Failures;
}

export async function createEmptyIndex(elasticsearch: Elasticsearch, storeId: string): Promise<string> {
  const index = newIndexName(elasticsearch, storeId);
  await elasticsearch.persistently(() => createIndex(elasticsearch, index, { active: false }));
  return index;
}

/** Indexes the Observations in the order of their ids, and yields each page once Elasticsearch has it on disk. */
export async function* fillIndex(servers: Servers, index: string, afterId?: string): AsyncIterable<IndexedPage> {
  const { mongodb, elasticsearch } = servers;
  for await (const documents of pagesOf(mongodb, idsOfType('Observation', afterId), INDEXABLE_FIELDS)) {
    const unreadable: Failures = new Map();
    const items = indexablesOf(documents, unreadable);
    await elasticsearch.persistently(async () => {
      const [failure] = (await bulkIndex(elasticsearch, index, items)).values();
      if (failure) throw failure;
    });
    const lastId = documents.at(-1)?._id.slice('Observation/'.length) ?? '';
    yield { lastId, count: items.filter(({ entry }) => entry).length, unreadable };
  }
}

/** Points the alias at `index`. `isWanted` is asked just before, as another process may have started another index. */
export function switchQueriesTo(
  elasticsearch: Elasticsearch,
  index: string,
  isWanted: () => Promise<boolean>,
): Promise<boolean> {
  return elasticsearch.persistently(async () => {
    await refresh(elasticsearch, [index]);
    const answering = await aliasedIndex(elasticsearch);
    if (!(await isWanted())) return false;
    if (answering !== index) await moveAlias(elasticsearch, answering, index);
    return true;
  });
}

/** Deletes the store's indexes that are neither active nor being built, including any that a killed build left. */
export function deleteUnusedIndices({ mongodb, elasticsearch }: Servers, storeId: string): Promise<void> {
  return elasticsearch.persistently(async () => {
    const all = await indicesNamed(elasticsearch, `${indexNameStart(elasticsearch, storeId)}*`);
    const { active, building } = await readState(mongodb);
    for (const each of all) if (each !== active && each !== building) await deleteIndex(elasticsearch, each);
  });
}
