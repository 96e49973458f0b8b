// Decides how one sighting changes the stored record of its resource. No I/O happens here.
import { LastnError } from '../../fhir/errors.ts';
import type { BulkLoader } from '../../service/writes/bulk-load.ts';
import { deletionOf, type PreparedResource } from '../../service/writes/prepared-resource.ts';
import type { Change, ResourceRecord } from '../../storage/resource-store.ts';
import { isDigest, type Sighting } from '../source/sighting.ts';
import { type Coverage, DEFINITION } from './coverage.ts';
import { compareStamps, type Held, heldBy, type Order, sourceVersionOf } from './stamps.ts';

export interface Evidence {
  /**
   * Where the sighting came from. A history also shows past versions. A read is made after the stored record was
   * fetched, so it is no older than that record.
   */
  readonly from: 'listing' | 'history' | 'read';
  /** A verification takes nothing as settled: it compares content, and lets the source go back to an older version. */
  readonly verifying?: boolean;
}

export interface CopyDecision {
  /** The sighting is not enough to decide, so the resource must be read from the source. */
  readonly doubt?: true;
  readonly change?: Change;
  readonly outcome?: 'created' | 'updated' | 'deleted';
  /** Why the source's current version cannot be stored. Null clears an earlier rejection. */
  readonly rejection?: LastnError | null;
}

const NOTHING: CopyDecision = {};
const DOUBT: CopyDecision = { doubt: true };

export class Decider {
  constructor(
    private readonly loader: BulkLoader,
    private readonly coverage: Coverage,
  ) {}

  decide(sighting: Sighting, record: ResourceRecord | undefined, evidence: Evidence): CopyDecision {
    const wanted = this.coverage.wants(sighting);
    const held = heldBy(record);
    if (isDigest(sighting.id)) return { rejection: wanted ? sighting.fault : null };
    if (record?.json && !held && record.type === DEFINITION) return this.besideLocal(sighting, record);

    const present = !!record?.json || !!held?.rejected;
    if (sighting.unclear) {
      const order = held && compareStamps(sighting.stamp, held.stamp);
      const isKnown = order === 'older' || (order === 'same' && sighting.stamp.version !== undefined);
      return isKnown && !evidence.verifying ? NOTHING : DOUBT;
    }
    if (!wanted && !present) return evidence.from === 'read' ? { rejection: null } : NOTHING;
    const order = orderOf(sighting, held, evidence);
    if (evidence.from === 'read') {
      if (order === 'older' && !evidence.verifying) return NOTHING;
    } else if (order === 'older') {
      return evidence.verifying ? DOUBT : NOTHING;
    } else if (order === 'unknown' || (order === 'same' && wanted !== present)) {
      return DOUBT;
    } else if (order === 'same' && sighting.stamp.version !== undefined && !evidence.verifying) {
      return NOTHING;
    }

    const decision = wanted ? this.store(sighting, record, held) : removal(sighting, record, held);
    // Without a version, two entries of a history with one time cannot be told apart.
    return decision.change && order === 'same' && evidence.from === 'history' ? DOUBT : decision;
  }

  private store(sighting: Sighting, record: ResourceRecord | undefined, held: Held | undefined): CopyDecision {
    const prepared = this.prepare(sighting);
    const rejected = prepared instanceof LastnError;
    const sourceVersion = sourceVersionOf({ stamp: sighting.stamp, rejected });
    const known = record?.sourceVersion === sourceVersion;
    if (rejected) {
      // Remove any stored version too. The source has corrected or withdrawn it, so it must not pass for current.
      const change = known ? undefined : emptied(sighting, record, sourceVersion);
      return { change, outcome: record?.json ? 'deleted' : undefined, rejection: prepared };
    }
    const rejection = held?.rejected || sighting.type === DEFINITION ? null : undefined;
    if (known && prepared.isStoredAs(record)) return { rejection };
    const change = withSourceVersion(prepared.after(record), sourceVersion);
    return { change, outcome: record?.json ? 'updated' : 'created', rejection };
  }

  private besideLocal(sighting: Sighting, record: ResourceRecord): CopyDecision {
    const prepared = sighting.resource && this.prepare(sighting);
    if (prepared instanceof LastnError) return { rejection: prepared };
    if (!prepared || prepared.isStoredAs(record)) return { rejection: null };
    return { rejection: new LastnError('conflict', "A local definition has its id. Delete that to get the source's.") };
  }

  private prepare({ resource, id, fault }: Sighting): PreparedResource | LastnError {
    try {
      return fault ?? this.loader.prepare(resource, id);
    } catch (error) {
      if (error instanceof LastnError) return error;
      throw error;
    }
  }
}

function orderOf({ stamp, first }: Sighting, held: Held | undefined, { from }: Evidence): Order {
  // If a history updates a resource that is not stored, a version that it no longer shows may have undone the update.
  if (!held) return from === 'history' && !first ? 'unknown' : 'newer';
  const order = compareStamps(stamp, held.stamp);
  // A listing shows only current versions, so a later time is enough to count as newer.
  const later = from === 'listing' && (stamp.time ?? -Infinity) > (held.stamp.time ?? Infinity);
  return order === 'unknown' && later ? 'newer' : order;
}

/** The emptied record keeps a stamp, so that no earlier version brings the resource back. */
function removal(sighting: Sighting, record: ResourceRecord | undefined, held: Held | undefined): CopyDecision {
  const { version, time } = sighting.stamp;
  const stamp = version === undefined && time === undefined ? (held?.stamp ?? {}) : sighting.stamp;
  return {
    change: emptied(sighting, record, sourceVersionOf({ stamp, rejected: false })),
    outcome: record?.json ? 'deleted' : undefined,
    rejection: held?.rejected ? null : undefined,
  };
}

function emptied({ type, id }: Sighting, record: ResourceRecord | undefined, sourceVersion: string): Change {
  const previous = record ?? { type, id, version: 0, saved: 0, subject: '', json: null };
  return withSourceVersion(deletionOf(previous), sourceVersion);
}

export function withSourceVersion(change: Change, sourceVersion: string | undefined): Change {
  return { ...change, record: { ...change.record, sourceVersion } };
}
