import type { Code } from '../fhir/codes.ts';
import { linkingKeys } from '../service/last-n/grouping.ts';
import type { Definitions } from '../service/ranges/definitions.ts';
import type { StoredResource } from '../service/stored-resource.ts';
import type { Findings } from './findings.ts';
import type { Survey } from './survey.ts';

/** What every check works with. */
export interface Checking {
  readonly survey: Survey;
  readonly findings: Findings;
  readonly definitions: KnownDefinitions;
  readonly now: number;
}

const MOST_LOOKUPS_KEPT = 20_000;

/** The definitions of each code. A request's `Definitions` forgets nothing, so a new one takes over now and then. */
export class KnownDefinitions {
  private definitions: Definitions;
  private lookups = 0;

  constructor(
    private readonly fresh: () => Definitions,
    private readonly survey: Survey,
    /** False where the store has none, which saves a look-up for each code. */
    private readonly hasAny: boolean,
  ) {
    this.definitions = fresh();
  }

  /** With their equivalents. */
  codingsOf(code: Code): readonly string[] {
    return this.survey.equivalences.expand(linkingKeys(code, this.survey.umbrellas));
  }

  of(code: Code): readonly StoredResource[] | Promise<readonly StoredResource[]> {
    if (!this.hasAny) return [];
    const found = this.definitions.of(linkingKeys(code, this.survey.umbrellas));
    if (found instanceof Promise && ++this.lookups % MOST_LOOKUPS_KEPT === 0) {
      this.definitions = this.fresh();
    }
    return found;
  }
}
