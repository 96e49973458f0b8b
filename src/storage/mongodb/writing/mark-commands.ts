// Reads and clears marks. Like resources, marks are read with majority concern from a primary that has caught up.
import type { Filter } from 'mongodb';
import { addTo } from '../../../fhir/collections.ts';
import { chunksOf } from '../../batches.ts';
import { Deadline } from '../../deadline.ts';
import type { ResourceDocument } from '../documents.ts';
import { MARKS_INDEX, markedOf } from '../marks.ts';
import type { Mongodb } from '../mongodb.ts';

/** One version of an Observation. */
export interface Versioned {
  readonly id: string;
  readonly version: number;
}

const hint = MARKS_INDEX.name;

/** Reads the marks of these subjects, or of all subjects if undefined. */
export function readMarks(
  mongodb: Mongodb,
  subjects: readonly string[] | undefined,
  limit: number,
  deadline: Deadline,
): Promise<Versioned[]> {
  return read(mongodb, markedOf(subjects), limit, deadline);
}

/** Reads the marks of Observations that were saved before `time`, in milliseconds since 1970. */
export function readMarksBefore(mongodb: Mongodb, time: number, limit: number): Promise<Versioned[]> {
  return read(mongodb, { ...markedOf(), saved: { $lt: time * 1000 } }, limit, Deadline.NONE);
}

export function countMarks(mongodb: Mongodb, deadline: Deadline): Promise<number> {
  return mongodb.run((options) => mongodb.resources.countDocuments(markedOf(), { ...options, hint }), deadline);
}

/**
 * Clears these versions' marks; a later version keeps its own. It waits for a majority, as reads find them till then.
 */
export async function clearMarks(mongodb: Mongodb, indexed: readonly Versioned[]): Promise<void> {
  const byVersion = new Map<number, string[]>();
  for (const { id, version } of indexed) addTo(byVersion, version, `Observation/${id}`);
  const update = { $unset: { pending: '' as const } };
  const clearings = [...byVersion].flatMap(([version, all]) =>
    chunksOf(all, 10_000).map(($in) => ({ updateMany: { filter: { _id: { $in }, version }, update } })),
  );
  // The open transaction of a process that died can lock a document for a minute.
  const options = { ordered: false, maxTimeMS: 1000 + indexed.length };
  await mongodb.once(() => mongodb.resources.bulkWrite(clearings, options), Deadline.NONE);
}

async function read(
  mongodb: Mongodb,
  filter: Filter<ResourceDocument>,
  limit: number,
  deadline: Deadline,
): Promise<Versioned[]> {
  const query = { projection: { version: 1 }, hint, limit, batchSize: limit };
  const found = await mongodb.run(
    (options) => mongodb.resources.find(filter, { ...query, ...options }).toArray(),
    deadline,
  );
  return found.map(({ _id, version }) => ({ id: _id.slice('Observation/'.length), version }));
}
