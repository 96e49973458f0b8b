// What a store remembers of the FHIR server that it follows. `sync/` writes it, and every process may read it.
import { LastnError } from '../../fhir/errors.ts';
import { isObject } from '../../fhir/json.ts';
import type { Deadline } from '../../storage/deadline.ts';
import type { KeyValueStore } from '../../storage/key-value-store.ts';
import type { WriteRequest } from '../writes/write-request.ts';

export const STATE_KEY = 'source/state';
/** One entry for each resource of the source that could not be stored. */
export const REJECTED_PREFIX = 'source/rejected/';

/**
 * The part of the state that readers need. Times are milliseconds by the follower's clock. Texts hold no patient data.
 */
export interface SourceState {
  readonly url: string;
  readonly intervalMs: number;
  /** When the last complete round began. */
  readonly syncedAt?: number;
  /** When the last complete verification began. */
  readonly verifiedAt?: number;
  /**
   * Set while the copy may lack changes that no round will fetch, until it is verified. Each new reason for doubt sets
   * a new value.
   */
  readonly verifyOwed?: number | true;
  readonly roundProblem?: string;
  readonly verifyProblem?: string;
}

export async function readSourceState(keyValues: KeyValueStore, deadline: Deadline): Promise<SourceState | undefined> {
  const text = await keyValues.get(STATE_KEY, deadline);
  return text === undefined ? undefined : JSON.parse(text);
}

const lastReads = new WeakMap<KeyValueStore, { asked: number; state: SourceState | undefined }>();

/** What this process read last, however long ago. Undefined before its first read. */
export function lastSourceState(keyValues: KeyValueStore): { state: SourceState | undefined } | undefined {
  return lastReads.get(keyValues);
}

/** For checks that every request makes: a busy process asks the store only once in `mostAgeMs`. */
export async function recentSourceState(
  keyValues: KeyValueStore,
  mostAgeMs: number,
  deadline: Deadline,
): Promise<SourceState | undefined> {
  const asked = performance.now();
  const last = lastReads.get(keyValues);
  if (last && asked - last.asked < mostAgeMs) return last.state;
  const state = await readSourceState(keyValues, deadline);
  lastReads.set(keyValues, { asked, state });
  return state;
}

/** How long a process may go on taking writes after another has made the store a follower. */
export const WRITE_CHECK_MS = 100;

/** The types that only the source may write. Definitions may be local. */
export const SOURCE_ONLY_TYPES: readonly string[] = ['Patient', 'Observation'];

export function notWritable(url: string): LastnError {
  return new LastnError(
    'forbidden',
    `This store is a copy of ${url}, so its Patients and Observations cannot be written here. Write them there.`,
  );
}

/** Refuses a write to a Patient or an Observation of a store that follows a source. */
export async function checkWritable(
  keyValues: KeyValueStore,
  requests: readonly WriteRequest[],
  deadline: Deadline,
): Promise<void> {
  const types = requests.map(({ type, resource }) => type ?? (isObject(resource) ? resource.resourceType : undefined));
  if (!SOURCE_ONLY_TYPES.some((type) => types.includes(type))) return;
  const state = await recentSourceState(keyValues, WRITE_CHECK_MS, deadline);
  if (state) throw notWritable(state.url);
}
