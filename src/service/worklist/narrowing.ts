// What the index may conclude about a criterion without reading a result. It never lists anyone because of a result. It
// only skips the people whom `verdict.ts` would surely reject, and leaves all others to that file.
import { DAY } from '../../fhir/dates.ts';
import { UNDATED } from '../../fhir/effective-time.ts';
import { trait } from '../../fhir/index-entry.ts';
import {
  ALWAYS,
  allOf,
  anyOf,
  type Condition,
  NEVER,
  not,
  type PartTest,
  simplify,
} from '../../fhir/search/condition.ts';
import { IRREGULAR_VALUE } from '../../fhir/search/has-value.ts';
import { ANYTHING, fact, is } from '../../fhir/search/parameter.ts';
import { justAbove, justBelow, sortable } from '../../fhir/search/sortable.ts';
import type { TokenValue } from '../../fhir/search/values.ts';
import { termPart } from '../../fhir/text.ts';
import { conversion, UCUM, type Unit, ucumCodeOf } from '../../fhir/units.ts';
import type { RequestContext } from '../request-context.ts';
import type { Question, ValueBounds } from './criteria.ts';

/** A result that is dated by its day may tie with one that is up to a day and a time zone later. */
export const MARGIN = 2 * DAY;

/**
 * The criterion fails for a subject whose newest `counted` results, and those within `MARGIN` of them, are all
 * `clear`, and who has none of the `exceptions`. A subject with no `counted` result has none that the criterion tests.
 */
export interface Narrowing {
  readonly counted: Condition;
  readonly clear: Condition;
  readonly exceptions: Condition;
}

const token = (field: string, value: TokenValue): Condition => ({ kind: 'token', field, ...value });

export async function narrowingOf(context: RequestContext, question: Question): Promise<Narrowing> {
  const { access, now, terminology } = context;
  const { categories, recent, since = UNDATED, missing } = question;
  const codes = (await terminology.equivalences()).widen(question.codes);
  const chosen = allOf([codes, categories, recent]);
  const ownResult = allOf([trait('usable'), not(trait('about'))]);
  const failing = missing ? hasTestedValue(question) : failsTest(question);
  if (failing === NEVER) {
    return { counted: allOf([chosen, ownResult, mayMatch(question)]), clear: NEVER, exceptions: NEVER };
  }

  // A result that meets this condition hides the older results of its test, unless it is replaced.
  const standing = allOf([
    ownResult,
    not(trait('remark')),
    not(trait('early')),
    { kind: 'range', column: 'time', from: since, to: now },
    access.searchable(access.reachesEverySubject('Observation', 'search') ? undefined : access.patient),
  ]);
  // Each body site has its own newest result, which a newer one from elsewhere does not hide.
  const atSite = missing ? NEVER : trait('site');
  const counted = allOf([chosen, not(allOf([atSite, failing]))]);
  const exceptions = anyOf([
    missing ? NEVER : allOf([chosen, ownResult, anyOf([atSite, trait('vague-date')]), not(failing)]),
    // A correction that is counted shares its time with the report that it replaces, and so lies within the margin.
    allOf([trait('correcting'), codes, recent, anyOf([not(categories), atSite])]),
    trait('replacing'),
  ]);
  return { counted, clear: allOf([standing, not(atSite), failing]), exceptions };
}

/** Where no code is named, a result that lacks the component or the coded value fails without any doubt. */
function mayMatch({ byCode, component, concepts, missing }: Question): Condition {
  if (byCode || missing) return ALWAYS;
  if (component) return anyOf([component.within, component.alone]);
  return concepts ? anyOf(concepts.map((concept) => token('value-concept', concept))) : ALWAYS;
}

const EVERY_NUMBER = between(-Infinity, Infinity);
const ANY_UNIT = [ANYTHING, ANYTHING, ANYTHING];

function hasTestedValue({ component }: Question): Condition {
  if (!component) return ALWAYS;
  return allOf([quantityOf(component.token, [...ANY_UNIT, EVERY_NUMBER, EVERY_NUMBER]), not(IRREGULAR_VALUE)]);
}

/** The results that surely fail. Flags depend on definitions and on the Patient, so none surely fails `severity`. */
function failsTest({ byCode, component, bounds, concepts }: Question): Condition {
  // A token with no code could match several components, of which the index would test only one.
  if (!byCode || (component && component.token.code === undefined)) return NEVER;
  // Only the value under the token itself is tested, so a component under an equivalent code must be read.
  const isSame = ({ system, code }: TokenValue): boolean =>
    system === component?.token.system && code === component?.token.code;
  const mapped =
    component && simplify(component.within, (leaf) => (leaf.kind === 'token' && isSame(leaf) ? NEVER : leaf));
  const regular = not(anyOf([IRREGULAR_VALUE, component?.alone ?? NEVER, mapped ?? NEVER]));
  if (bounds) return allOf([regular, outside(bounds, component?.token)]);
  if (!concepts || component) return NEVER;
  const inTheirSystems = anyOf(
    [...new Set(concepts.map(({ system }) => system))].map((system) => token('value-concept', { system })),
  );
  return allOf([regular, inTheirSystems, not(anyOf(concepts.map((concept) => token('value-concept', concept))))]);
}

/** Selects values outside the bounds, but only in the bounds' own unit. The service converts and tests the others. */
function outside({ from, to, unit }: ValueBounds, component: TokenValue | undefined): Condition {
  const sides = [
    ...(from > -Infinity ? [between(-Infinity, justBelow(from))] : []),
    ...(to < Infinity ? [between(justAbove(to), Infinity)] : []),
  ];
  const beyond = (...unitParts: PartTest[]): Condition =>
    anyOf(sides.map((side) => quantityOf(component, [...unitParts, side, side])));
  const asked: Unit = { name: unit, ucum: true };
  const spellings = [...new Set([unit, ucumCodeOf(asked) ?? unit])].filter((name) => {
    const found = conversion({ name, ucum: true }, asked);
    return found?.factor === 1 && found.offset === 0;
  });
  const coded = spellings.map((name) => beyond(is(UCUM), is(termPart(name)), ANYTHING));
  if (component) return anyOf(coded);
  // An Observation has one value, so two tests of it are tests of the same quantity.
  const uncoded = quantityOf(undefined, [is(''), is(''), ANYTHING, EVERY_NUMBER, EVERY_NUMBER]);
  return anyOf([...coded, allOf([uncoded, beyond(ANYTHING, ANYTHING, is(termPart(unit)))])]);
}

function between(from: number, to: number): PartTest {
  return { kind: 'between', from: sortable(from), to: sortable(to) };
}

/** `parts` test a unit's system, code and text, and then the two ends of the value. */
function quantityOf(component: TokenValue | undefined, parts: readonly PartTest[]): Condition {
  if (!component) return fact('value-quantity', ...parts);
  return fact('component-code-value-quantity', is(component.system), is(component.code), ...parts);
}
