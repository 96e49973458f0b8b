// How long to wait between the steps that cost the source most.
import { DAY, HOUR } from '../../fhir/dates.ts';
import type { SourceSettings } from '../settings.ts';

export const MINUTE_MS = 60_000;
/** Resting this many times as long as a verification or export took limits those to a twentieth of the time. */
const REST_FACTOR = 20;
/** Rounds that read everything are spaced by this much for each request, so they average half a request a second. */
const MS_A_REQUEST = 2000;
/** Where rounds read everything, a verification costs as much as one of them. */
const ROUNDS_A_VERIFICATION = 3;

export function intervalOfFullRounds({ intervalMs, intervalIsFixed }: SourceSettings, requests: number): number {
  return intervalIsFixed ? intervalMs : Math.max(intervalMs, requests * MS_A_REQUEST);
}

export function restAfter({ verifyIntervalMs }: SourceSettings, tookMs: number, leastMs: number): number {
  return verifyIntervalMs ?? Math.min(Math.max(REST_FACTOR * tookMs, leastMs), DAY);
}

export function leastVerificationRest(historyShowsDeletes: boolean, fullRoundMs = 0): number {
  return historyShowsDeletes ? HOUR : Math.max(MINUTE_MS, ROUNDS_A_VERIFICATION * fullRoundMs);
}
