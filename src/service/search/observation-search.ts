import { readConcept } from '../../fhir/codes.ts';
import type { Timed } from '../../fhir/effective-time.ts';
import { codeOf, listOf } from '../../fhir/elements.ts';
import { LastnError } from '../../fhir/errors.ts';
import type { Json } from '../../fhir/json.ts';
import { type ResourceKey, referenceTo } from '../../fhir/references.ts';
import { allOf, anyOf, NEVER, oneOf } from '../../fhir/search/condition.ts';
import type { Criterion } from '../../fhir/search/criteria.ts';
import { sortable } from '../../fhir/search/sortable.ts';
import type { SearchRequest, WideSelection } from '../../storage/observation-index.ts';
import type { Note } from '../access/audit-trail.ts';
import { MOST_COUNTED, namedByCriteria, pointedAt } from '../access/audited-subjects.ts';
import { loadHits, untilConsistent } from '../load-hits.ts';
import type { RequestContext } from '../request-context.ts';
import { checkCount } from '../settings.ts';
import type { FoundObservation } from '../stored-resource.ts';
import { withinCompartment } from './compartments.ts';
import { type Page, readCursor, writeCursor } from './cursor.ts';
import { SortedPage, type SortKey, type SortValues } from './sorted-page.ts';
import { recordsOfAll, splitNamedSubjects } from './subjects.ts';

export interface ObservationQuery {
  readonly criteria: readonly Criterion[];
  /** The compartment to search in, as in `Patient/1/Observation`. */
  readonly compartment?: ResourceKey;
  /** Without `sort`, the order is by time: newest first, unless `oldestFirst` is set. */
  readonly sort?: readonly SortKey[];
  readonly oldestFirst?: boolean;
  /** The page size. With 0, the matches are only counted. */
  readonly first: number;
  readonly after?: string;
}

export interface ObservationPage extends Page<FoundObservation> {
  readonly total: number;
}

type IndexOrder = Pick<SearchRequest, 'oldestFirst' | 'byLastUpdated'>;

const codesOf = (element: Json | undefined): (string | undefined)[] =>
  listOf(element).flatMap((concept) => readConcept(concept).coding.map(({ code }) => code));

const SORT_VALUES: SortValues<FoundObservation> = {
  date: ({ time }) => [sortable(time)],
  _lastUpdated: ({ lastUpdated }) => [sortable(lastUpdated)],
  _id: ({ id }) => [id],
  category: ({ resource }) => codesOf(resource.category),
  code: ({ resource }) => codesOf(resource.code),
  patient: ({ subject }) => [subject],
  status: ({ resource }) => [codeOf(resource.status)],
  subject: ({ subject }) => [subject],
};

/** Plain search. It needs no subject. */
export async function searchObservations(
  context: RequestContext,
  query: ObservationQuery,
  note: Note,
): Promise<ObservationPage> {
  const { sort = [], oldestFirst = false, compartment, after } = query;
  note(namedByCriteria(context, query.criteria, compartment));
  const first = checkCount('_count', query.first, context.settings.limits, 0);
  const order = sort.length === 0 ? { oldestFirst } : indexOrderOf(sort);
  const sorted = order ? undefined : new SortedPage(SORT_VALUES, sort, first, after);
  const position = order && after !== undefined ? readCursor(after, ['number', 'string']) : undefined;

  const { subjects: named, merged, filters } = await splitNamedSubjects(context, query.criteria);
  const subjects = named && merged ? await recordsOfAll(context, named, true) : named;
  note(subjects ?? []);
  const asked = { subjects, condition: await context.condition(filters) };
  const selection = reachable(context, compartment ? await withinCompartment(context, compartment, asked) : asked);
  if (selection.subjects?.length === 0) return { nodes: [], total: 0, next: undefined };
  const start = position && { time: position[0], id: position[1] };
  const [page] = await Promise.all([
    sorted && first > 0
      ? pageAmongAll(context, selection, sorted)
      : pageOfIndex(context, selection, order ?? { oldestFirst }, first, start, note),
    selection.subjects ?? pointedAt(context, filters, compartment).then(note),
    !merged &&
      recordsOfAll(
        context,
        selection.subjects ?? (compartment?.type === 'Patient' ? [referenceTo(compartment)] : []),
        false,
      ),
  ]);
  return page;
}

