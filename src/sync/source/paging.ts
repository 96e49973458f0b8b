// One reading of a search or a history. It survives expired pages, and leaves out the options that the source refuses.
import { formatInstant } from '../../fhir/dates.ts';
import type { SourcePage } from './page.ts';
import type { Source, SourceQuery } from './source.ts';
import { ABSENT, DECLINED, hasStatus, MALFORMED } from './source-error.ts';
import type { ListingWindow } from './windows.ts';

/** How far a paged search has come. It is plain data, so that it can be saved. */
export interface Bookmark {
  readonly next?: string;
  /** When the search began, by the source's clock. A resource stamped later may have changed since it was paged. */
  readonly began?: number;
  /** Everything last updated before this time has been seen. Set only while the pages are in order of time. */
  readonly reached?: number;
  /** The latest update time seen so far, which is used to check that the pages are in order. */
  readonly latest?: number;
  readonly unordered?: boolean;
}

export interface PagingQuestion extends ListingWindow {
  readonly type: string;
  readonly query?: SourceQuery;
  readonly history?: boolean;
}

export interface Step {
  readonly page: SourcePage;
  readonly bookmark: Bookmark;
  /** The pages expired, and this is the first one again. */
  readonly startsOver: boolean;
}

/** What servers answer for a page that they have forgotten, or that belonged to an earlier token. */
const EXPIRED = [...ABSENT, ...MALFORMED, 403, 500];
const RESTARTS_WITHOUT_PROGRESS = 3;
/** The largest page of the strictest servers. */
const MODEST_COUNT = 100;

export function nameOf({ type, history }: PagingQuestion): string {
  return history ? `a request for the history of ${type}s` : `a search for ${type}s`;
}

export class Pager {
  /** For each kind of listing, the first options from `choicesFor` that the source accepted. */
  private readonly accepted = new Map<string, SourceQuery>();

  constructor(private readonly source: Source) {}

  /** Yields each page of a listing. Without `options`, it uses the best options that the source accepts. */
  async *read(question: PagingQuestion, options?: SourceQuery, from: Bookmark = {}): AsyncGenerator<Step> {
    let bookmark = from;
    for (let [stalls, startsOver] = [0, false]; ; ) {
      const before = bookmark.reached;
      try {
        for await (const { page, sorted } of this.pages(question, options, bookmark)) {
          bookmark = advance(bookmark, page, sorted);
          yield { page, bookmark, startsOver };
          startsOver = false;
        }
        return;
      } catch (error) {
        if (!bookmark.next || !hasStatus(error, EXPIRED)) throw error;
        // A new search takes up where the pages were, or else from the start.
        const { reached, unordered } = bookmark;
        stalls = reached !== undefined && reached !== before ? 0 : stalls + 1;
        if (stalls > RESTARTS_WITHOUT_PROGRESS) throw error;
        bookmark = { reached, unordered };
        startsOver = reached === undefined;
      }
    }
  }

  usualOptions(question: PagingQuestion): SourceQuery {
    return this.accepted.get(nameOf(question)) ?? {};
  }

  /** Fetches only the first page. Returns undefined if the source declines these options. */
  async peek(question: PagingQuestion, options: SourceQuery): Promise<SourcePage | undefined> {
    try {
      return await this.source.page(this.urlOf(question, options), question.type, nameOf(question));
    } catch (error) {
      if (hasStatus(error, [...DECLINED, 500])) return undefined;
      throw error;
    }
  }

  private async *pages(
    question: PagingQuestion,
    given: SourceQuery | undefined,
    { next, reached }: Bookmark,
  ): AsyncGenerator<{ page: SourcePage; sorted: boolean }> {
    const [{ type }, what] = [question, nameOf(question)];
    if (next) {
      // The bookmark already knows whether these are in order.
      for await (const page of this.source.pages(new URL(next), type, what)) yield { page, sorted: true };
      return;
    }
    const known = given ?? this.accepted.get(what);
    const choices = known ? [known] : this.choicesFor(question);
    for (const options of choices) {
      let answered = false;
      try {
        const url = this.urlOf({ ...question, since: reached ?? question.since }, options);
        for await (const page of this.source.pages(url, type, what)) {
          answered = true;
          if (!known) this.accepted.set(what, options);
          yield { page, sorted: options._sort === '_lastUpdated' };
        }
        return;
      } catch (error) {
        // `_total` is the least widely supported option, and servers refuse it with all kinds of status.
        const refusals = options._total ? [...DECLINED, 500] : MALFORMED;
        if (answered || options === choices.at(-1) || !hasStatus(error, refusals)) throw error;
      }
    }
  }

  private choicesFor({ type, history }: PagingQuestion): SourceQuery[] {
    const { settings, capabilities } = this.source;
    const counts = [...new Set([settings.pageSize, Math.min(settings.pageSize, MODEST_COUNT)])];
    const sorts = !history && capabilities.hasLastUpdated(type) ? ['_lastUpdated', undefined] : [undefined];
    const choices = counts.flatMap((count) => sorts.map((_sort) => ({ _sort, _count: String(count) })));
    return [...(history ? [] : [{ ...choices[0], _total: 'accurate' }]), ...choices, {}];
  }

  private urlOf({ type, query, history, since, until }: PagingQuestion, options: SourceQuery): URL {
    const from = since === undefined ? undefined : formatInstant(since);
    if (history) return this.source.url(`${type}/_history`, { _since: from, ...options });
    const url = this.source.url(type, { ...query, _lastUpdated: from && `ge${from}`, ...options });
    if (until !== undefined) url.searchParams.append('_lastUpdated', `lt${formatInstant(until)}`);
    return url;
  }
}

function advance(before: Bookmark, page: SourcePage, sorted: boolean): Bookmark {
  const began = before.began ?? page.clock;
  const place = { next: page.next, began };
  // HAPI fixes the ids of its pages but reads their content anew, so a resource that changed since is out of order.
  const times = page.sightings.map(({ stamp }) => stamp.time ?? Number.NaN).filter((time) => !(time >= (began ?? 0)));
  const ordered = times.every((time, i) => time >= (times[i - 1] ?? before.latest ?? -Infinity));
  if (!sorted || !ordered || before.unordered) return { ...place, unordered: true };
  // `reached` is the page's first time and not its last, which a late commit could have moved far ahead.
  return { ...place, reached: times[0] ?? before.reached, latest: times.at(-1) ?? before.latest };
}
