import type { ResourceRecord } from '../../storage/resource-store.ts';
import type { Stamp } from '../source/sighting.ts';

export type Order = 'newer' | 'older' | 'same' | 'unknown';

const COUNTER = /^\d{1,15}$/;

/**
 * Says whether `a` is newer or older than `b`. FHIR leaves `versionId` opaque, so it gives an order only if it is a
 * number. The time alone gives no order, since a late commit carries an early time. If version and time disagree, the
 * order is unknown, since a purged resource starts again at version 1.
 */
export function compareStamps(a: Stamp, b: Stamp): Order {
  const byTime = a.time === undefined || b.time === undefined ? undefined : Math.sign(a.time - b.time);
  if (COUNTER.test(a.version ?? '') && COUNTER.test(b.version ?? '')) {
    const byNumber = Math.sign(Number(a.version) - Number(b.version));
    return byTime && byTime !== byNumber ? 'unknown' : orderOf(byNumber);
  }
  return !byTime && a.version === b.version && (a.version !== undefined || a.time === b.time) ? 'same' : 'unknown';
}

function orderOf(sign: number): Order {
  return sign > 0 ? 'newer' : sign < 0 ? 'older' : 'same';
}

/** What a record remembers of the source. */
export interface Held {
  readonly stamp: Stamp;
  /** The record is empty because this version could not be stored. */
  readonly rejected: boolean;
}

/** A record's `sourceVersion`: the time, a space (or "!" if rejected), and the `versionId`. */
export function sourceVersionOf({ stamp, rejected }: Held): string {
  return `${stamp.time ?? ''}${rejected ? '!' : ' '}${stamp.version ?? ''}`;
}

/** Undefined for a record that did not come from the source. */
export function heldBy(record: ResourceRecord | undefined): Held | undefined {
  const [, time, mark, version] = /^(-?\d*)([ !])(.*)$/s.exec(record?.sourceVersion ?? '') ?? [];
  if (!mark) return undefined;
  return { stamp: { time: time ? Number(time) : undefined, version: version || undefined }, rejected: mark === '!' };
}
