import { invalid, LastnError, quote } from '../fhir/errors.ts';
import { identifierValue, parseQueryString } from '../fhir/search/query-string.ts';

export type Pair = [name: string, value: string];

/** This leaves room for the largest search allowed. Parameters as large as a whole body would fill the heap. */
const MOST_CHARACTERS = 2 ** 21;

/** The parameters whose values often hold a `+` that their senders leave unescaped. */
const MAY_HOLD_PLUS = /(^|[.:])(identifier|email|phone|telecom)(:not|:of-type)?$/;

function checkLength(length: number): void {
  if (length <= MOST_CHARACTERS) return;
  throw new LastnError('too-large', `The parameters are longer than the limit of ${MOST_CHARACTERS} characters.`);
}

/** Parses a query string or a form body. */
export function pairsOfQuery(query: string): Pair[] {
  checkLength(query.length);
  if (!query.includes('+')) return [...new URLSearchParams(query)];
  return parseQueryString(query).map((parameter) => {
    const { name, value } = parameter;
    return [name, MAY_HOLD_PLUS.test(name) ? identifierValue(parameter) : value];
  });
}

export function formatsIn(pairs: readonly Pair[]): string[] {
  return pairs.filter(([name]) => name === '_format').map(([, value]) => value);
}

/** The parameters of a request. A handler takes those that it knows and the rest are refused, so none is ignored. */
export class Arguments {
  private left: Pair[];
  private readonly asked: string[] = [];

  constructor(private readonly given: readonly Pair[]) {
    checkLength(given.reduce((sum, [name, value]) => sum + name.length + value.length, 0));
    const empty = given.find(([, value]) => value === '');
    if (empty) throw invalid(`The parameter ${quote(empty[0])} has no value. Give it one, or leave it out.`);
    this.left = [...given];
    // Stock clients add these to any request. `_format` is read along with the Accept header.
    this.all('_format');
    for (const value of this.all('_pretty')) checkChoice('_pretty', value, ['true', 'false']);
  }

  /** Takes every use of a repeatable parameter, under any of its names, in the order given. */
  pairs(...names: string[]): Pair[] {
    this.asked.push(...names);
    const taken = this.left.filter(([name]) => names.includes(name));
    if (taken.length > 0) this.left = this.left.filter(([name]) => !names.includes(name));
    return taken;
  }

  /** Like `pairs`, but returns only the values. */
  all(...names: string[]): string[] {
    return this.pairs(...names).map(([, value]) => value);
  }

  /** Like `all`, but splits each value at its commas. Not for search values, where a comma can be escaped. */
  list(...names: string[]): string[] {
    return this.all(...names).flatMap((value) => value.split(','));
  }

  one(name: string): string | undefined {
    const values = this.all(name);
    if (values.length > 1) throw invalid(`${name} is given ${values.length} times. Give it once.`);
    return values[0];
  }

  choice<const T extends string>(name: string, choices: readonly T[]): T | undefined {
    const value = this.one(name);
    return value === undefined ? undefined : checkChoice(name, value, choices);
  }

  wholeNumber(name: string, least: number): number | undefined {
    const value = this.one(name);
    if (value === undefined) return undefined;
    if (/^\d+$/.test(value) && Number(value) >= least) return Number(value);
    throw invalid(`${name} must be a whole number of ${least} or more, not ${quote(value)}.`);
  }

  /** Takes all the remaining parameters, which the service then checks. */
  rest(): Pair[] {
    return this.left.splice(0);
  }

  /** Takes all that is left, which must be these search parameters, with or without a modifier or chain. */
  criteria(names: readonly string[]): Pair[] {
    const unknown = this.left.find(([key]) => !names.includes(key.split(/[:.]/, 1)[0] ?? ''));
    if (unknown) throw this.unsupported(unknown[0], names);
    return this.rest();
  }

  /** Refuses whatever is left. */
  finish(): void {
    if (this.left[0]) throw this.unsupported(this.left[0][0], []);
  }

  /** Returns all the given parameters as a query string with its `?`, optionally with one parameter replaced. */
  query(replacement?: Pair): string {
    const pairs = replacement ? [...this.given.filter(([name]) => name !== replacement[0]), replacement] : this.given;
    return pairs.length === 0 ? '' : `?${new URLSearchParams(pairs as Pair[])}`;
  }

  private unsupported(name: string, more: readonly string[]): Error {
    return invalid(`${quote(name)} is not a parameter here. Supported: ${[...more, ...this.asked].join(', ')}.`);
  }
}

export function checkChoice<const T extends string>(name: string, value: string, choices: readonly T[]): T {
  if (choices.includes(value as T)) return value as T;
  throw invalid(`${name}: ${quote(value)} is not supported. Supported: ${choices.join(', ')}.`);
}