/** Every match within the token's reach, newest first. Throws if there are more than an answer may hold. */
export async function findObservations(context: RequestContext, asked: WideSelection): Promise<FoundObservation[]> {
  const selection = reachable(context, asked);
  if (selection.subjects?.length === 0) return [];
  const request = { ...selection, oldestFirst: false, limit: context.settings.limits.max, withTotal: false };
  let found: FoundObservation[] = [];
  for (;;) {
    const last = found.at(-1);
    const page = await untilConsistent(async () => {
      const { hits } = await context.ask('search', { ...request, after: last && { time: last.time, id: last.id } });
      return loadHits(context, hits, selection);
    });
    found = found.concat(page);
    if (page.length < request.limit) return found;
  }
}

/** Undefined if the index cannot sort this way. The index breaks ties by id, in the opposite direction to the time. */
function indexOrderOf([key, tieBreak, more]: readonly SortKey[]): IndexOrder | undefined {
  if (!key || more || (key.name !== 'date' && key.name !== '_lastUpdated')) return undefined;
  if (tieBreak && (tieBreak.name !== '_id' || tieBreak.descending === key.descending)) return undefined;
  return { oldestFirst: !key.descending, byLastUpdated: key.name === '_lastUpdated' };
}

function pageOfIndex(
  context: RequestContext,
  selection: WideSelection,
  order: IndexOrder,
  first: number,
  after: Timed | undefined,
  note: Note,
): Promise<ObservationPage> {
  // A count that names no subject fetches some matches, so that the audit can say whom it was about.
  const isWideCount = first === 0 && !selection.subjects;
  const request = { ...selection, ...order, after, limit: isWideCount ? MOST_COUNTED : first + 1, withTotal: true };
  // A newer version has a different position in `_lastUpdated` order, so it cannot stand in for the one found.
  const stillAsked = order.byLastUpdated ? { ...selection, condition: NEVER } : selection;
  return untilConsistent(async () => {
    const { hits, total = 0 } = await context.ask('search', request);
    if (isWideCount && total <= MOST_COUNTED) note(hits.map(({ subject }) => subject));
    const nodes = await loadHits(context, hits.slice(0, first), stillAsked);
    const last = hits.length > first ? nodes.at(-1) : undefined;
    return { nodes, total, next: last && writeCursor([order.byLastUpdated ? last.lastUpdated : last.time, last.id]) };
  });
}

function pageAmongAll(
  context: RequestContext,
  selection: WideSelection,
  sorted: SortedPage<FoundObservation>,
): Promise<ObservationPage> {
  const { max } = context.settings.limits;
  return untilConsistent(async () => {
    const { hits } = await context.ask('search', {
      ...selection,
      oldestFirst: false,
      limit: max + 1,
      withTotal: false,
    });
    if (hits.length > max) {
      const advice = 'Narrow the search, or sort by date or _lastUpdated alone.';
      throw new LastnError('limit', `_sort: This order takes at most ${max} matches (LASTN_MAX_N). ${advice}`);
    }
    sorted.add(await loadHits(context, hits, selection));
    const { page } = sorted;
    context.countReturned(page.nodes.length - hits.length);
    return { ...page, total: hits.length };
  });
}

function reachable({ access }: RequestContext, asked: WideSelection): WideSelection {
  access.require('Observation', 'search');
  const own = access.patient ? [access.patient] : [];
  const everyone = access.reachesEverySubject('Observation', 'search');
  const subjects = asked.subjects ?? (everyone ? undefined : own);
  // This refuses a subject that is out of reach.
  for (const subject of subjects ?? []) access.searchable(subject);
  const allowed = own.map((patient) => allOf([oneOf('subject', own), access.searchable(patient)]));
  if (everyone) allowed.push(access.searchable(undefined));
  return { subjects, condition: allOf([asked.condition, anyOf(allowed)]) };
}
