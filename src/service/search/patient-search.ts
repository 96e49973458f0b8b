import { tryParseDate } from '../../fhir/dates.ts';
import { codeOf, objectsOf } from '../../fhir/elements.ts';
import { invalid, quote } from '../../fhir/errors.ts';
import type { Json } from '../../fhir/json.ts';
import { allOf, type Condition } from '../../fhir/search/condition.ts';
import {
  type Criterion,
  checkValueCount,
  criterionOf,
  labelOfCriterion,
  parseCriteria,
} from '../../fhir/search/criteria.ts';
import type { SearchContext } from '../../fhir/search/parameter.ts';
import { parsePatientCriteria } from '../../fhir/search/patient-criteria.ts';
import { anyName, family, given } from '../../fhir/search/patient-parameters.ts';
import { sortable } from '../../fhir/search/sortable.ts';
import { compareText, fold } from '../../fhir/text.ts';
import { chunksOf } from '../../storage/batches.ts';
import type { Budget } from '../../storage/budget.ts';
import type { Lookup } from '../../storage/resource-store.ts';
import type { RequestContext } from '../request-context.ts';
import { checkCount } from '../settings.ts';
import { StoredResource } from '../stored-resource.ts';
import { type Page, readCursor, writeCursor } from './cursor.ts';
import { SortedPage, type SortKey, type SortValues } from './sorted-page.ts';

type Lists = readonly (readonly string[])[];

export interface PatientQuery {
  readonly criteria?: readonly Criterion[];
  /** `id`, `identifier` and `name` are shorthand for criteria. The lists are ANDed, and the values in a list ORed. */
  readonly id?: Lists;
  readonly identifier?: Lists;
  readonly name?: Lists;
  /** Without `sort`, the order is by id. */
  readonly sort?: readonly SortKey[];
  /** The page size. With `withTotal` it may be 0, to only count the matches. */
  readonly first: number;
  readonly after?: string;
  /** Counting reads every match. */
  readonly withTotal?: boolean;
}

export interface PatientPage extends Page<StoredResource> {
  /** Present if it was asked for, or was known at no extra cost. */
  readonly total?: number;
}

const PATIENTS_AT_ONCE = 1000;

function dateValues(element: Json | undefined): string[] {
  const range = tryParseDate(codeOf(element) ?? '');
  return range ? [sortable(range.start)] : [];
}

const SORT_VALUES: SortValues<StoredResource> = {
  _id: ({ id }) => [id],
  _lastUpdated: ({ lastUpdated }) => [sortable(lastUpdated)],
  birthdate: ({ resource }) => dateValues(resource.birthDate),
  'death-date': ({ resource }) => dateValues(resource.deceasedDateTime),
  family: ({ resource }) => family.texts(resource).map(fold),
  gender: ({ resource }) => [codeOf(resource.gender)],
  given: ({ resource }) => given.texts(resource).map(fold),
  identifier: ({ resource }) => objectsOf(resource.identifier).map(({ value }) => codeOf(value)),
  name: ({ resource }) => objectsOf(resource.name).map((name) => fold(anyName.texts({ name }).join('\t'))),
};

export async function searchPatients(context: RequestContext, query: PatientQuery): Promise<PatientPage> {
  const { sort = [], withTotal, after } = query;
  const first = checkCount('first', query.first, context.settings.limits, withTotal ? 0 : 1);
  const short = Object.entries({ _id: query.id, identifier: query.identifier, name: query.name });
  const criteria = [
    ...short.flatMap(([name, lists = []]) => lists.map((values) => ({ name, values }))),
    ...(query.criteria ?? []),
  ];
  const page = await (sort.length > 0 || withTotal
    ? pageAmongAll(context, criteria, new SortedPage(SORT_VALUES, sort, first, after))
    : pageById(context, criteria, first, after));
  context.countReturned(page.nodes.length);
  return page;
}

async function pageAmongAll(
  context: RequestContext,
  criteria: readonly Criterion[],
  sorted: SortedPage<StoredResource>,
): Promise<PatientPage> {
  let total = 0;
  let kept: Budget | undefined;
  for await (const batch of matching(context, criteria, PATIENTS_AT_ONCE)) {
    total += batch.length;
    sorted.add(batch);
    kept?.release();
    kept = context.deadline.budget.part();
    for (const { json } of sorted.page.nodes) kept.spendOnJson(json);
  }
  return { ...sorted.page, total };
}

