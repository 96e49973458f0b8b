import { ALWAYS, type CodingsTest, type Condition, type TokenTest } from '../../../fhir/search/condition.ts';
import type { WideSelection } from '../../observation-index.ts';
import { SERIES_FIELDS } from '../measurements/measurement-fields.ts';
import { termOf } from '../writing/document.ts';
import { either, mayBeIndexed, oneOf, type Query } from './clauses.ts';
import { type FactTest, factQueries } from './fact-query.ts';

export type { Query };

const COLUMNS = { time: 'time', start: 'start', end: 'end', lastUpdated: 'last_updated' };
const FIELDS = {
  id: ['_id'],
  subject: ['subject'],
  code: ['normalized_code'],
  label: ['label'],
  series: SERIES_FIELDS,
};

/** Caches translations, because the subjects of a request, such as a ward's patients, share one filter. */
const translated = new WeakMap<Condition, Query>();

/** The query for a selection. What is left of a deleted or moved Observation has no subject, and never matches. */
export function selectionQuery({ subjects, condition }: WideSelection, ...more: Query[]): Query {
  const filter = [subjects ? oneOf('subject', subjects) : { exists: { field: 'subject' } }, ...more];
  if (condition !== ALWAYS) filter.push(conditionQuery(condition));
  return { bool: { filter } };
}

function conditionQuery(condition: Condition): Query {
  if (condition.kind === 'not') return { bool: { must_not: conditionQuery(condition.of) } };
  if (condition.kind === 'all') return { bool: { filter: condition.of.map(conditionQuery) } };
  const query = translated.get(condition) ?? anyQuery(condition.kind === 'any' ? condition.of : [condition]);
  translated.set(condition, query);
  return query;
}

function anyQuery(conditions: readonly Condition[]): Query {
  const terms: string[] = [];
  const facts: FactTest[] = [];
  const queries: Query[] = [];
  for (const each of conditions) {
    if ('of' in each) queries.push(conditionQuery(each));
    else if (each.kind === 'fact') facts.push(each);
    else if (each.kind === 'range')
      queries.push({ range: { [COLUMNS[each.column]]: { gte: each.from, lte: each.to } } });
    else if (each.kind === 'codings' && each.except) queries.push(otherCodesQuery(each));
    else if (each.kind === 'codings') for (const code of each.codes) terms.push(termOf({ ...each, code }));
    else if (each.kind !== 'token') queries.push(...FIELDS[each.kind].map((field) => oneOf(field, each.values)));
    else if (isOpen(each)) queries.push({ prefix: { tokens: termOf(each) } });
    else terms.push(termOf(each));
  }
  if (terms.length > 0) queries.push(oneOf('tokens', terms));
  return either(facts.length > 0 ? [...queries, ...factQueries(facts)] : queries);
}

function isOpen({ system, code }: TokenTest): boolean {
  return system === undefined && code === undefined;
}

/**
 * Matches any code but the given ones, by searching the gaps between them. Negating the codes instead would also rule
 * out a concept that has both one of them and another code.
 */
function otherCodesQuery({ field, system, codes }: CodingsTest): Query {
  if (codes.length === 0) return oneOf('tokens', [termOf({ field, system })]);
  // `termPart` leaves no character as high as U+FFFF.
  const edges = ['', ...codes.toSorted(), '\uffff'].map((code) => termOf({ field, system, code })).filter(mayBeIndexed);
  return either(edges.slice(1).map((lt, i) => ({ range: { tokens: { gt: edges[i], lt } } })));
}
