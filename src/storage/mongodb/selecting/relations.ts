// The terminology's stamp is stored among the resources, so that one command can read both.

import { randomUUID } from 'node:crypto';
import type { ClientSession } from 'mongodb';
import { mergeKeysOf } from '../../../fhir/search/lookup-keys.ts';
import type { Deadline } from '../../deadline.ts';
import type { Relations } from '../../resource-store.ts';
import { RECORD_FIELDS, type ResourceDocument, recordOf } from '../documents.ts';
import type { Mongodb } from '../mongodb.ts';
import { paidDocuments } from './pages.ts';

export const STAMP_ID = '~terminology';
export const RELATION_FIELDS = { ...RECORD_FIELDS, stamp: 1 };

/** Call it within the transaction that writes terminology. */
export async function restamp({ resources }: Mongodb, session: ClientSession): Promise<void> {
  await resources.updateOne({ _id: STAMP_ID }, { $set: { stamp: randomUUID() } }, { upsert: true, session });
}

export async function readRelations(
  mongodb: Mongodb,
  subjects: readonly string[],
  deadline: Deadline,
): Promise<Relations> {
  const filter = { $or: [{ _id: STAMP_ID }, { keys: { $in: mergeKeysOf(subjects) } }] };
  const documents = await mongodb.run(
    (options) =>
      paidDocuments(
        mongodb.resources.find(filter, { ...options, projection: RELATION_FIELDS, batchSize: 10_000 }),
        deadline.budget,
      ),
    deadline,
  );
  return relationsOf(subjects, documents);
}

/** Builds the relations from the reply of a command that asked for `STAMP_ID` and for these subjects' merge keys. */
export function relationsOf(subjects: readonly string[], documents: readonly ResourceDocument[]): Relations {
  return {
    subjects,
    merging: documents.filter(({ _id }) => _id.startsWith('Patient/')).map(recordOf),
    stamp: documents.find(({ _id }) => _id === STAMP_ID)?.stamp ?? '',
  };
}
