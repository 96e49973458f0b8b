// The searches that only list: Observations in order, panels, reports and labels.
import type { estypes } from '@elastic/elasticsearch';
import type { Timed } from '../../../fhir/effective-time.ts';
import type {
  Hit,
  IndexedReport,
  Panel,
  ReportRequest,
  SearchRequest,
  SearchResult,
  Selection,
  WideSelection,
} from '../../observation-index.ts';
import { type Collector, fieldOf, onlyFields, type RawHit, type Searcher } from '../searcher.ts';
import { oneOf } from './clauses.ts';
import { type Query, selectionQuery } from './query.ts';

export async function search(searcher: Searcher, requests: readonly SearchRequest[]): Promise<SearchResult[]> {
  const scans = requests.map((request) => {
    const { subjects, oldestFirst, after, limit } = request;
    const field = request.byLastUpdated ? 'last_updated' : 'time';
    const sort: estypes.Sort = oldestFirst
      ? [{ [field]: 'asc' }, { id: 'desc' }]
      : [{ [field]: 'desc' }, { id: 'asc' }];
    const query = selectionQuery(request, ...(after ? [beyond(field, after, oldestFirst)] : []));
    const body = { query, sort, ...onlyFields('id', 'version', 'label', 'subject', 'time') };
    return {
      subjects,
      body,
      firstPage: limit,
      collector: () => listOf(hitOf, limit),
    };
  });
  const counted = requests.filter(({ withTotal }) => withTotal);
  const [hits, totals] = await Promise.all([
    searcher.scan(scans),
    searcher.all(
      counted.map((each) => ({
        subjects: each.subjects,
        body: { size: 0, query: selectionQuery(each), track_total_hits: true },
      })),
    ),
  ]);
  return requests.map((request, i) => ({
    hits: hits[i] ?? [],
    total: totals[counted.indexOf(request)]?.hits?.total?.value,
  }));
}

function hitOf(raw: RawHit): Hit {
  return {
    id: fieldOf(raw, 'id'),
    version: fieldOf(raw, 'version'),
    label: fieldOf(raw, 'label'),
    time: fieldOf(raw, 'time'),
    subject: fieldOf(raw, 'subject'),
  };
}

function beyond(field: string, { time, id }: Timed, oldestFirst: boolean): Query {
  const [later, next] = oldestFirst ? ['gt', 'lt'] : ['lt', 'gt'];
  const tied: Query = { bool: { filter: [{ term: { [field]: time } }, { range: { id: { [next]: id } } }] } };
  return { bool: { should: [{ range: { [field]: { [later]: time } } }, tied], minimum_should_match: 1 } };
}

export function panels(searcher: Searcher, selections: readonly Selection[]): Promise<Panel[][]> {
  const panelOf = (raw: RawHit): Panel => ({
    id: fieldOf(raw, 'id'),
    label: fieldOf(raw, 'label'),
    members: raw.fields?.members as string[],
  });
  return searcher.scan(
    selections.map(({ subject, condition }) => {
      const subjects = [subject];
      const query = selectionQuery({ subjects, condition }, { exists: { field: 'members' } });
      return {
        subjects,
        body: { query, ...onlyFields('id', 'label', 'members') },
        firstPage: 2000,
        collector: () => listOf(panelOf),
      };
    }),
  );
}

export function reports(searcher: Searcher, requests: readonly ReportRequest[]): Promise<IndexedReport[][]> {
  const reportOf = (raw: RawHit): IndexedReport => ({
    id: fieldOf(raw, 'id'),
    time: fieldOf(raw, 'time'),
    label: fieldOf(raw, 'label'),
    report: (raw.fields?.report ?? []) as string[],
  });
  return searcher.scan(
    requests.map(({ subject, condition, times, limit }) => {
      const subjects = [subject];
      const query = selectionQuery({ subjects, condition }, ...(times ? [oneOf('time', times)] : []));
      return {
        subjects,
        body: { query, ...onlyFields('id', 'time', 'label', 'report') },
        firstPage: limit ?? 2000,
        collector: () => listOf(reportOf, limit),
      };
    }),
  );
}

export async function labels(searcher: Searcher, selection: WideSelection): Promise<string[]> {
  const found = await searcher.buckets(
    [{ subjects: selection.subjects, body: { query: selectionQuery(selection) } }],
    'label',
  );
  return found.flat().map(({ key }) => key.term);
}

export function listOf<T>(read: (raw: RawHit) => T, limit = Infinity): Collector<T[]> {
  const result: T[] = [];
  return { result, add: (hits) => result.push(...hits.slice(0, limit - result.length).map(read)) >= limit };
}
