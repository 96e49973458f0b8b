// Converts the documents of older formats, and shuts out older writers. Those check the format only when they start,
// and the readWrite role cannot add a validator. But they store `version` as a 32-bit integer, while this format uses
// 64 bits. So a partial index on 32-bit versions, of a kind that cannot index a number, makes their writes fail.
import { setTimeout } from 'node:timers/promises';
import type { AnyBulkWriteOperation, Collection, CreateIndexesOptions, Document } from 'mongodb';
import { type JsonObject, parseJson } from '../../../fhir/json.ts';
import { lookupKeysOf } from '../../../fhir/search/lookup-keys.ts';
import { type Change, entryOfRecord, type ResourceRecord } from '../../resource-store.ts';
import { documentOf, RECORD_FIELDS, type ResourceDocument, recordOf } from '../documents.ts';
import { codeOf } from '../errors.ts';
import { BY_MAJORITY, type Mongodb } from '../mongodb.ts';
import { KEY_VALUES } from '../mongodb-key-values.ts';
import { pagesOf } from '../selecting/pages.ts';
import { absentFieldsOf, storedNumbersOf } from './writes.ts';

const OLDER_VERSION = { $type: 'int' as const };
const REFUSING_INDEX = 'refuses_older_formats';
const OLDER_INDEXES = ['marks_by_slot', 'by_key', 'by_lookup_key'];

const INDEX_NOT_FOUND = [26, 27];
/** The index met a document that it refuses, or another process dropped it. */
const INDEX_NOT_BUILT = [16755, 276];

export interface ConversionListener {
  converted(count: number): Promise<void>;
  foundWriter(): void;
}

/** Drops the indexes that older formats' searches name, so that those fail instead of misreading the new keys. */
export async function endOlderQueries(mongodb: Mongodb): Promise<void> {
  for (const name of OLDER_INDEXES) await dropIndex(mongodb, name);
}

/** Resolves once no document is of an older format, and none can become so. Several processes may run it at once. */
export async function convertDocuments(mongodb: Mongodb, listener: ConversionListener): Promise<void> {
  for (let notice = 0; ; ) {
    for await (const page of pagesOf(mongodb, { $gt: '' }, RECORD_FIELDS, { version: OLDER_VERSION })) {
      const conversions = page.map(conversionOf);
      await mongodb.run(() => mongodb.resources.bulkWrite(conversions, { ordered: false }));
      await listener.converted(page.length);
    }
    const started = Date.now();
    if (await refuseWrites(mongodb)) break;
    // A steady writer would make every index build fail. So a first index refuses only the writes saved after a time in
    // the near future, by which its own build should have ended.
    listener.foundWriter();
    notice = 2 * Math.max(notice, Date.now() - started, 500);
    const from = Date.now() + notice;
    if (await refuseWrites(mongodb, from)) await setTimeout(from - Date.now());
  }
  for (const { name } of await mongodb.run(() => mongodb.resources.indexes())) {
    if (name?.startsWith('refuses_') && name !== REFUSING_INDEX) await dropIndex(mongodb, name);
  }
}

/** Renames the field that holds each value, and refuses the old name, so an older follower cannot keep its turn. */
export async function convertKeyValues(mongodb: Mongodb): Promise<void> {
  const entries = mongodb.database.collection(KEY_VALUES);
  do {
    await mongodb.run(() => entries.updateMany({ value: { $exists: true } }, { $rename: { value: 'text' } }));
  } while (!(await refuse(mongodb, entries, 'value', { name: REFUSING_INDEX })));
}

function refuseWrites(mongodb: Mongodb, from?: number): Promise<boolean> {
  return refuse(mongodb, mongodb.resources, 'version', {
    name: from ? `${REFUSING_INDEX}_from_${from}` : REFUSING_INDEX,
    partialFilterExpression: { version: OLDER_VERSION, ...(from && { saved: { $gt: from * 1000 } }) },
  });
}

/** Makes writes of documents with this field fail. Returns false if such a document already exists. */
function refuse<T extends Document>(
  mongodb: Mongodb,
  collection: Collection<T>,
  field: string,
  options: CreateIndexesOptions,
): Promise<boolean> {
  return mongodb.run(() =>
    collection.createIndex({ [field]: '2dsphere' }, { ...options, ...BY_MAJORITY }).then(
      () => true,
      (error: unknown) => (INDEX_NOT_BUILT.includes(codeOf(error) ?? 0) ? false : Promise.reject(error)),
    ),
  );
}

async function dropIndex(mongodb: Mongodb, name: string): Promise<void> {
  await mongodb.run(() =>
    mongodb.resources.dropIndex(name).catch((error: unknown) => {
      if (!INDEX_NOT_FOUND.includes(codeOf(error) ?? 0)) throw error;
    }),
  );
}

/** Builds the update that renews a document's derived fields. Its version, time and mark keep their values. */
function conversionOf(old: ResourceDocument): AnyBulkWriteOperation<ResourceDocument> {
  const filter = { _id: old._id, version: { $eq: old.version, ...OLDER_VERSION } };
  const numbers = storedNumbersOf(old);
  const change = derive(recordOf(old));
  if (!change) return { updateOne: { filter, update: { $set: numbers } } };

  const { _id, pending: _mark, json, subjects, slots, ...derived } = documentOf(change);
  const update = {
    $set: { ...derived, ...numbers, ...(json !== old.json && { json }) },
    $unset: absentFieldsOf(derived),
    ...(subjects && { $addToSet: { subjects: { $each: subjects }, slots: { $each: slots } } }),
  };
  return { updateOne: { filter, update } };
}

/** Returns undefined for a deleted or damaged resource. A damaged one must not keep the store from opening. */
function derive(record: ResourceRecord): Change | undefined {
  if (record.json === null) return undefined;
  try {
    const keys = lookupKeysOf(record.type, parseJson(record.json) as JsonObject);
    const entry = record.type === 'Observation' ? entryOfRecord(record, record.json) : undefined;
    return { record: { ...record, subject: entry?.subject ?? record.subject }, keys, entry };
  } catch {
    return undefined;
  }
}
