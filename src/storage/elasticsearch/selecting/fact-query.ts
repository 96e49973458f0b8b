import { addTo } from '../../../fhir/collections.ts';
import type { Leaf, PartTest } from '../../../fhir/search/condition.ts';
import { prefixEnd } from '../../../fhir/search/lookup-keys.ts';
import { chunksOf } from '../../batches.ts';
import { DATE_FACT, DATE_FIELDS, keyedAs, keyOf } from '../writing/fact-fields.ts';
import { mayBeIndexed, oneOf, type Query } from './clauses.ts';
import { type QuantityRange, quantityQueries, quantityRange } from './quantity-query.ts';

export type FactTest = Extract<Leaf, { kind: 'fact' }>;

/** Keeps a regular expression within `max_regex_length`, and quick to compile. */
const WORDS_AT_ONCE = 50;

/** A document with a fact that passes any of the tests matches one of the queries. Similar tests share a query. */
export function factQueries(tests: readonly FactTest[]): Query[] {
  const queries: Query[] = [];
  const keys: string[] = [];
  const ranges: QuantityRange[] = [];
  const wordsByField = new Map<string, string[]>();
  for (const { field, parts } of tests) {
    const [first] = parts;
    const keyed = keyedAs(field);
    if (keyed === 'quantity') ranges.push(...[quantityRange(field, parts) ?? []].flat());
    else if (keyed === 'concept') keys.push(keyOf(field, parts.map(givenText)));
    else if (field === DATE_FACT) queries.push(dateQuery(parts));
    else if (first?.kind === 'word-starts' && parts.length === 1) addTo(wordsByField, field, first.text);
    else queries.push(...startQuery(field, parts));
  }
  if (keys.length > 0) queries.push(oneOf('keyed_values', keys));
  for (const [field, words] of wordsByField) {
    for (const some of chunksOf(words, WORDS_AT_ONCE)) queries.push(wordQuery(field, some));
  }
  return [...queries, ...quantityQueries(ranges)];
}

function givenText(test: PartTest): string | undefined {
  return test.kind === 'is' ? test.text : undefined;
}

function dateQuery(parts: readonly PartTest[]): Query {
  const filter = DATE_FIELDS.map((field, i): Query => {
    const test = parts[i];
    return test?.kind === 'between' ? { range: { [field]: { gte: test.from, lte: test.to } } } : { exists: { field } };
  });
  return { bool: { filter } };
}

/** Builds the query for tests that give the start of a fact: its first parts, the last of which may be a prefix. */
function startQuery(field: string, parts: readonly PartTest[]): Query[] {
  const tests = parts.slice(0, parts.findLastIndex(({ kind }) => kind !== 'anything') + 1);
  const texts = tests.map((test, i) => {
    if (test.kind === 'is' || (test.kind === 'starts' && i === tests.length - 1)) return test.text;
    throw new Error(`The index cannot test part ${i} of ${field} by "${test.kind}". Give the field keys.`);
  });
  const start = [field, ...texts].join('\t');
  // After a whole part comes a tab or nothing, and no part holds a character below the line feed.
  const end = tests.at(-1)?.kind === 'starts' ? prefixEnd(start) : `${start}\n`;
  return mayBeIndexed(start) ? [{ range: { facts: { gte: start, lt: end } } }] : [];
}

function wordQuery(field: string, words: readonly string[]): Query {
  const value = `${literal(field)}\t([^\t]* )?(${words.map(literal).join('|')}).*`;
  return { regexp: { facts: { value, flags: 'NONE', max_determinized_states: 1_000_000 } } };
}

/** Quotes a text for a Lucene regular expression. Between quotation marks, every other character is literal. */
function literal(text: string): string {
  return `"${text.replaceAll('"', '"\\""')}"`;
}
