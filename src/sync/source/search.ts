// Reads a search or a history, and checks that the listing is whole: nothing fell between its pages (tally.ts), and no
// limit cut off its end. If either is in doubt, the listing is read again in another way.
import type { ResourceKey } from '../../fhir/references.ts';
import type { SourcePage } from './page.ts';
import { type Bookmark, nameOf, Pager, type PagingQuestion } from './paging.ts';
import type { Sighting } from './sighting.ts';
import type { Source, SourceQuery } from './source.ts';
import { DECLINED, hasStatus } from './source-error.ts';
import { Tally } from './tally.ts';
import { divide, holds, type ListingWindow } from './windows.ts';

export interface SourceListing {
  /** False if no way of asking gave evidence that the listing is whole. */
  readonly whole: boolean;
}

export interface SourceSearch extends PagingQuestion {
  /** Where an earlier process stopped, and what it stored. */
  readonly resume?: {
    readonly bookmark: Bookmark;
    readonly stored: AsyncIterable<readonly (ResourceKey & Pick<Sighting, 'stamp'>)[]>;
  };
}

/**
 * Receives each page. A resource may come more than once. Pages of the first reading come with a bookmark, and those of
 * later readings have `again` set.
 */
export type Visit = (page: SourcePage & { readonly again?: boolean }, bookmark?: Bookmark) => Promise<void>;

/**
 * - `skipped`: something may have fallen between two pages.
 * - `cut`: the source has more than it listed.
 * - `round`: the source pages as FHIR asks, but the listing ends where a limit might.
 * - `unpaged`: the source gives no sign when there is more, so this could be its limit.
 */
type Doubt = 'skipped' | 'cut' | 'round' | 'unpaged';

interface Finding {
  readonly doubt?: Doubt;
  /** Set if the listing was in order of time, so that only resources updated from this time on can be missing. */
  readonly tail?: number;
  /** Asked for one entry, the source gave one and no sign of the others. */
  readonly cutsSilently?: boolean;
}

/** One search, across all of its windows. */
interface Course {
  readonly visit: Visit;
  readonly divides: boolean;
  /** The windows that are still to be listed, as a stack with the earliest on top. */
  readonly windows: ListingWindow[];
  firstLength?: number;
  found: number;
  /** The lengths of listings that were accepted as whole only because nothing showed a limit at that length. */
  readonly believed: Set<number>;
}

const MOST_READINGS = 5;

/** The source refuses or ignores the time windows that it is asked for. */
class UnkeptWindow extends Error {}

export class SourceSearcher {
  readonly pager: Pager;
  /**
   * For each kind of listing, the most entries seen in one page and in one listing. The source allows at least that.
   */
  private readonly records = new Map<string, { page: number; listing: number }>();
  private readonly withoutReverse = new Set<string>();

  constructor(private readonly source: Source) {
    this.pager = new Pager(source);
  }

  async search(request: SourceSearch, visit: Visit): Promise<SourceListing> {
    const divides = !request.history && this.source.capabilities.hasLastUpdated(request.type);
    try {
      return { whole: await this.run(request, visit, divides) };
    } catch (error) {
      if (!(error instanceof UnkeptWindow)) throw error;
      return {
        whole: await this.run({ ...request, resume: undefined }, (page) => visit({ ...page, again: true }), false),
      };
    }
  }

  private async run(request: SourceSearch, visit: Visit, divides: boolean): Promise<boolean> {
    const course: Course = { visit, divides, windows: [], found: 0, believed: new Set() };
    let whole = await this.list(request, course);
    // The latest window comes last, since that is where a resource moves when it is updated.
    for (let window = course.windows.pop(); window; window = course.windows.pop()) {
      try {
        if (!(await this.list({ ...request, ...window, resume: undefined }, course))) whole = false;
      } catch (error) {
        throw hasStatus(error, DECLINED) ? new UnkeptWindow() : error;
      }
    }
    // If the windows hold more than the first listing, then its length is the source's limit after all.
    const { found, firstLength = 0, believed } = course;
    return whole && !(found > firstLength && believed.has(firstLength));
  }

  /** Returns true if the listing is whole, or has been divided into smaller windows that are still to be listed. */
  private async list(request: SourceSearch, course: Course): Promise<boolean> {
    const tally = new Tally(request.history === true);
    try {
      let options: SourceQuery | undefined;
      let before = 0;
      for (let readings = 1; ; readings++) {
        const finding = await this.read(request, options, tally, course);
        const windows = finding.doubt && course.divides && !options && windowsFor(request, finding, tally);
        if (windows) {
          if (finding.tail !== undefined) course.found += tally.size;
          for (const window of windows.reverse()) course.windows.push(window);
          return true;
        }
        const { doubt } = finding;
        const uncounted = options !== undefined && options._count === undefined;
        let whole = !doubt || doubt === 'round';
        if (doubt === 'unpaged' && uncounted)
          whole = await this.endsThere(request, tally.reading.distinct, before, finding, course);
        if (whole || (uncounted && doubt !== 'skipped') || readings === MOST_READINGS) {
          course.found += tally.size;
          return whole;
        }
        // Some servers limit only the searches that name a `_count`.
        options = doubt === 'skipped' && !uncounted ? this.otherPages(request, tally, readings) : {};
        before = tally.reading.distinct;
        tally.again();
      }
    } finally {
      tally.close();
    }
  }

