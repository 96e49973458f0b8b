import type { estypes } from '@elastic/elasticsearch';
import { weightOf } from '../budget.ts';
import type { Deadline } from '../deadline.ts';
import type { Elasticsearch } from './elasticsearch.ts';
import { routingOf } from './writing/document.ts';

export interface Search {
  /** Only these subjects' shards are asked. With undefined, all shards are. */
  readonly subjects: readonly string[] | undefined;
  readonly body: estypes.MsearchMultisearchBody;
  /** How many hits or buckets its aggregations may return, if that can be many. */
  readonly mostHits?: number;
}

export interface RawHit {
  readonly fields?: Readonly<Record<string, readonly (string | number)[] | undefined>>;
  readonly sort?: estypes.FieldValue[];
}

export interface Reply<Aggregations = unknown> {
  readonly hits?: { readonly total?: { readonly value: number }; readonly hits?: readonly RawHit[] };
  readonly aggregations?: Aggregations;
  readonly terminated_early?: boolean;
}

export interface CompositeBucket {
  readonly key: { readonly term: string };
  readonly doc_count: number;
}

/** Takes the hits of one search, page by page. */
export interface Collector<T> {
  /** Returns true once the collector needs no more hits. */
  add(hits: readonly RawHit[]): boolean;
  readonly result: T;
}

export interface Scan<T> extends Search {
  /** How many hits the first, shared request asks for. */
  readonly firstPage: number;
  collector(): Collector<T>;
}

/** The memory that is kept for each hit. The reply itself is dropped once it has been read. */
const BYTES_PER_HIT = 96;
const HITS_PER_PAGE = 5000;
const BUCKETS_PER_PAGE = 2000;
// Elasticsearch holds a whole request and its whole reply in memory, parsed, so neither may grow without bound.
const CHARACTERS_AT_ONCE = 2 ** 20;
const HITS_AT_ONCE = 100_000;
const REPLY_PARTS = [
  'error',
  'timed_out',
  'terminated_early',
  '_shards',
  'pit_id',
  'aggregations',
  'hits.total',
  'hits.hits.fields',
  'hits.hits.sort',
];
const FILTER_PATH = REPLY_PARTS.join();
const MULTI_FILTER_PATH = REPLY_PARTS.map((part) => `responses.${part}`).join();

/** Gets complete answers from Elasticsearch, which by default pages, truncates and returns partial results. */
export class Searcher {
  constructor(
    private readonly elasticsearch: Elasticsearch,
    private readonly deadline: Deadline,
  ) {}

  /**
   * Runs the searches in one round trip, unless they or their replies are very large. It fails unless every search
   * succeeded on every shard. `seen` gets each reply as it comes, and may stop the rest by throwing.
   */
  async all<Aggregations>(
    searches: readonly Search[],
    seen?: (reply: Reply<Aggregations>, search: number) => void,
  ): Promise<Reply<Aggregations>[]> {
    const { elasticsearch } = this;
    const replies: Reply<Aggregations>[] = [];
    for (const lines of requestsOf(searches)) {
      const request = { index: elasticsearch.alias, searches: lines as never[], filter_path: MULTI_FILTER_PATH };
      const { responses } = await elasticsearch.run(
        (options) => elasticsearch.client.msearch(request, options),
        this.deadline,
      );
      for (const response of responses) {
        if ('error' in response) throw elasticsearch.failure(response.error);
        elasticsearch.checkWhole(response);
        this.payFor(response as Reply);
        seen?.(response as Reply<Aggregations>, replies.length);
        replies.push(response as Reply<Aggregations>);
      }
    }
    return replies;
  }

  /** Every bucket of each search by `field`, however many pages they take. `seen` may stop it by throwing. */
  async buckets<Bucket extends CompositeBucket>(
    searches: readonly Search[],
    field: string,
    seen?: (buckets: readonly Bucket[], search: number) => void,
  ): Promise<Bucket[][]> {
    const found = searches.map((): Bucket[] => []);
    for (let open = searches.map((search, i) => ({ ...search, i })); open.length > 0; ) {
      const asked = open;
      open = [];
      await this.all<{ terms: { buckets: Bucket[] } }>(
        asked.map(({ subjects, body: { query, aggs }, i }) => {
          const composite = {
            size: BUCKETS_PER_PAGE,
            sources: [{ term: { terms: { field } } }],
            after: found[i]?.at(-1)?.key,
          };
          const body = { size: 0, query, aggs: { terms: { composite, aggs } } };
          return { subjects, body, mostHits: BUCKETS_PER_PAGE };
        }),
        ({ aggregations }, position) => {
          const search = asked[position] as (typeof asked)[number];
          const page = aggregations?.terms.buckets ?? [];
          seen?.(page, search.i);
          found[search.i]?.push(...page);
          if (page.length === BUCKETS_PER_PAGE) open.push(search);
        },
      );
    }
    return found;
  }

