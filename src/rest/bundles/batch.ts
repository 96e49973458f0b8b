import { setImmediate } from 'node:timers/promises';
import { addTo } from '../../fhir/collections.ts';
import { isObject, type Json } from '../../fhir/json.ts';
import type { RestAnswer, RestCaller } from '../call.ts';
import { failure, inEntry } from '../outcomes.ts';
import { write } from '../writes.ts';
import { checkReferences, checkSubjectEntry, localSubject, uncertainReference } from './batch-references.ts';
import { type Entry, placeOf, type ReadEntry, type WriteEntry } from './entries.ts';

/** Entries that run together share their waits for the disk and for the index. */
const AT_ONCE = 32;

/** Each entry succeeds or fails alone. As in a transaction, the reads come last. */
export async function batch(
  caller: RestCaller,
  items: readonly Json[],
  readEntry: (item: Json, index: number) => Entry,
): Promise<RestAnswer[]> {
  const answers: RestAnswer[] = [];
  const fail = (index: number, error: unknown): void => {
    answers[index] = failure(inEntry(placeOf(index), error), caller.reportUnexpected);
  };
  const fullUrls = new Set(items.map((item) => (isObject(item) ? item.fullUrl : undefined)));
  const writes: Write[] = [];
  const reads: ReadEntry[][] = [];
  items.forEach((item, index) => {
    try {
      const entry = readEntry(item, index);
      if ('request' in entry)
        writes.push({ ...entry, looksUp: checkReferences(entry.request, fullUrls, caller.baseUrl) });
      else if ((reads.at(-1)?.length ?? AT_ONCE) < AT_ONCE) reads.at(-1)?.push(entry);
      else reads.push([entry]);
    } catch (error) {
      fail(index, error);
    }
  });

  const run = async (entry: Write | ReadEntry): Promise<void> => {
    try {
      if ('request' in entry && entry.subject) {
        for (const index of entry.subject.entries) checkSubjectEntry(entry.subject.reference, index, answers[index]);
      }
      const [answer] =
        'request' in entry
          ? await write(caller, [{ ...entry.request, place: undefined }], 'minimal')
          : [await entry.answer()];
      answers[entry.index] = answer as RestAnswer;
    } catch (error) {
      fail(entry.index, error);
    }
  };
  for (const wave of [...afterTheirSubjects(writes, caller.baseUrl).flatMap(wavesOf), ...reads]) {
    await Promise.all(wave.map(run));
    // The embedded backend is synchronous, so this yields to let other requests run.
    await setImmediate();
  }
  return answers;
}

interface Write extends WriteEntry {
  /** The resource types that the entry's conditional references search. */
  readonly looksUp: ReadonlySet<string>;
  /** The Observation's subject, and the indexes of the entries that came with that id. */
  readonly subject?: { readonly reference: string; readonly entries: readonly number[] };
}

/** The Observations whose subject may mean another entry come last, each with the entries that it may mean. */
function afterTheirSubjects(writes: readonly Write[], baseUrl: string): [first: Write[], last: Write[]] {
  const entriesById = new Map<string, number[]>();
  for (const { index, request } of writes) {
    const reference = uncertainReference(request);
    if (reference) addTo(entriesById, reference, index);
  }
  const [first, last]: [Write[], Write[]] = [[], []];
  for (const write of writes) {
    const reference = localSubject(write.request, baseUrl);
    const entries = reference && entriesById.get(reference);
    if (entries) last.push({ ...write, subject: { reference, entries } });
    else first.push(write);
  }
  return [first, last];
}

/** Groups writes into waves that run concurrently. Writes whose order could matter go into separate waves. */
function wavesOf(writes: readonly Write[]): Write[][] {
  const waves: Write[][] = [];
  for (const next of writes) {
    const wave = waves.at(-1);
    if (wave && wave.length < AT_ONCE && !wave.some((earlier) => interfere(earlier, next))) wave.push(next);
    else waves.push([next]);
  }
  return waves;
}

function interfere({ request: a, looksUp: ofA }: Write, { request: b, looksUp: ofB }: Write): boolean {
  if (ofA.has(b.type ?? '') || ofB.has(a.type ?? '')) return true;
  if (a.type !== b.type) return false;
  if (a.condition === undefined && b.condition === undefined) return a.id !== undefined && a.id === b.id;
  const alike = a.action === b.action && a.condition !== undefined && b.condition !== undefined;
  // Two differently spelled conditions can find one resource. The store's guard then makes one of the writes retry.
  return !alike || a.condition === b.condition;
}
