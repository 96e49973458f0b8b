import { codeOfLabel } from '../../../fhir/codes.ts';
import {
  allOf,
  type CodingsTest,
  type Condition,
  hasFact,
  hasToken,
  type Leaf,
  leavesOf,
  matchesWith,
  oneOf,
  type Token,
} from '../../../fhir/search/condition.ts';
import type { WideSelection } from '../../observation-index.ts';
import type { SqlValue } from '../file/connection.ts';
import { SHARED_FIELDS } from './kinds.ts';

export interface Sql {
  readonly text: string;
  readonly values: readonly SqlValue[];
}

const COLUMNS = { time: 'o.time', start: 'o.start', end: 'o."end"', lastUpdated: 'o.last_updated' };
const LIST = '(SELECT value FROM json_each(?))';
const KIND_TEXT = '(SELECT text FROM texts WHERE id = o.kind)';
// A kind's text starts with its normalized code and its label, each with a tab after it.
const KIND_IDS =
  '(SELECT t.id FROM json_each(?) j CROSS JOIN texts t ON t.text >= j.value || char(9) AND t.text < j.value || char(10))';
const SERIES_IDS = `(SELECT id FROM texts WHERE text IN ${LIST})`;

/** A test of the row `o` of `observations`. Every value is bound, none is spliced in. */
function conditionSql(condition: Condition): Sql {
  const values: SqlValue[] = [];
  const write = (each: Condition): string => {
    // A call out of SQLite costs more than most tests, so a condition that tests only facts becomes a single call.
    const leaves = leavesOf(each);
    if (leaves.length > 0 && leaves.every(({ kind }) => kind === 'fact')) {
      values.push(factConditions.push(each) - 1);
      return 'passes_facts(o.facts, ?)';
    }
    if (!('of' in each)) {
      const [text, ...bound] = leafSql(each as Exclude<Leaf, { kind: 'fact' }>);
      values.push(...bound);
      return text;
    }
    if (each.kind === 'not') return `NOT (${write(each.of)})`;
    if (each.of.length === 0) return each.kind === 'all' ? '1' : '0';
    // CASE evaluates in order, which AND and OR need not, so the part with the most tests can be tried last.
    const [negation, decided, otherwise] = each.kind === 'all' ? ['NOT', 0, 1] : ['', 1, 0];
    const parts = each.of.toSorted((a, b) => leavesOf(a).length - leavesOf(b).length);
    return `CASE ${parts.map((part) => `WHEN ${negation} (${write(part)}) THEN ${decided}`).join(' ')} ELSE ${otherwise} END`;
  };
  // The planner can use an index only for what stands outside a CASE.
  const [indexed, rest] = split(condition, ({ kind }) => kind === 'subject' || kind === 'id');
  return { text: [...indexed, rest].map(write).join(' AND '), values };
}

/** The parts of a conjunction that pass a test, and what remains of it. */
function split(condition: Condition, test: (part: Condition) => boolean): [Condition[], Condition] {
  const parts = condition.kind === 'all' ? condition.of : [condition];
  return [parts.filter(test), allOf(parts.filter((part) => !test(part)))];
}

function leafSql(leaf: Exclude<Leaf, { kind: 'fact' }>): [string, ...SqlValue[]] {
  switch (leaf.kind) {
    case 'token': {
      const { field, system, code } = leaf;
      const start = `\n${field}\t${system === undefined ? '' : `${system}\t`}`;
      const end = `${code}\t${field}\n`;
      const sought = code === undefined ? start : system === undefined ? `\t${end}` : start + end;
      return [`instr(${SHARED_FIELDS.has(field) ? KIND_TEXT : 'o.tokens'}, ?) > 0`, sought];
    }
    case 'codings':
      return [`has_coding(${SHARED_FIELDS.has(leaf.field) ? KIND_TEXT : 'o.tokens'}, ?)`, numberOf(leaf)];
    case 'range':
      return [`${COLUMNS[leaf.column]} BETWEEN ? AND ?`, leaf.from, leaf.to];
    case 'id':
      return [
        `o.key IN (SELECT key FROM records WHERE type = 'Observation' AND id IN ${LIST})`,
        JSON.stringify(leaf.values),
      ];
    case 'subject':
      return [`o.subject IN ${LIST}`, JSON.stringify(leaf.values)];
    case 'code':
      return [`+o.kind IN ${KIND_IDS}`, JSON.stringify(leaf.values)];
    case 'label':
      return [
        `+o.kind IN ${KIND_IDS}`,
        JSON.stringify(leaf.values.map((label) => `${codeOfLabel(label).normalized}\t${label}`)),
      ];
    case 'series':
      return [
        `EXISTS (SELECT 1 FROM json_each(o.series) s WHERE s.value IN ${SERIES_IDS})`,
        JSON.stringify(leaf.values),
      ];
  }
}

// Passing thousands of codes to a function for each row would take far longer than testing them, so SQL gets a number.
const numbered = new Map<number, WeakRef<CodingsTest>>();
const forgetting = new FinalizationRegistry<number>((number) => numbered.delete(number));
let lastNumber = 0;

function numberOf(test: CodingsTest): number {
  numbered.set(++lastNumber, new WeakRef(test));
  forgetting.register(test, lastNumber);
  return lastNumber;
}

/** The SQL function `has_coding`. `text` comes from `tokenTextsOf`. */
export function hasCoding(text: string, number: number): boolean {
  const lines = text.split('\n').slice(1, -1);
  const tokens = lines.map((line) => line.split('\t') as unknown as Token);
  return hasToken(tokens, numbered.get(number)?.deref() as CodingsTest);
}

export function across({ subjects, condition }: WideSelection): Condition {
  return subjects ? allOf([oneOf('subject', subjects), condition]) : condition;
}

/** Caches each condition's SQL, since the parts of a selection share their conditions. */
let written = new WeakMap<Condition, Sql>();
/** SQL refers to these conditions by position, since a text would be copied and looked up again for each row. */
let factConditions: Condition[] = [];

/** Call it when a query has ended. The SQL that was written for it is then of no more use. */
export function forgetConditions(): void {
  written = new WeakMap();
  factConditions = [];
}

/** The SQL function `passes_facts`. Before each test, `beforeTest` gets the length of the text to be searched. */
export function passesFacts(text: string, condition: number, beforeTest: (characters: number) => void): boolean {
  const facts = text.split('\n');
  return matchesWith(factConditions[condition] as Condition, (leaf) => {
    beforeTest(text.length);
    return leaf.kind === 'fact' && hasFact(facts, leaf.field, leaf.parts);
  });
}

/**
 * Returns the condition's SQL, with a deadline check at one row in 61. That number is prime because the keys of one
 * code's rows are often evenly spaced.
 */
export function timed(condition: Condition): Sql {
  let sql = written.get(condition);
  if (!sql) {
    const { text, values } = conditionSql(condition);
    sql = { text: `(o.key % 61 OR in_time()) AND ${text}`, values };
    written.set(condition, sql);
  }
  return sql;
}
