// The fields of an Observation's document that hold its facts, in forms that term and range queries can search.
// A regular expression would take Elasticsearch milliseconds to compile, for each value and each subject.
//
// A search for a quantity or a component's value may leave parts open, such as the system of the unit. So each way of
// leaving them open has a key, which is a digest of the other parts, and the value is indexed behind each of its keys.
import { createHash } from 'node:crypto';
import type { estypes } from '@elastic/elasticsearch';
import { memoize } from '../../../fhir/collections.ts';

/** The positions of the parts that a search gives. */
type Given = readonly number[];

/** A unit is a system, a code and a text. */
const unitAt = (at: number): Given[] => [[], [at], [at + 1], [at + 2], [at, at + 1]];
/** A coding is a system and a code. */
const codingAt = (at: number): Given[] => [[at], [at + 1], [at, at + 1]];
const both = (first: Given[], second: Given[]): Given[] => first.flatMap((a) => second.map((b) => [...a, ...b]));

/** The facts that have keys. A quantity's last two parts are its low and high ends. */
const KEYED = new Map<string, { searches: Given[]; quantity: boolean }>([
  ['value-quantity', { searches: unitAt(0), quantity: true }],
  ['component-value-quantity', { searches: unitAt(0), quantity: true }],
  ['component-code-value-quantity', { searches: both(codingAt(0), unitAt(2)), quantity: true }],
  ['component-code-value-concept', { searches: both(codingAt(0), codingAt(2)), quantity: false }],
]);

/** An Observation has at most one date value, so its two ends can be stored in two fields. */
export const DATE_FACT = 'value-date';
export const DATE_FIELDS = ['value_start', 'value_end'] as const;

/** The number of hexadecimal digits in a key, and in a `sortable` number. Each has 64 bits. */
const DIGITS = 16;

export const FACT_MAPPINGS: Record<string, estypes.MappingProperty> = {
  facts: { type: 'keyword', index: false },
  // Each term is a key. For a quantity, the number follows the key.
  keyed_values: { type: 'keyword', index: false },
  // Holds intervals, such as `<5` and sampled data. Only IPv6 ranges have room for both a key and a number.
  keyed_intervals: { type: 'ip_range', doc_values: false },
  ...Object.fromEntries(DATE_FIELDS.map((field) => [field, { type: 'keyword', index: false }])),
};

export function addFactFields(document: Record<string, unknown>, facts: readonly string[]): void {
  const texts: string[] = [];
  const values: string[] = [];
  const intervals: { gte: string; lte: string }[] = [];
  for (const fact of facts) {
    const field = fact.slice(0, fact.indexOf('\t'));
    const keyed = KEYED.get(field);
    if (keyed?.quantity) {
      const low = fact.slice(-2 * DIGITS - 1, -DIGITS - 1);
      const high = fact.slice(-DIGITS);
      for (const key of keysOf(fact.slice(0, -2 * DIGITS - 2))) {
        if (low === high) values.push(key + low);
        else intervals.push({ gte: addressOf(key + low), lte: addressOf(key + high) });
      }
    } else if (keyed) values.push(...keysOf(fact));
    else if (field === DATE_FACT) [, document.value_start, document.value_end] = fact.split('\t');
    else texts.push(fact);
  }
  if (texts.length > 0) document.facts = texts;
  if (values.length > 0) document.keyed_values = values;
  if (intervals.length > 0) document.keyed_intervals = intervals;
}

export function keyedAs(field: string): 'quantity' | 'concept' | undefined {
  const keyed = KEYED.get(field);
  return keyed && (keyed.quantity ? 'quantity' : 'concept');
}

/** The key for a search that gives these parts, and leaves the undefined ones open. */
export function keyOf(field: string, parts: readonly (string | undefined)[]): string {
  const given = parts.flatMap((part, position) => (part === undefined ? [] : position));
  if (KEYED.get(field)?.searches.some((known) => String(known) === String(given)))
    return factKeyOf(field, given, parts);
  throw new Error(`The index has no key for a search that gives the parts [${given}] of ${field}.`);
}

/** Returns all the keys of a fact. A quantity's fact must be passed without its low and high ends. */
const keysOf: (fact: string) => string[] = memoize((fact) => {
  const [field = '', ...parts] = fact.split('\t');
  return [...new Set(KEYED.get(field)?.searches.map((given) => factKeyOf(field, given, parts)))];
});

function factKeyOf(field: string, given: Given, parts: readonly (string | undefined)[]): string {
  // A unit without a system is always sought in both the code and the text, so those two share a key.
  const unitText = keyedAs(field) === 'quantity' ? parts.length - 1 : undefined;
  const roles = given.map((position) => (position === unitText ? position - 1 : position));
  const text = [field, roles, ...given.map((position) => parts[position])].join('\t');
  return createHash('sha256').update(text).digest('hex').slice(0, DIGITS);
}

/** 32 hexadecimal digits as an IPv6 address. */
export function addressOf(digits: string): string {
  return digits.replace(/.{4}(?!$)/g, '$&:');
}
