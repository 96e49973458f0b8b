import { type SourceState, STATE_KEY } from '../../service/source/source-state.ts';
import type { KeyValueStore } from '../../storage/key-value-store.ts';
import { storeDeadline } from '../copy/entries.ts';

/** The process whose turn it is to follow. */
export interface TurnHolder {
  readonly id: string;
  /** Processes with the same value can look each other up by `pid`. */
  readonly machine: string;
  readonly pid: number;
  /** Whether `lastn sync` may take the turn from this holder. */
  readonly lends: boolean;
  /** A counter that the holder keeps raising while it is alive. */
  readonly beat: number;
}

/** The turn and the progress share one entry, so that a process that has lost the turn can save no progress. */
export interface SavedState extends SourceState {
  readonly holder?: TurnHolder;
  /** For the loaded parts, everything committed before this time is stored. The time is by the source's clock. */
  readonly since?: number;
  /** The Group whose members were last followed. */
  readonly group?: string;
  /** Patients who are followed only because they were merged with one who is. */
  readonly linked?: readonly string[];
  /** When the last export that was read in full began, and how long it took. */
  readonly lastExport?: { readonly beganAt: number; readonly tookMs: number };
  /** The source's history did not show what the first load found. */
  readonly emptyHistory?: boolean;
  /** Resources that are no longer followed may still be stored. */
  readonly removing?: boolean;
  /** A load resumed from a saved page, and no round has yet shown that the source was unchanged meanwhile. */
  readonly paged?: boolean;
  /** When the last verification ended, or else the first load, and how long it took. */
  readonly lastListing?: { readonly endedAt: number; readonly tookMs: number };
}

export async function readState(keyValues: KeyValueStore): Promise<SavedState | undefined> {
  const text = await keyValues.get(STATE_KEY, storeDeadline());
  return text === undefined ? undefined : JSON.parse(text);
}

/** Replaces the state. Returns false if it is no longer `from`, which must have come from `readState`. */
export function swapState(
  keyValues: KeyValueStore,
  from: SavedState | undefined,
  to: SavedState | undefined,
): Promise<boolean> {
  return keyValues.swap(STATE_KEY, from && JSON.stringify(from), to && JSON.stringify(to), storeDeadline());
}
