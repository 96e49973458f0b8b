// A MongoDB transaction reads one snapshot, and conflicts only with writes to the documents that it writes. Two that
// each change what the other has only read would both commit. So a transaction with guards also writes lock documents,
// which makes one of the two start again. One without guards needs no locks, as it changes everything that it has read.
import { createHash, randomInt } from 'node:crypto';
import { referenceTo } from '../../../fhir/references.ts';
import type { Change, Guard } from '../../resource-store.ts';

/** Resources and identifiers share this many locks. A collision only costs a wait. */
const LOCKS = 1024;
/** Each lock is this many documents. A writer takes all and a reader one, so readers seldom wait for each other. */
const SHARES = 4;

/** Returns the ids of the lock documents to write, sorted so that every transaction takes them in the same order. */
export function locksOf(changes: readonly Change[], guards: readonly Guard[]): number[] {
  if (guards.length === 0) return [];
  const read = new Set(
    guards.flatMap(({ lookup: { type, clauses, ids = [] }, found }) => [
      ...clauses.flat().map(identifierOf),
      ...[...ids, ...found.map(({ id }) => id)].map((id) => referenceTo({ type, id })),
    ]),
  );
  const written = changes.flatMap(({ record, keys }) => [
    // What is written without being read has a new random id, which nobody else can have read.
    ...(read.has(referenceTo(record)) ? [referenceTo(record)] : []),
    ...keys.filter((key) => key.startsWith(`${record.type}\tidentifier\t`)).map(identifierOf),
  ]);
  const share = randomInt(SHARES);
  const taken = new Set([...read].map((name) => lockOf(name) * SHARES + share));
  for (const lock of written.map(lockOf)) for (let each = 0; each < SHARES; each++) taken.add(lock * SHARES + each);
  return [...taken].sort((a, b) => a - b);
}

/** The type and the identifier's value, so that `value` and `system|value` take the same lock. */
function identifierOf(keyPrefix: string): string {
  return keyPrefix.split('\t', 3).join();
}

function lockOf(name: string): number {
  return createHash('sha256').update(name).digest().readUInt16BE() % LOCKS;
}
