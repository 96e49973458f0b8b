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

/** Looks up each code's definitions. `Definitions` caches without limit, so it is replaced now and then. */
export class KnownDefinitions {
  private definitions: Definitions;
  private lookups = 0;

  constructor(
    private readonly fresh: () => Definitions,
    private readonly survey: Survey,
    /** False if the store has no ObservationDefinition, which saves a look-up for each code. */
    private readonly hasAny: boolean,
  ) {
    this.definitions = fresh();
  }

  /** The keys of the code's linking codings, and of the codings that are equivalent to them. */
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
