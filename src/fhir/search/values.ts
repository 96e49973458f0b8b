// The syntax of search values: https://hl7.org/fhir/R4/search.html
import { EARLIEST, LATEST, parseSearchDate } from '../dates.ts';
import { DECIMAL, numberOf } from '../elements.ts';
import { invalid, quote } from '../errors.ts';
import { termPart } from '../text.ts';
import { justAbove, justBelow } from './sortable.ts';

/** Splits at each separator that no backslash escapes. The parts keep their escapes. */
export function splitValue(value: string, separator: ',' | '|' | '$'): string[] {
  const parts: string[] = [];
  let start = 0;
  for (let i = 0; i < value.length; i++) {
    if (value[i] === '\\') i++;
    else if (value[i] === separator) {
      parts.push(value.slice(start, i));
      start = i + 1;
    }
  }
  parts.push(value.slice(start));
  return parts;
}

export function unescapeValue(value: string): string {
  return value.replace(/\\(.?)/gs, (_, char: string) => {
    if (char && '\\,|$'.includes(char)) return char;
    throw invalid(`${quote(value)} has a stray backslash. Only \\\\, \\, \\| and \\$ are escapes.`);
  });
}

export function escapeValue(text: string): string {
  return text.replace(/[\\,|$]/g, '\\$&');
}

export function parseBoolean(value: string): boolean {
  if (value === 'true' || value === 'false') return value === 'true';
  throw invalid(`${quote(value)} is neither true nor false.`);
}

/** A part that is left out matches anything. A system of `''` matches only where there is none. */
export interface TokenValue {
  readonly system?: string;
  readonly code?: string;
}

export function parseToken(value: string): TokenValue {
  const [first = '', second, more] = splitValue(value, '|').map((part) => unescapeValue(part).trim());
  if (more !== undefined || (!first && !second)) {
    throw invalid(`${quote(value)} is not a token. Write code, system|code, |code or system|.`);
  }
  return second === undefined ? { code: first } : { system: first, code: second || undefined };
}

/** Parses a token, and escapes its parts as the index does. */
export function parseTokenTerm(value: string): TokenValue {
  const { system, code } = parseToken(value);
  return { system: system && termPart(system), code: code && termPart(code) };
}

/** Both ends are included. */
export type Bounds = readonly [from: number, to: number];

/** A stored date or quantity is an interval. It passes when its low end and its high end lie within these. */
export interface IntervalTest {
  readonly low: Bounds;
  readonly high: Bounds;
}

const PREFIXES = ['eq', 'ne', 'gt', 'lt', 'ge', 'le', 'sa', 'eb', 'ap'] as const;
type Prefix = (typeof PREFIXES)[number];

function splitPrefix(value: string): [Prefix, string] {
  const written = /^[a-z]{2}(?=[\d.+-])/.exec(value)?.[0];
  if (!written) return ['eq', value];
  const prefix = PREFIXES.find((known) => known === written);
  if (!prefix) throw invalid(`${quote(written)} is not a prefix. Use one of ${PREFIXES.join(', ')}.`);
  return [prefix, value.slice(2)];
}

interface Comparand {
  /** What the value covers, by its precision. */
  readonly covers: Bounds;
  /** What `gt`, `lt`, `ge`, `le`, `sa` and `eb` compare with. */
  readonly exact: Bounds;
  readonly near: Bounds;
}

/** The value matches when any of the tests passes. */
function intervalTests(prefix: Prefix, { covers, exact, near }: Comparand, all: Bounds): IntervalTest[] {
  const above = ([, to]: Bounds): Bounds => [justAbove(to), all[1]];
  const below = ([from]: Bounds): Bounds => [all[0], justBelow(from)];
  const reachesAbove = (bounds: Bounds): IntervalTest => ({ low: all, high: above(bounds) });
  const reachesBelow = (bounds: Bounds): IntervalTest => ({ low: below(bounds), high: all });
  const within = (bounds: Bounds): IntervalTest => ({ low: bounds, high: bounds });
  const tests: Record<Prefix, IntervalTest[]> = {
    eq: [within(covers)],
    ne: [reachesBelow(covers), reachesAbove(covers)],
    gt: [reachesAbove(exact)],
    lt: [reachesBelow(exact)],
    ge: [reachesAbove(exact), within(exact)],
    le: [reachesBelow(exact), within(exact)],
    sa: [{ low: above(exact), high: all }],
    eb: [{ low: all, high: below(exact) }],
    ap: [{ low: [all[0], near[1]], high: [near[0], all[1]] }],
  };
  return tests[prefix];
}

export function parseDateValue(value: string, now: number): IntervalTest[] {
  const [prefix, text] = splitPrefix(value);
  const { start, end } = parseSearchDate(text);
  // FHIR suggests a tenth of the gap between now and the date.
  const slack = Math.max(start - now, now - end, 0) / 10;
  const covers: Bounds = [start, end];
  return intervalTests(prefix, { covers, exact: covers, near: [start - slack, end + slack] }, [EARLIEST, LATEST]);
}

export interface QuantityValue {
  readonly tests: readonly IntervalTest[];
  readonly system?: string;
  readonly code?: string;
}

export function parseQuantityValue(value: string): QuantityValue {
  const parts = splitValue(value, '|').map(unescapeValue);
  // The `+` of an exponent may have become a space in a URL.
  const [prefix, text] = splitPrefix((parts[0] ?? '').trim().replace(/([eE]) /, '$1+'));
  const number = numberOf(text);
  const [, sign, whole = '', afterPoint, onlyFraction, exponent = '0'] = DECIMAL.exec(text) ?? [];
  if (number === undefined || exponent.length > 5 || (parts.length !== 1 && parts.length !== 3)) {
    throw invalid(`${quote(value)} is not a quantity. Write [prefix]number[|system|code], as in gt5.4||mg.`);
  }
  // The value covers half of its last digit either way. That is computed in decimal, so 5.4 ends at 5.45 exactly.
  const fraction = afterPoint ?? onlyFraction ?? '';
  const digits = BigInt(`${sign}${whole}${fraction}0`);
  const edge = (half: bigint): number => Number(`${digits + half}e${Number(exponent) - fraction.length - 1}`);
  const covers: Bounds = [edge(-5n), Math.max(number, justBelow(edge(5n)))];
  const tenthAway = [9n, 11n].map((tenths) => Number(`${digits * tenths}e${Number(exponent) - fraction.length - 2}`));
  const near: Bounds = [Math.min(covers[0], ...tenthAway), Math.max(covers[1], ...tenthAway)];
  return {
    tests: intervalTests(prefix, { covers, exact: [number, number], near }, [-Infinity, Infinity]),
    system: parts[1] || undefined,
    code: parts[2] || undefined,
  };
}