  /** The first pages share one round trip. A scan that needs more starts again, from one point in time. */
  async scan<T>(scans: readonly Scan<T>[]): Promise<T[]> {
    const sizes = scans.map(({ firstPage }) => Math.min(firstPage, HITS_PER_PAGE));
    const results: T[] = [];
    const unfinished: number[] = [];
    await this.all(
      scans.map(({ subjects, body }, i) => ({ subjects, body: { ...body, size: sizes[i] } })),
      (reply, i) => {
        const hits = reply.hits?.hits ?? [];
        const collector = (scans[i] as Scan<T>).collector();
        if (!collector.add(hits) && hits.length === sizes[i]) unfinished.push(i);
        results[i] = collector.result;
      },
    );
    for (const i of unfinished) results[i] = await this.page(scans[i] as Scan<T>);
    return results;
  }

  private payFor({ hits, aggregations }: Reply): void {
    this.deadline.budget.spend(BYTES_PER_HIT * (hits?.hits?.length ?? 0) + weightOf(aggregations));
  }

  private async page<T>({ subjects, body, collector: start }: Scan<T>): Promise<T> {
    const { elasticsearch, deadline } = this;
    const { client, alias } = elasticsearch;
    const keep_alive = '1m';
    const opening = { index: alias, keep_alive, routing: routing(subjects) };
    let { id } = await elasticsearch.run((options) => client.openPointInTime(opening, options), deadline);
    const ask = async (search: estypes.MsearchMultisearchBody): Promise<estypes.SearchResponse> => {
      const request = { ...search, pit: { id, keep_alive }, track_total_hits: false, filter_path: FILTER_PATH };
      const reply = await elasticsearch.run(
        (options) => client.search(request as estypes.SearchRequest, options),
        deadline,
      );
      elasticsearch.checkWhole(reply);
      this.payFor(reply as Reply);
      id = reply.pit_id ?? id;
      return reply;
    };
    try {
      const collector = start();
      const docvalue_fields = await fieldsInUse(body, ask);
      for (let search_after: estypes.FieldValue[] | undefined; ; ) {
        const reply = await ask({ sort: '_shard_doc', ...body, docvalue_fields, size: HITS_PER_PAGE, search_after });
        const hits = (reply as Reply).hits?.hits ?? [];
        if (collector.add(hits) || hits.length < HITS_PER_PAGE) return collector.result;
        search_after = hits.at(-1)?.sort;
      }
    } finally {
      // If this fails, the point in time lapses by itself.
      client.closePointInTime({ id }).catch(() => {});
    }
  }
}

/** The lines of each `_msearch` request. */
function* requestsOf(searches: readonly Search[]): Iterable<string[]> {
  let lines: string[] = [];
  let [characters, hits] = [0, 0];
  for (const { subjects, body, mostHits = body.size ?? 0 } of searches) {
    const text = JSON.stringify({ track_total_hits: false, ...body });
    if (lines.length > 0 && (characters + text.length > CHARACTERS_AT_ONCE || hits + mostHits > HITS_AT_ONCE)) {
      yield lines;
      [lines, characters, hits] = [[], 0, 0];
    }
    lines.push(JSON.stringify({ routing: routing(subjects) }), text);
    characters += text.length;
    hits += mostHits;
  }
  if (lines.length > 0) yield lines;
}

/** Returns the requested fields that some match has. Each field costs time at every hit, even if no hit has it. */
async function fieldsInUse(
  { query, docvalue_fields }: Search['body'],
  ask: (search: Search['body']) => Promise<estypes.SearchResponse>,
): Promise<string[]> {
  const fields = docvalue_fields as string[];
  const filters = fields.map((field) => ({ exists: { field } }));
  const { aggregations } = await ask({ size: 0, query, aggs: { having: { filters: { filters } } } });
  const having = aggregations?.having as { buckets: { doc_count: number }[] } | undefined;
  return fields.filter((_, i) => having?.buckets[i]?.doc_count !== 0);
}

function routing(subjects: readonly string[] | undefined): string | undefined {
  const joined = subjects?.map(routingOf).join();
  // A request line holds 4 KB, and that many subjects touch every shard anyway.
  return joined && joined.length < 1000 ? joined : undefined;
}

/** Asks for these fields' doc values and nothing else, so that no stored document is opened. */
export function onlyFields(
  ...docvalue_fields: string[]
): Pick<estypes.MsearchMultisearchBody, 'stored_fields' | 'docvalue_fields'> {
  return { stored_fields: '_none_', docvalue_fields };
}

export function fieldOf<T extends string | number>({ fields }: RawHit, name: string): T {
  return fields?.[name]?.[0] as T;
}