async function pageById(
  context: RequestContext,
  criteria: readonly Criterion[],
  first: number,
  after: string | undefined,
): Promise<PatientPage> {
  const afterId = after === undefined ? undefined : readCursor(after, ['string'])[0];
  const found = await findPatients(context, criteria, first + 1, afterId);
  const nodes = found.slice(0, first);
  if (found.length > first) return { nodes, next: writeCursor([nodes.at(-1)?.id ?? '']) };
  return { nodes, next: undefined, total: after === undefined ? nodes.length : undefined };
}

/** Returns up to `limit` matching Patients, in order of id. */
export async function findPatients(
  context: RequestContext,
  criteria: readonly Criterion[],
  limit: number,
  afterId?: string,
): Promise<StoredResource[]> {
  let found: StoredResource[] = [];
  for await (const batch of matching(context, criteria, limit, afterId)) {
    for (const { json } of batch) context.deadline.budget.spendOnJson(json);
    found = found.concat(batch);
    if (found.length >= limit) break;
  }
  return found.slice(0, limit);
}

/** Every match, by id, in batches. The first reads only `firstSize` Patients, which is often all that is wanted. */
async function* matching(
  context: RequestContext,
  criteria: readonly Criterion[],
  firstSize: number,
  afterId?: string,
): AsyncIterable<StoredResource[]> {
  const { access } = context;
  access.require('Patient', 'search');
  const search = await context.terminology.searchContext(criteria);
  const ofResults = criteria
    .filter(({ name }) => name === '_has')
    .map((each) => resultCondition(context, each, search));
  const { idLists, clauses, tests } = parsePatientCriteria(
    criteria.filter(({ name }) => name !== '_has'),
    search,
  );
  const lists = access.reachesEverySubject('Patient', 'search') ? idLists : [...idLists, [access.patientId ?? '']];
  checkValueCount([...clauses, ...lists]);
  const ids = lists.length > 0 ? lists.reduce((a, b) => a.filter((each) => b.includes(each))) : undefined;

  const batchOf = (lookup: Lookup): Promise<{ matches: StoredResource[]; read: number; lastId?: string }> =>
    context.batch(async (part) => {
      const records = await part.store.find(lookup, part.deadline);
      let matches = records.flatMap((record) => StoredResource.of(record) ?? []);
      matches = matches.filter((patient) => tests.every((test) => test(patient)));
      for (const condition of ofResults) matches = await withResult(part, matches, condition);
      return { matches, read: records.length, lastId: records.at(-1)?.id };
    });

  let lookup = { type: 'Patient', clauses, ids, afterId, limit: firstSize };
  do {
    const { matches, read, lastId } = await batchOf(lookup);
    yield matches;
    if (read < lookup.limit) return;
    lookup = { ...lookup, afterId: lastId, limit: PATIENTS_AT_ONCE };
  } while (ids || clauses.length === 0);
  // Each page found by clauses scans all their keys, so the remaining ids are listed once and then read in batches.
  const rest = (await context.store.list(lookup, context.deadline)).map(({ id }) => id).sort(compareText);
  for (const some of chunksOf(rest, PATIENTS_AT_ONCE)) yield (await batchOf({ ...lookup, ids: some })).matches;
}

/** Parses a criterion such as `_has:Observation:patient:code=…` into a condition on Observations. */
function resultCondition(context: RequestContext, criterion: Criterion, search: SearchContext): Condition {
  const label = labelOfCriterion(criterion);
  const [, key] = /^Observation:(?:patient|subject):(.+)$/.exec(criterion.modifier ?? '') ?? [];
  if (!key) throw invalid(`${quote(label)} is not supported. Write _has:Observation:patient: and a search parameter.`);
  context.access.require('Observation', 'search');
  return parseCriteria([{ ...criterionOf(key, ''), values: criterion.values, label }], search);
}

async function withResult(
  context: RequestContext,
  patients: readonly StoredResource[],
  wanted: Condition,
): Promise<StoredResource[]> {
  const requests = patients.map(({ reference }) => ({
    subjects: [reference],
    condition: allOf([wanted, context.access.searchable(reference)]),
    oldestFirst: false,
    limit: 1,
    withTotal: false,
  }));
  const results = await Promise.all(requests.map((request) => context.ask('search', request)));
  return patients.filter((_, i) => results[i]?.hits.length);
}
