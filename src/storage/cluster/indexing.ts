// One round of indexing: it sends the store's documents to Elasticsearch, then refreshes so that searches find them.
import { LastnError } from '../../fhir/errors.ts';
import { chunksOf } from '../batches.ts';
import { bulkIndex, type Indexable } from '../elasticsearch/writing/bulk.ts';
import { indicesNamed, refresh } from '../elasticsearch/writing/indices.ts';
import { idsOfType, RECORD_FIELDS, type ResourceDocument, recordOf } from '../mongodb/documents.ts';
import { pagesOf } from '../mongodb/selecting/pages.ts';
import type { Versioned } from '../mongodb/writing/mark-commands.ts';
import { entryOfRecord } from '../resource-store.ts';
import { readState, type Servers } from './index-state.ts';

/** Maps the id of each Observation that could not be indexed to the reason. */
export type Failures = Map<string, unknown>;

export interface Round {
  /** The versions that searches now find. */
  readonly indexed: readonly Versioned[];
  readonly failures: Failures;
}

/** The projection that `indexablesOf` needs. */
export const INDEXABLE_FIELDS = { ...RECORD_FIELDS, subjects: 1 };

/** An Observation that cannot be read goes to `failures`. */
export function indexablesOf(documents: readonly ResourceDocument[], failures: Failures): Indexable[] {
  return documents.flatMap((document) => {
    const { id, version, saved, json } = recordOf(document);
    try {
      const entry = json ? entryOfRecord({ id, saved }, json) : undefined;
      return { id, version, subjects: document.subjects ?? [], entry };
    } catch {
      const advice = 'Save it again, or delete it.';
      failures.set(id, new LastnError('unavailable', `Observation/${id} cannot be indexed. ${advice}`));
      return [];
    }
  });
}

/**
 * Indexes the versions in `atHand`, and those of `ids` that are still marked. One failure does not hold up the others.
 * A mark stays for a while after indexing, so `isSearchable` tells which versions need not be indexed again.
 */
export async function indexRound(
  servers: Servers,
  atHand: readonly Indexable[],
  ids: readonly string[],
  isSearchable: (version: Versioned) => boolean,
): Promise<Round> {
  const { mongodb, elasticsearch } = servers;
  const failures: Failures = new Map();
  const written = new Set<string>();
  const indexed: Versioned[] = [];
  const write = async (items: readonly Indexable[]): Promise<void> => {
    // The state is read after the writes were stored, so a rebuild that it does not show will find them by its scan.
    const { active, building } = await readState(mongodb);
    for (const index of building ? [active, building] : [active]) {
      written.add(index);
      const failed = await bulkIndex(elasticsearch, index, items);
      // During a rebuild either index may go: the old once it is replaced, the new if the rebuild is given up.
      if (building && failed.size > 0 && (await indicesNamed(elasticsearch, index)).length === 0) {
        if (index === building || (await readState(mongodb)).active !== index) continue;
      }
      for (const [id, error] of failed) failures.set(id, error);
    }
    for (const { id, version } of items) {
      if (!failures.has(id)) indexed.push({ id, version });
    }
  };
  if (atHand.length > 0) await write(atHand);
  for (const some of chunksOf(ids, 10_000)) {
    const marked = { $and: [{ _id: { $in: some.map((id) => `Observation/${id}`) } }], pending: true as const };
    for await (const documents of pagesOf(mongodb, idsOfType('Observation'), INDEXABLE_FIELDS, marked)) {
      const items = indexablesOf(documents, failures).filter((item) => !isSearchable(item));
      if (items.length > 0) await write(items);
    }
  }
  if (indexed.length > 0) await refresh(elasticsearch, [...written]);
  return { indexed, failures };
}
