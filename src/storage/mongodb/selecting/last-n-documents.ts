// All that a last-N query needs from MongoDB, in one command.

import type { Filter } from 'mongodb';
import { definitionKey, mergeKeysOf } from '../../../fhir/search/lookup-keys.ts';
import type { Deadline } from '../../deadline.ts';
import type { Relations, ResourceRecord } from '../../resource-store.ts';
import { type ResourceDocument, recordOf } from '../documents.ts';
import { markedOf } from '../marks.ts';
import type { Mongodb } from '../mongodb.ts';
import { paidDocuments } from './pages.ts';
import { RELATION_FIELDS, relationsOf, STAMP_ID } from './relations.ts';

export interface Wanted {
  /** The subjects whose marked Observations and merges are read. */
  readonly subjects: readonly string[];
  /** The Observations to read whether or not they are marked. */
  readonly ids: readonly string[];
  /** The coding keys whose definitions to read. */
  readonly codings: readonly string[];
}

export interface LastNDocuments {
  /** The Observations that were wanted or are marked, by id. */
  readonly records: ReadonlyMap<string, ResourceRecord>;
  readonly marked: readonly ResourceDocument[];
  readonly definitions: readonly ResourceRecord[];
  readonly relations: Relations;
}

/** With more marked Observations than this, it is quicker to index them than to read them for each query. */
const MOST_MARKED = 200;
const MOST_MARKED_FOR_EACH_SUBJECT = 2;

const projection = { ...RELATION_FIELDS, subjects: 1, pending: 1 };

/** Returns undefined if too many Observations are marked. */
export async function readLastNDocuments(
  mongodb: Mongodb,
  { subjects, ids, codings }: Wanted,
  deadline: Deadline,
): Promise<LastNDocuments | undefined> {
  // Each branch has its own index.
  const branches: Filter<ResourceDocument>[] = [
    markedOf(subjects),
    { _id: { $in: [STAMP_ID, ...ids.map((id) => `Observation/${id}`)] } },
    { keys: { $in: [...mergeKeysOf(subjects), ...codings.map(definitionKey)] } },
  ];
  const limit = 1 + ids.length + codings.length + MOST_MARKED + MOST_MARKED_FOR_EACH_SUBJECT * subjects.length;
  const documents = await mongodb.run(
    (options) =>
      paidDocuments(
        mongodb.resources.find({ $or: branches }, { ...options, projection, limit, batchSize: limit }),
        deadline.budget,
      ),
    deadline,
  );
  if (documents.length === limit) return undefined;

  const records = new Map<string, ResourceRecord>();
  const definitions: ResourceRecord[] = [];
  for (const record of documents.filter(({ _id }) => _id !== STAMP_ID).map(recordOf)) {
    if (record.type === 'Observation') records.set(record.id, record);
    else if (record.type === 'ObservationDefinition') definitions.push(record);
  }
  return {
    records,
    definitions,
    relations: relationsOf(subjects, documents),
    marked: documents.filter(({ pending }) => pending),
  };
}
