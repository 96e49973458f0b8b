import type { SourcePage } from './page.ts';
import type { PagingQuestion } from './paging.ts';
import type { SourceListing, SourceSearch, SourceSearcher, Visit } from './search.ts';
import type { Source } from './source.ts';
import { DECLINED, hasStatus, MALFORMED } from './source-error.ts';

/** As much of the source as one search covers. */
export interface ListingPart {
  readonly type: string;
  readonly patient?: string;
  readonly category?: string;
}

/** FHIR's own categories, then those that US Core and its servers add. */
export const USUAL_CATEGORIES = `vital-signs laboratory social-history survey exam imaging procedure therapy activity
  sdoh functional-status disability-status cognitive-status clinical-test core-characteristics`.split(/\s+/);

type Start = Pick<SourceSearch, 'since' | 'resume'>;

const WHOLE: SourceListing = { whole: true };

function isEmpty({ sightings, next }: SourcePage): boolean {
  return sightings.length === 0 && !next;
}

function together(listings: readonly SourceListing[]): SourceListing {
  return { whole: listings.every(({ whole }) => whole) };
}

/** Some servers round the time that they are asked for. */
export const ROUNDING_MS = 1000;

/**
 * Lists a part of the source in whichever way the source allows. Some servers answer a search that they do not
 * understand with no results, so an empty answer counts only once the same kind of search has found something.
 */
export class Lister {
  /** The categories that the source accepts. Set once the source has shown that it demands a category. */
  private demanded: readonly string[] | undefined;
  /** The prefixes to try before a patient's id in a search. Once one has found results, only that one is kept. */
  private prefixes: readonly string[] = ['', 'Patient/'];
  /** Whether a search by `_lastUpdated` finds what it should, for each type that has been tested. */
  private readonly timeWorks = new Map<string, boolean>();

  constructor(
    private readonly source: Source,
    private readonly searcher: SourceSearcher,
    private readonly warn: (message: string) => void,
  ) {}

  history(type: string, since: number, visit: Visit): Promise<SourceListing> {
    return this.searcher.search({ type, since, history: true }, visit);
  }

  /** Whether the history shows anything from this time on. */
  async historyShows(type: string, time: number): Promise<boolean> {
    const page = await this.searcher.pager.peek({ type, history: true, since: time - ROUNDING_MS }, { _count: '1' });
    return !page || !isEmpty(page);
  }

  searchesByTime(type: string): boolean {
    return this.source.capabilities.hasLastUpdated(type) && this.timeWorks.get(type) !== false;
  }

  async list(part: ListingPart, visit: Visit, from: Start = {}): Promise<SourceListing> {
    const { type, patient, category } = part;
    if (type === 'Patient' && patient) {
      const { sighting, clock } = await this.source.read({ type, id: patient });
      // Deleting is left to a verification, which first makes sure that the source has not lost everything.
      const sightings = sighting.resource ? [sighting] : [];
      await visit({ sightings, next: undefined, total: undefined, size: 1, clock });
      return WHOLE;
    }
    const search = (each: string | undefined): Promise<SourceListing> =>
      each === category
        ? this.search(part, from, visit)
        : // One bookmark cannot stand for several searches.
          this.search({ ...part, category: each }, { since: from.since }, (page) => visit(page));
    if (!patient || category) return search(category);

    if (this.demanded) {
      const listings: SourceListing[] = [];
      for (const each of this.demanded) listings.push(await search(each));
      return together(listings);
    }
    try {
      return await search(undefined);
    } catch (error) {
      // If the search had a time, the source may have refused that and not the missing category.
      if (from.since !== undefined || !hasStatus(error, MALFORMED)) throw error;
      return this.byUsualCategories(search, error);
    }
  }

  private async search({ type, patient, category }: ListingPart, from: Start, visit: Visit): Promise<SourceListing> {
    const listings: SourceListing[] = [];
    for (const prefix of patient ? this.prefixes : ['']) {
      const question = { type, query: { patient: patient && prefix + patient, category } };
      let found = false;
      try {
        const since = from.since !== undefined && (await this.mayAskByTime(question)) ? from.since : undefined;
        const listing = await this.searcher.search({ ...question, ...from, since }, (page, bookmark) => {
          found ||= page.sightings.length > 0;
          return visit(page, bookmark);
        });
        listings.push(listing);
      } catch (error) {
        if (listings.length === 0 || found || !hasStatus(error, DECLINED)) throw error;
        this.prefixes = this.prefixes.filter((each) => each !== prefix || this.prefixes.length === 1);
      }
      if (found && patient) this.prefixes = [prefix];
      if (found || !this.prefixes.some((each) => each.length > prefix.length)) break;
    }
    return together(listings);
  }

  /**
   * Whether a search by `_lastUpdated` works for the type. To find out, it takes the newest resource that the question
   * finds, and searches for it by its time.
   */
  private async mayAskByTime(question: PagingQuestion): Promise<boolean> {
    const { type, query } = question;
    const known = this.timeWorks.get(type);
    if (known !== undefined) return known;
    const { pager } = this.searcher;
    const sample =
      (await pager.peek(question, { _count: '1', _sort: '-_lastUpdated' })) ??
      (await pager.peek(question, { _count: '1' }));
    const [sighting] = sample?.sightings ?? [];
    // If the sample was refused, let the real search meet the refusal. If it was empty, search without a time, which
    // then costs no more.
    if (!sighting) return !sample;
    if (query?.patient) this.prefixes = [query.patient.slice(0, query.patient.indexOf('/') + 1)];
    const since = (sighting.stamp.time ?? ROUNDING_MS) - ROUNDING_MS;
    const page = await pager.peek({ ...question, since }, { _count: '1' });
    const works = !page || !isEmpty(page);
    if (!works && !this.timeWorks.has(type)) {
      this.warn(`The source's search for ${type}s by _lastUpdated misses what it has, so rounds read everything.`);
    }
    this.timeWorks.set(type, works);
    return works;
  }

  private async byUsualCategories(
    search: (category: string) => Promise<SourceListing>,
    refusal: unknown,
  ): Promise<SourceListing> {
    const listings = new Map<string, SourceListing>();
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
