import { setImmediate } from 'node:timers/promises';
import { LastnError } from '../../fhir/errors.ts';
import type { RestAnswer, RestCaller } from '../call.ts';
import { failure, inEntry } from '../outcomes.ts';
import { write } from '../writes.ts';
import { type Entry, placeOf, type ReadEntry, type WriteEntry } from './entries.ts';

/**
 * Reads run after the writes, when an error can no longer undo anything. So each read is also tried beforehand, when it
 * can still fail the transaction. A read that fails only after the commit reports that in its own entry.
 */
export async function transaction(caller: RestCaller, entries: readonly Entry[]): Promise<RestAnswer[]> {
  const writes = entries.filter((entry) => 'request' in entry);
  const reads = entries.filter((entry) => 'answer' in entry);
  const answers: RestAnswer[] = [];
  for (const read of reads) {
    // The embedded backend is synchronous, so this yields to let other requests run.
    await setImmediate();
    try {
      answers[read.index] = await read.answer();
    } catch (error) {
      if (!isAwaited(read, error, writes)) throw inEntry(placeOf(read.index), error);
    }
  }
  if (writes.length === 0) return answers;

  const written = await write(
    caller,
    writes.map(({ request }) => request),
    'minimal',
  );
  writes.forEach(({ index }, i) => {
    answers[index] = written[i] as RestAnswer;
  });
  for (const { index, answer } of reads) {
    await setImmediate();
    answers[index] = await answer().catch((error) => failure(inEntry(placeOf(index), error), caller.reportUnexpected));
  }
  return answers;
}

/** Whether a read failed only because its resource is missing, and the transaction may be about to write it. */
function isAwaited({ target }: ReadEntry, error: unknown, writes: readonly WriteEntry[]): boolean {
  if (!(error instanceof LastnError) || (error.kind !== 'not-found' && error.kind !== 'gone')) return false;
  return writes.some(
    ({ request: { action, type, id } }) =>
      action === 'update' && type === target.type && (id ?? target.id) === target.id,
  );
}
