import type { Document, Filter, FindCursor } from 'mongodb';
import { compareText } from '../../../fhir/text.ts';
import { chunksOf, inBatches } from '../../batches.ts';
import type { Budget } from '../../budget.ts';
import type { ResourceDocument } from '../documents.ts';
import { idsOfType, jsonOf } from '../documents.ts';
import type { Mongodb } from '../mongodb.ts';

const MOST_IN_A_PAGE = 2000;

/** Both ends are excluded. */
export interface IdRange {
  readonly $gt: string;
  readonly $lt?: string;
}

/**
 * The documents of a range, in the order of their ids. Each page is a query of its own, of at most 16 MB, because a
 * cursor would not outlive its primary.
 */
export async function* pagesOf(
  mongodb: Mongodb,
  range: IdRange,
  projection: Document,
  filter: Filter<ResourceDocument> = {},
): AsyncIterable<ResourceDocument[]> {
  const size = { limit: MOST_IN_A_PAGE, batchSize: MOST_IN_A_PAGE + 1, singleBatch: true };
  const query = { projection, sort: { _id: 1 as const }, hint: '_id_', ...size };
  for (let { $gt } = range; ; ) {
    const rest = { ...filter, _id: { ...range, $gt } };
    const page = await mongodb.run(() => mongodb.resources.find(rest, query).toArray());
    const last = page.at(-1);
    if (!last) return;
    $gt = last._id;
    yield page;
  }
}

const NOT_DELETED = { json: { $ne: null } };
const DEFINITIONS = idsOfType('ObservationDefinition');
const DEFINITIONS_AT_ONCE = 100;

/** The text of every resource that is not deleted: definitions last, and in the order in which they were saved. */
export async function* scanResources(mongodb: Mongodb): AsyncIterable<readonly string[]> {
  for (const range of [{ $gt: '', $lt: DEFINITIONS.$gt }, { $gt: DEFINITIONS.$lt }]) {
    for await (const page of pagesOf(mongodb, range, { json: 1 }, NOT_DELETED)) yield* textsOf(page);
  }
  const definitions: ResourceDocument[] = [];
  for await (const page of pagesOf(mongodb, DEFINITIONS, { saved: 1 }, NOT_DELETED)) definitions.push(...page);
  for (const some of chunksOf(definitions.sort(bySaved), DEFINITIONS_AT_ONCE)) {
    const filter = { _id: { $in: some.map(({ _id }) => _id) } };
    const found = await mongodb.run(() => mongodb.resources.find(filter).toArray());
    yield* textsOf(found.sort(bySaved));
  }
}

function bySaved(a: ResourceDocument, b: ResourceDocument): number {
  return a.saved - b.saved || compareText(a._id, b._id);
}

function textsOf(documents: readonly ResourceDocument[]): AsyncIterable<string[]> {
  const texts = documents.flatMap((document) => jsonOf(document) ?? []);
  return inBatches(texts, (text) => text.length);
}

/**
 * Reads a cursor and charges the budget batch by batch. A batch has at most 16 MiB, but all might not fit in memory.
 */
export async function paidDocuments(cursor: FindCursor<ResourceDocument>, budget: Budget): Promise<ResourceDocument[]> {
  const documents: ResourceDocument[] = [];
  try {
    while (await cursor.hasNext()) {
      for (const document of cursor.readBufferedDocuments()) {
        budget.spendOnJson(jsonOf(document));
        documents.push(document);
      }
    }
    return documents;
  } finally {
    await cursor.close();
  }
}
