import { ALWAYS, type Condition, type TokenTest } from '../../fhir/search/condition.ts';
import type { WideSelection } from '../observation-index.ts';
import { either, oneOf, type Query } from './clauses.ts';
import { termOf } from './document.ts';
import { type FactTest, factQueries } from './fact-query.ts';
import { SERIES_FIELDS } from './measurement-fields.ts';

export type { Query };

const COLUMNS = { time: 'time', start: 'start', end: 'end', lastUpdated: 'last_updated' };
const FIELDS = {
  id: ['_id'],
  subject: ['subject'],
  code: ['normalized_code'],
  label: ['label'],
  series: SERIES_FIELDS,
};

/** The subjects of a ward share their filter, which is then translated once. */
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
