import { formatInstant } from '../../fhir/dates.ts';
import { Deadline } from '../../storage/deadline.ts';
import type { KeyValueStore } from '../../storage/key-value-store.ts';
import {
  lastSourceState,
  REJECTED_PREFIX,
  readSourceState,
  recentSourceState,
  type SourceState,
} from './source-state.ts';

/** How far the copy of a followed server can be trusted. Any caller may see it. */
export interface SourceStatus {
  readonly url: string;
  readonly loading: boolean;
  readonly syncedAt: string | undefined;
  readonly ageSeconds: number | undefined;
  readonly stale: boolean;
  readonly intervalSeconds: number;
  readonly verifiedAt: string | undefined;
  readonly problem: string | undefined;
  readonly rejected: number;
}

/** Long enough for one follower to take over from another. */
const LEAST_STALE_MS = 60_000;
const WARNING_CHECK_MS = 1000;

function isStale({ syncedAt, intervalMs, verifyOwed }: SourceState): boolean {
  return syncedAt === undefined || !!verifyOwed || Date.now() - syncedAt > Math.max(LEAST_STALE_MS, 3 * intervalMs);
}

/** Undefined for a store that follows no source. */
export async function sourceStatus(keyValues: KeyValueStore, deadline: Deadline): Promise<SourceStatus | undefined> {
  const state = await readSourceState(keyValues, deadline);
  if (!state) return undefined;
  const { url, syncedAt, verifiedAt } = state;
  return {
    url,
    loading: syncedAt === undefined,
    syncedAt: syncedAt === undefined ? undefined : formatInstant(syncedAt),
    ageSeconds: syncedAt === undefined ? undefined : Math.max(0, Date.now() - syncedAt) / 1000,
    stale: isStale(state),
    intervalSeconds: state.intervalMs / 1000,
    verifiedAt: verifiedAt === undefined ? undefined : formatInstant(verifiedAt),
    problem: state.roundProblem ?? state.verifyProblem,
    rejected: await keyValues.count(REJECTED_PREFIX, deadline),
  };
}

/** The sentence that this process gave last, and how often it has changed. */
const lastWarnings = new WeakMap<KeyValueStore, { warning: string | undefined; changes: number }>();

/** A sentence to go with an answer while the copy is incomplete or stale. It is cheap enough for every request. */
export async function sourceWarning(keyValues: KeyValueStore, deadline: Deadline): Promise<string | undefined> {
  // `syncedAt` only increases, so if the last state read is still fresh, there is no need to read it again.
  const known = lastSourceState(keyValues)?.state;
  const state = known && !isStale(known) ? known : await recentSourceState(keyValues, WARNING_CHECK_MS, deadline);
  const warning = state && warningOf(state);
  const last = lastWarnings.get(keyValues) ?? { warning: undefined, changes: 0 };
  if (warning !== last.warning) lastWarnings.set(keyValues, { warning, changes: last.changes + 1 });
  return warning;
}

function warningOf(state: SourceState): string | undefined {
  if (!isStale(state)) return undefined;
  return state.syncedAt === undefined
    ? `The first load from ${state.url} is not complete, so results may be missing.`
    : `This copy of ${state.url} was last brought up to date at ${formatInstant(state.syncedAt)}, so results may be missing or outdated.`;
}

/**
 * Like `sourceWarning`, for an answer that is about to be computed. Call the result afterwards, saying whether the
 * answer holds a locally written Patient or Observation. If so, no check is needed: only an empty store can become a
 * copy.
 */
export function beginSourceWarning(
  keyValues: KeyValueStore,
  deadline: Deadline,
): (readOwnRecord: boolean) => Promise<string | undefined> | undefined {
  const last = lastSourceState(keyValues);
  if (last && !last.state) return (readOwnRecord) => (readOwnRecord ? undefined : sourceWarning(keyValues, deadline));
  // Check first. Otherwise a load that ends while the answer is computed would leave it partial, with no warning.
  const warning = sourceWarning(keyValues, deadline);
  warning.catch(() => {});
  return () => warning;
}

const WATCH_MS = 2000;

/** Polls the warning, which no write announces, and calls `changed` when it changes. Returns a function to stop. */
export function watchSourceWarning(keyValues: KeyValueStore, changed: () => void): () => void {
  const changes = (): number => lastWarnings.get(keyValues)?.changes ?? 0;
  let seen = changes();
  const check = async (): Promise<void> => {
    // Errors are ignored here, since the feed of writes already reports an outage.
    await sourceWarning(keyValues, new Deadline(WATCH_MS)).catch(() => {});
    if (seen === changes()) return;
    seen = changes();
    changed();
  };
  const timer = setInterval(check, WATCH_MS).unref();
  return () => clearInterval(timer);
}
