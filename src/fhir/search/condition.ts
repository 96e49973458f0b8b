import { hasWordStart } from '../text.ts';

/** One coding, identifier or reference of an Observation. Its parts come from `termPart`; no system is `''`. */
export type Token = readonly [field: string, system: string, code: string];

/** A test of one tab-separated part of a fact. */
export type PartTest =
  | { readonly kind: 'anything' }
  | { readonly kind: 'is' | 'starts' | 'word-starts'; readonly text: string }
  /** Between two results of `sortable`, both included. */
  | { readonly kind: 'between'; readonly from: string; readonly to: string };

export type TimeColumn = 'time' | 'start' | 'end' | 'lastUpdated';

/** What a condition can test. An index entry has all of it. */
export interface Searchable extends Readonly<Record<TimeColumn, number>> {
  readonly id: string;
  readonly subject: string;
  readonly code: string;
  readonly label: string;
  readonly tokens: readonly Token[];
  readonly facts: readonly string[];
  readonly measurements: readonly { readonly series: string }[];
}

/** A part that is left out matches anything. */
export interface TokenTest {
  readonly kind: 'token';
  readonly field: string;
  readonly system?: string;
  readonly code?: string;
}

/**
 * Matches where a token of this field and system has one of the codes, or with `except` any other code. There may be
 * thousands of codes.
 */
export interface CodingsTest {
  readonly kind: 'codings';
  readonly field: string;
  readonly system: string;
  readonly codes: readonly string[];
  readonly except: boolean;
}

export type Leaf =
  | TokenTest
  | CodingsTest
  /** Matches where a single fact of this field passes all the tests. They apply to its first parts, in order. */
  | { readonly kind: 'fact'; readonly field: string; readonly parts: readonly PartTest[] }
  | { readonly kind: 'range'; readonly column: TimeColumn; readonly from: number; readonly to: number }
  | { readonly kind: 'id' | 'subject' | 'code' | 'label' | 'series'; readonly values: readonly string[] };

/** The backend-neutral query. `matches` says what it means, and each backend translates it. */
export type Condition =
  | { readonly kind: 'all' | 'any'; readonly of: readonly Condition[] }
  | { readonly kind: 'not'; readonly of: Condition }
  | Leaf;

export const ALWAYS: Condition = { kind: 'all', of: [] };
export const NEVER: Condition = { kind: 'any', of: [] };

function combine(kind: 'all' | 'any', conditions: readonly Condition[]): Condition {
  const [neutral, decisive] = kind === 'all' ? [ALWAYS, NEVER] : [NEVER, ALWAYS];
  if (conditions.includes(decisive)) return decisive;
  const of = conditions.flatMap((condition) => (condition.kind === kind ? condition.of : [condition]));
  return of.length > 1 ? { kind, of } : (of[0] ?? neutral);
}

export function allOf(conditions: readonly Condition[]): Condition {
  return combine('all', conditions);
}

export function anyOf(conditions: readonly Condition[]): Condition {
  return combine('any', conditions);
}

export function not(condition: Condition): Condition {
  return condition === NEVER ? ALWAYS : condition === ALWAYS ? NEVER : { kind: 'not', of: condition };
}

export function oneOf(kind: 'id' | 'subject' | 'code' | 'label' | 'series', values: readonly string[]): Condition {
  return values.length > 0 ? { kind, values } : NEVER;
}

export function leavesOf(condition: Condition): Leaf[] {
  if (!('of' in condition)) return [condition];
  return condition.kind === 'not' ? leavesOf(condition.of) : condition.of.flatMap(leavesOf);
}

/** Replaces each leaf, and drops the branches that a resulting `ALWAYS` or `NEVER` decides. */
export function simplify(condition: Condition, replace: (leaf: Leaf) => Condition): Condition {
  if (!('of' in condition)) return replace(condition);
  if (condition.kind === 'not') return not(simplify(condition.of, replace));
  return (condition.kind === 'all' ? allOf : anyOf)(condition.of.map((each) => simplify(each, replace)));
}

export function matchesWith(condition: Condition, test: (leaf: Leaf) => boolean): boolean {
  if (!('of' in condition)) return test(condition);
  if (condition.kind === 'not') return !matchesWith(condition.of, test);
  const passed = (each: Condition): boolean => matchesWith(each, test);
  return condition.kind === 'all' ? condition.of.every(passed) : condition.of.some(passed);
}

export function matches(entry: Searchable, condition: Condition): boolean {
  return matchesWith(condition, (leaf) => {
    switch (leaf.kind) {
      case 'token':
      case 'codings':
        return hasToken(entry.tokens, leaf);
      case 'fact':
        return hasFact(entry.facts, leaf.field, leaf.parts);
      case 'range':
        return entry[leaf.column] >= leaf.from && entry[leaf.column] <= leaf.to;
      case 'series':
        return entry.measurements.some(({ series }) => leaf.values.includes(series));
      default:
        return leaf.values.includes(entry[leaf.kind]);
    }
  });
}

export function isTokenTest(condition: Condition): condition is TokenTest | CodingsTest {
  return condition.kind === 'token' || condition.kind === 'codings';
}

const codeSets = new WeakMap<readonly string[], ReadonlySet<string>>();

function hasCoding(tokens: readonly Token[], { field, system, codes, except }: CodingsTest): boolean {
  return tokens.some((has) => {
    if (has[0] !== field || has[1] !== system) return false;
    if (!codeSets.has(codes)) codeSets.set(codes, new Set(codes));
    return codeSets.get(codes)?.has(has[2]) !== except;
  });
}

export function hasToken(tokens: readonly Token[], test: TokenTest | CodingsTest): boolean {
  if (test.kind === 'codings') return hasCoding(tokens, test);
  const { field, system, code } = test;
  return tokens.some((has) => has[0] === field && has[1] === (system ?? has[1]) && has[2] === (code ?? has[2]));
}

export function hasFact(facts: readonly string[], field: string, tests: readonly PartTest[]): boolean {
  return facts.some((fact) => {
    if (!fact.startsWith(field) || fact[field.length] !== '\t') return false;
    const parts = fact.split('\t');
    return tests.every((test, i) => passes(parts[i + 1] ?? '', test));
  });
}

function passes(part: string, test: PartTest): boolean {
  switch (test.kind) {
    case 'anything':
      return true;
    case 'is':
      return part === test.text;
    case 'starts':
      return part.startsWith(test.text);
    case 'word-starts':
      return hasWordStart(part, test.text);
    case 'between':
      return part >= test.from && part <= test.to;
  }
}
