import type { Listing, Searcher, SearchRequest, Visit } from './search.ts';
import type { Source } from './source.ts';
import { DECLINED, hasStatus, MALFORMED } from './source-error.ts';

/** As much of the source as one search covers. */
export interface Part {
  readonly type: string;
  readonly patient?: string;
  readonly category?: string;
}

/** FHIR's own categories, then those that US Core and its servers add. */
export const USUAL_CATEGORIES = `vital-signs laboratory social-history survey exam imaging procedure therapy activity
  sdoh functional-status disability-status cognitive-status clinical-test core-characteristics`.split(/\s+/);

const WHOLE: Listing = { whole: true };

function together(listings: readonly Listing[]): Listing {
  return { whole: listings.every(({ whole }) => whole) };
}

/** Lists a part of the source in whichever way the source allows. */
export class Lister {
  /** Once the source has shown that it demands a category: those that it knows. */
  private demanded: readonly string[] | undefined;

  constructor(
    private readonly source: Source,
    private readonly searcher: Searcher,
    private readonly warn: (message: string) => void,
  ) {}

  history(type: string, since: number, visit: Visit): Promise<Listing> {
    return this.searcher.search({ type, since, history: true }, visit);
  }

  async list(part: Part, visit: Visit, from: Pick<SearchRequest, 'since' | 'resume'> = {}): Promise<Listing> {
    const { type, patient, category } = part;
    if (type === 'Patient' && patient) {
      const { sighting, clock } = await this.source.read({ type, id: patient });
      // Deleting is left to a verification, which first makes sure that the source has not lost everything.
      const sightings = sighting.resource ? [sighting] : [];
      await visit({ sightings, next: undefined, total: undefined, size: 1, clock });
      return WHOLE;
    }
    const search = (each: string | undefined): Promise<Listing> =>
      each === category
        ? this.searcher.search({ type, query: { patient, category }, ...from }, visit)
        : // One bookmark cannot stand for several searches.
          this.searcher.search({ type, query: { patient, category: each }, since: from.since }, (page) => visit(page));
    if (!patient || category) return search(category);

    if (this.demanded) {
      const listings: Listing[] = [];
      for (const each of this.demanded) listings.push(await search(each));
      return together(listings);
    }
    try {
      return await search(undefined);
    } catch (error) {
      // With a time in the search, that may be what was refused.
      if (from.since !== undefined || !hasStatus(error, MALFORMED)) throw error;
      return this.byUsualCategories(search, error);
    }
  }

  private async byUsualCategories(search: (category: string) => Promise<Listing>, refusal: unknown): Promise<Listing> {
    const listings = new Map<string, Listing>();
    for (const category of USUAL_CATEGORIES) {
      try {
        listings.set(category, await search(category));
      } catch (error) {
        if (!hasStatus(error, DECLINED)) throw error;
      }
    }
    if (listings.size === 0) throw refusal;
    if (!this.demanded) {
      this.warn(
        `The source demands a category, so only these are copied: ${[...listings.keys()].join(', ')}. ` +
          'LASTN_SOURCE_CATEGORIES names others.',
      );
    }
    this.demanded = [...listings.keys()];
    return together([...listings.values()]);
  }
}
