import type { LastnError } from '../../../fhir/errors.ts';
import type { IndexEntry } from '../../../fhir/index-entry.ts';
import type { Elasticsearch } from '../elasticsearch.ts';
import { documentOf, routingOf } from './document.ts';
import { writeAliasOf } from './indices.ts';

/** One version of an Observation, on its way to the index. */
export interface Indexable {
  readonly id: string;
  readonly version: number;
  /** Every subject that the Observation has had. */
  readonly subjects: readonly string[];
  /** Undefined once the Observation is deleted. */
  readonly entry: IndexEntry | undefined;
}

/** Keeps a request well below `http.max_content_length`, even after one more Observation is added. */
const CHARACTERS_AT_ONCE = 6 * 2 ** 20;
const SUPERSEDED = 409;

/**
 * Elasticsearch forgets a delete after a minute, and a late write would then bring the document back. So a deleted
 * Observation is overwritten by an empty document, as is the copy on each former subject's shard. Two subjects can
 * share a shard, so the empty document gets a version just below the full one's.
 */
function* operationsOf({ id, version, subjects, entry }: Indexable): Iterable<string> {
  for (const subject of subjects) {
    const current = entry?.subject === subject;
    const action = {
      _id: id,
      routing: routingOf(subject),
      version: 2 * version + Number(current),
      version_type: 'external_gte',
    };
    yield `{"index":${JSON.stringify(action)}}\n${current ? JSON.stringify(documentOf(entry, version)) : '{}'}`;
  }
}

/** Returns the error of each Observation that failed. Elasticsearch replies 200 even when all of them failed. */
export async function bulkIndex(
  elasticsearch: Elasticsearch,
  index: string,
  items: readonly Indexable[],
): Promise<Map<string, LastnError>> {
  const failures = new Map<string, LastnError>();
  let operations: string[] = [];
  let size = 0;
  const send = async (): Promise<void> => {
    const filter_path = 'errors,items.*._id,items.*.status,items.*.error.type';
    const request = { index: writeAliasOf(index), operations, require_alias: true, filter_path };
    [operations, size] = [[], 0];
    const reply = await elasticsearch.run((options) => elasticsearch.client.bulk(request, options));
    for (const { index: item } of reply.errors ? reply.items : []) {
      if (item?.error && item.status !== SUPERSEDED) failures.set(item._id ?? '', elasticsearch.failure(item.error));
    }
  };
  for (const item of items) {
    for (const operation of operationsOf(item)) {
      operations.push(operation);
      size += operation.length;
    }
    if (size >= CHARACTERS_AT_ONCE) await send();
  }
  if (operations.length > 0) await send();
  return failures;
}
