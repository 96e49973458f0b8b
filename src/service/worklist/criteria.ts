// What a worklist asks of each person, checked and made ready for the index.
import { LATEST, parseDate } from '../../fhir/dates.ts';
import { at, invalid, LastnError, placed } from '../../fhir/errors.ts';
import type { Severity } from '../../fhir/interpretations.ts';
import { ALWAYS, anyOf, type Condition } from '../../fhir/search/condition.ts';
import { type Criterion, checkValueCount } from '../../fhir/search/criteria.ts';
import { ANY_DEFINITION } from '../../fhir/search/lookup-keys.ts';
import { justAbove, justBelow } from '../../fhir/search/sortable.ts';
import { parseTokenTerm, type TokenValue } from '../../fhir/search/values.ts';
import type { RequestContext } from '../request-context.ts';

type Optional<T> = T | null | undefined;

/** A criterion as the caller writes it. Null and an empty list count as left out. */
export interface WorklistCriterion {
  readonly code?: Optional<readonly string[]>;
  readonly category?: Optional<readonly string[]>;
  readonly codeIn?: Optional<readonly string[]>;
  readonly component?: Optional<string>;
  readonly since?: Optional<string>;
  readonly severity?: Optional<readonly Severity[]>;
  readonly from?: Optional<number>;
  readonly to?: Optional<number>;
  readonly above?: Optional<number>;
  readonly below?: Optional<number>;
  readonly unit?: Optional<string>;
  readonly valueConcept?: Optional<readonly string[]>;
  readonly missing?: Optional<boolean>;
}

/** Both ends are included. */
export interface ValueBounds {
  readonly from: number;
  readonly to: number;
  readonly unit: string;
}

/** Which component to test, under its own code or one that a ConceptMap makes the same. */
export interface ComponentChoice {
  readonly token: TokenValue;
  /** Selects the Observations that have the code on a component. */
  readonly within: Condition;
  /** Selects the Observations that have it as their own code. */
  readonly alone: Condition;
}

export interface Question {
  /** Which Observations `code` and `codeIn` choose. */
  readonly codes: Condition;
  readonly categories: Condition;
  /** Whether codes were named. If so, they are treated as one test, and only the newest of their results counts. */
  readonly byCode: boolean;
  readonly component: ComponentChoice | undefined;
  readonly since: number | undefined;
  /** Which Observations `since` keeps. */
  readonly recent: Condition;
  /** Whether only recent results are read, although an older one may lead to the definition that flags them. */
  readonly mayMissDefinition: boolean;
  readonly severity: readonly Severity[] | undefined;
  readonly bounds: ValueBounds | undefined;
  readonly concepts: readonly TokenValue[] | undefined;
  readonly missing: boolean;
}

/** Each criterion takes its own pass over the index. */
const MOST_CRITERIA = 20;

export async function questionsOf(context: RequestContext, where: readonly WorklistCriterion[]): Promise<Question[]> {
  if (where.length === 0) throw invalid('where: Give at least one criterion.');
  if (where.length > MOST_CRITERIA) {
    throw new LastnError('limit', `where: A worklist takes at most ${MOST_CRITERIA} criteria, not ${where.length}.`);
  }
  const questions: Question[] = [];
  for (const [i, criterion] of where.entries()) {
    questions.push(await questionOf(context, criterion).catch((error) => Promise.reject(placed(`where[${i}]`, error))));
  }
  return questions;
}

async function questionOf(context: RequestContext, criterion: WorklistCriterion): Promise<Question> {
  const [code, category, codeIn, valueConcept] = [
    criterion.code,
    criterion.category,
    criterion.codeIn,
    criterion.valueConcept,
  ].map(unlessEmpty);
  const severity = unlessEmpty(criterion.severity);
  const bounds = boundsOf(criterion);
  const byCode = code !== undefined || codeIn !== undefined;
  if (bounds && !byCode) throw invalid('Bounds need `code` or `codeIn`, to say which test they are for.');
  if (bounds && valueConcept) {
    throw invalid('Bounds contradict `valueConcept`, as a value is either a number or a code. Write two criteria.');
  }
  const tested = (severity && '`severity`') ?? (bounds && 'bounds') ?? (valueConcept && '`valueConcept`');
  if (criterion.missing && tested) {
    throw invalid(`\`missing\` contradicts ${tested}, as a missing result has no value. Write two criteria.`);
  }
  const since = read('since', criterion.since, (text) => parseDate(text).start);
  checkValueCount([valueConcept ?? []]);
  const equivalences = await context.terminology.equivalences();
  const component = read('component', criterion.component, (text): ComponentChoice => {
    const token = parseTokenTerm(text);
    const inField = (field: string): Condition => equivalences.widen({ kind: 'token', field, ...token });
    return { token, within: inField('component-code'), alone: inField('code') };
  });
  const anyGiven = async (...filters: Criterion[]): Promise<Condition> => {
    const given = filters.filter(({ values }) => values.length > 0);
    return given.length === 0 ? ALWAYS : anyOf(await Promise.all(given.map((each) => context.condition([each]))));
  };
  const codes = await anyGiven(
    { name: 'code', values: code ?? [] },
    { name: 'code', modifier: 'in', label: 'codeIn', values: codeIn ?? [] },
  );
  return {
    codes,
    categories: await anyGiven({ name: 'category', values: category ?? [] }),
    byCode,
    component,
    since,
    recent: since === undefined ? ALWAYS : notBefore(since),
    mayMissDefinition: since !== undefined && !byCode && !criterion.missing && (await hasDefinitions(context)),
    severity,
    bounds,
    concepts: valueConcept?.map((token) => at('valueConcept', () => parseTokenTerm(token))),
    missing: criterion.missing ?? false,
  };
}

async function hasDefinitions({ store, deadline }: RequestContext): Promise<boolean> {
  const lookup = { type: 'ObservationDefinition', clauses: [[ANY_DEFINITION]], limit: 1 };
  return (await store.find(lookup, deadline)).length > 0;
}

function unlessEmpty<T>(list: Optional<readonly T[]>): readonly T[] | undefined {
  return list?.length ? list : undefined;
}

function read<T>(name: string, text: Optional<string>, parse: (text: string) => T): T | undefined {
  return typeof text === 'string' ? at(name, () => parse(text)) : undefined;
}

/** A result that is dated only by its day or month is kept if any of that may lie after `since`. */
function notBefore(since: number): Condition {
  return anyOf([
    { kind: 'range', column: 'time', from: since, to: LATEST },
    // A period that has no end goes by its start, as it does in last N.
    { kind: 'range', column: 'end', from: since, to: LATEST - 1 },
  ]);
}

function boundsOf({ from, to, above, below, unit }: WorklistCriterion): ValueBounds | undefined {
  const given = Object.entries({ from, above, to, below }).filter(([, value]) => typeof value === 'number');
  if (given.length === 0) {
    if (typeof unit === 'string') throw invalid('`unit` needs a bound: `from`, `to`, `above` or `below`.');
    return undefined;
  }
  if (!unit?.trim()) throw invalid('Bounds need a `unit`, such as "%" or "mg/dL". For a number with none, write "1".');
  const least = Math.max(from ?? -Infinity, typeof above === 'number' ? justAbove(above) : -Infinity);
  const greatest = Math.min(to ?? Infinity, typeof below === 'number' ? justBelow(below) : Infinity);
  if (least > greatest) {
    const written = given.map(([name, value]) => `${name} ${value}`).join(' and ');
    throw invalid(`The bounds contradict each other: no value is ${written}. For either side, write two criteria.`);
  }
  return { from: least, to: greatest, unit: unit.trim() };
}
