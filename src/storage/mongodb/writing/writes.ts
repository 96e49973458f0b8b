// Turns changes into MongoDB operations. Each fails as a duplicate key when its version is not the next one.
import {
  type AnyBulkWriteOperation,
  type BulkWriteOptions,
  Long,
  MongoBulkWriteError,
  MongoServerError,
} from 'mongodb';
import { LastnError } from '../../../fhir/errors.ts';
import { referenceTo } from '../../../fhir/references.ts';
import type { Change } from '../../resource-store.ts';
import { documentOf, jsonOf, OPTIONAL_FIELDS, type ResourceDocument } from '../documents.ts';
import { isConflict, isFailover } from '../errors.ts';
import type { Attempt, Mongodb } from '../mongodb.ts';

/** Stops at the first failure, so it needs a transaction around it. */
export async function writeAll(mongodb: Mongodb, changes: readonly Change[], options: BulkWriteOptions): Promise<void> {
  // The driver sends consecutive operations of one type as one command, so the inserts are sorted to the front.
  const operations = changes.toSorted((a, b) => a.record.version - b.record.version).map(operationOf);
  await mongodb.resources.bulkWrite(operations, options);
}

/** Each change stands alone: it is stored (true), conflicts (false), or fails. */
export async function writeEach(
  mongodb: Mongodb,
  changes: readonly Change[],
  options: BulkWriteOptions,
  { isRepeat }: Attempt,
): Promise<(boolean | Error)[]> {
  const outcomes = changes.map((): boolean | Error => true);
  try {
    await mongodb.resources.bulkWrite(changes.map(operationOf), { ...options, ordered: false });
  } catch (error) {
    // Only a complete, durable reply proves that the changes which it does not list as failed were stored.
    if (!(error instanceof MongoBulkWriteError)) throw error;
    const notDurable = error.result.getWriteConcernError();
    if (notDurable) throw new MongoServerError({ code: notDurable.code });
    const failures = [error.writeErrors].flat();
    const accounted = failures.length + error.insertedCount + error.matchedCount;
    if (failures.length === 0 || accounted !== changes.length) throw error;
    for (const { index, code } of failures) {
      const failure = new MongoServerError({ code });
      if (isFailover(failure)) throw failure;
      outcomes[index] = isConflict(failure) ? false : (mongodb.explain(failure) as Error);
    }
  }
  if (!isRepeat || !outcomes.includes(false)) return outcomes;
  const stored = await wereStored(mongodb, changes);
  return outcomes.map((outcome, i) => (outcome === false ? (stored[i] ?? new UnknownOutcome()) : outcome));
}

/** The attempt that was cut off may or may not have been stored, and a later write has hidden which. */
export class UnknownOutcome extends LastnError {
  constructor() {
    const advice = 'It may have been saved: read the resource before you repeat the write.';
    super('unavailable', `MongoDB changed its primary during this write, and another write followed it. ${advice}`);
  }
}

/**
 * Tells whether an earlier attempt stored each change, or gives undefined if a later version hides that. A repeated
 * change conflicts with its own stored attempt, and reporting that as a conflict would make the caller write twice.
 */
export async function wereStored(mongodb: Mongodb, changes: readonly Change[]): Promise<(boolean | undefined)[]> {
  await mongodb.awaitMajority();
  const ids = changes.map(({ record }) => referenceTo(record));
  const projection = { version: 1, saved: 1, json: 1 };
  const documents = await mongodb.resources.find({ _id: { $in: ids } }, { projection }).toArray();
  const found = new Map(documents.map((document) => [document._id, document]));
  return changes.map(({ record }) => {
    const document = found.get(referenceTo(record));
    if (document && document.version > record.version) return undefined;
    return document?.version === record.version && document.saved === record.saved && jsonOf(document) === record.json;
  });
}

/** These are stored as 64-bit integers and read as numbers. An upgraded store refuses a 32-bit version. */
export function storedNumbersOf({
  version,
  saved,
}: Pick<ResourceDocument, 'version' | 'saved'>): Pick<ResourceDocument, 'version' | 'saved'> {
  const long = (value: number): number => Long.fromNumber(value) as unknown as number;
  return { version: long(version), saved: long(saved) };
}

/** The fields that an update to this document must remove. */
export function absentFieldsOf(document: Partial<ResourceDocument>): Record<string, ''> {
  return Object.fromEntries(OPTIONAL_FIELDS.filter((name) => !(name in document)).map((name) => [name, '' as const]));
}

function operationOf(change: Change): AnyBulkWriteOperation<ResourceDocument> {
  const { version } = change.record;
  const document = Object.assign(documentOf(change), storedNumbersOf(change.record));
  if (version === 1) return { insertOne: { document } };
  const { _id, subjects, slots, ...$set } = document;
  const $unset = absentFieldsOf($set);
  const $addToSet = subjects ? { subjects: { $each: subjects }, slots: { $each: slots } } : {};
  // A reply does not say which updates matched nothing. As an upsert, such an update fails with a duplicate key,
  // because no document is ever removed.
  return {
    updateOne: { filter: { _id, version: version - 1 }, update: { $set, $unset, $addToSet }, upsert: true },
  };
}
