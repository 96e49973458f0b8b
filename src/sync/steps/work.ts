import type { KeyValueStore } from '../../storage/key-value-store.ts';
import type { Copy } from '../copy/copy.ts';
import type { LoadedParts } from '../progress/loaded-parts.ts';
import type { Turn } from '../progress/turn.ts';
import type { Reporter } from '../reporter.ts';
import type { Lister } from '../source/lister.ts';
import type { Source } from '../source/source.ts';
import type { SourceError } from '../source/source-error.ts';

/** What the steps of one turn share. */
export interface Work {
  readonly source: Source;
  readonly lister: Lister;
  readonly copy: Copy;
  readonly turn: Turn;
  readonly parts: LoadedParts;
  readonly keyValues: KeyValueStore;
  readonly reporter: Reporter;
  /** The resource types that are copied. ObservationDefinition is left out if the source does not give it. */
  readonly types: Set<string>;
  /** The operator has agreed to the removal of much that is stored. */
  readonly allowDeletes: boolean;
}

/** The source's refusal for each patient id. A refused patient does not keep the others from being followed. */
export type Refusals = Map<string, SourceError>;

export const ALLOW_DELETES = 'If that is meant, run `lastn sync --verify --allow-deletes` with the same settings.';