  /** Reads the listing once more, and returns what is still in doubt. */
  private async read(
    request: SourceSearch,
    options: SourceQuery | undefined,
    tally: Tally,
    course: Course,
  ): Promise<Finding> {
    const resume = options ? undefined : request.resume;
    const isWindow = request.expected !== undefined;
    for await (const stored of resume?.stored ?? []) tally.resume(stored);
    let last: Bookmark | undefined;
    try {
      for await (const { page, bookmark, startsOver } of this.pager.read(request, options, resume?.bookmark)) {
        if (startsOver) tally.again({ brokeOff: true });
        tally.add(page);
        // On a later page, a resource may have changed since it got its place.
        const placed = page.sightings.filter((sighting) => !(last && tally.isRecent(sighting)));
        if (isWindow && placed.some(({ stamp }) => !holds(request, stamp.time ?? Number.NaN))) throw new UnkeptWindow();
        last = bookmark;
        await (options || isWindow ? course.visit({ ...page, again: true }) : course.visit(page, bookmark));
      }
    } catch (error) {
      if (!options || last || !hasStatus(error, DECLINED)) throw error;
      if (!options._sort) return { doubt: 'cut' };
      return this.read(request, { ...options, _sort: undefined }, tally, course);
    }
    if (tally.size < (request.expected ?? 0) / 2) throw new UnkeptWindow();
    course.firstLength ??= tally.reading.distinct;

    const { reading } = tally;
    if (resume) {
      const total = (
        await this.pager.peek(request, { ...this.pager.usualOptions(request), _count: '1', _total: 'accurate' })
      )?.total;
      return total === tally.size && !reading.partial ? {} : { doubt: 'skipped' };
    }
    const kind = `${nameOf(request)} ${!options || options._count !== undefined}`;
    const { page = 0, listing = 0 } = this.records.get(kind) ?? {};
    this.records.set(kind, { page: Math.max(page, reading.largestPage), listing: Math.max(listing, reading.length) });
    const isSound = tally.skippedNothing || (tally.wasOnlyPushedBack && (await this.hasGrown(request, tally)));
    if (!isSound) return { doubt: reading.pages === 1 ? 'cut' : 'skipped' };
    if (reading.length < Math.max(2, reading.pages === 1 ? page : listing)) return {};
    return this.checkEnd(request, tally, last?.latest);
  }

  private async hasGrown(request: SourceSearch, tally: Tally): Promise<boolean> {
    const page = await this.pager.peek(request, { _count: '1' });
    return !!page?.sightings.some((sighting) => tally.isRecent(sighting));
  }

  /** Asks for one entry from the other end. The answer also shows whether the source says when there is more. */
  private async checkEnd(request: SourceSearch, tally: Tally, latest: number | undefined): Promise<Finding> {
    const { pager, withoutReverse } = this;
    const { _sort, _total } = pager.usualOptions(request);
    const reverses = !request.history && !withoutReverse.has(request.type);
    let page = reverses ? await pager.peek(request, { _count: '1', _total, _sort: `-${_sort ?? '_id'}` }) : undefined;
    if (reverses && !page) withoutReverse.add(request.type);
    page ??= await pager.peek(request, { _count: '1', _total });

    const [other] = page?.sightings ?? [];
    const sorts = reverses && page?.size === 1 && (other?.stamp.time ?? 0) > (tally.times[0] ?? Infinity);
    const tail = sorts ? latest : undefined;
    // A total that has grown since is no sign of a cut.
    const mayHaveGrown = tally.total !== undefined || (other && tally.isRecent(other) && request.history);
    const hasMore = !mayHaveGrown && (page?.total ?? 0) > tally.size;
    if (hasMore || page?.sightings.some((sighting) => tally.missed(sighting))) return { doubt: 'cut', tail };
    if (tally.reading.pages === 1 && !page?.next && page?.total === undefined)
      return { doubt: 'unpaged', tail, cutsSilently: page?.size === 1 };
    return isRound(tally.reading.distinct) ? { doubt: 'round', tail } : {};
  }

  /**
   * Decides whether the listing really ends at `length`, for a source that gave no sign of more even when asked without
   * `_count`. `counted` is the length that it gave with `_count`.
   */
  private async endsThere(
    request: SourceSearch,
    length: number,
    counted: number,
    { cutsSilently }: Finding,
    course: Course,
  ): Promise<boolean> {
    const count = await this.pager.peek(request, { _summary: 'count' });
    if (count?.size === 0 && count.total !== undefined) return count.total <= length;
    // Without `_count` the source gave more, so its limit is gone. But a multiple of 500 may be a higher limit.
    if (length > counted) return length % 500 !== 0;
    // A history gets no benefit of the doubt, because a search can be used instead.
    if (cutsSilently && request.history) return false;
    course.believed.add(length);
    const isLongest = [...this.records.values()].every(({ page }) => page <= length);
    return !isRound(length) && !(cutsSilently && isLongest && length >= 20 && (length % 10 === 0 || length % 25 === 0));
  }

  /** Returns options that move the page boundaries. Every second reading also sorts by id, which has no ties. */
  private otherPages({ history }: SourceSearch, { reading }: Tally, readings: number): SourceQuery {
    const size = reading.largestPage || this.source.settings.pageSize;
    const _count = String(size > 2 ? size - 1 : size + 1);
    return { _count, _sort: history || readings % 2 === 0 ? undefined : '_id' };
  }
}

function windowsFor(
  request: ListingWindow,
  { doubt, tail }: Finding,
  { times, size, reading }: Tally,
): ListingWindow[] | undefined {
  // A resource without a time would be in no window.
  if (times.length < size) return undefined;
  if (tail !== undefined && times.some((time) => time < tail && holds(request, time))) {
    return [{ since: tail, until: request.until, expected: 1 }];
  }
  return divide(request, times, reading.largestPage, doubt !== 'skipped');
}

/** Whether the length is a number that people choose as a limit. */
function isRound(length: number): boolean {
  return length % 50 === 0 || (length >= 64 && Number.isInteger(Math.log2(length)));
}
