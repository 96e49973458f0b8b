// Whether one person meets one criterion, by the `current` and the `flag` that any query about them would get.
import { codeOfLabel, identifies, readConcept } from '../../fhir/codes.ts';
import { groupBy } from '../../fhir/collections.ts';
import { LATEST } from '../../fhir/dates.ts';
import { effectiveTime } from '../../fhir/effective-time.ts';
import { listOf, objectsOf } from '../../fhir/elements.ts';
import type { Json, JsonObject } from '../../fhir/json.ts';
import { isModified, quantityOf, valueInterval } from '../../fhir/measurements.ts';
import {
  ALWAYS,
  allOf,
  anyOf,
  type Condition,
  hasToken,
  isTokenTest,
  matchesWith,
  type Token,
} from '../../fhir/search/condition.ts';
import { codings } from '../../fhir/search/text-parameters.ts';
import type { TokenValue } from '../../fhir/search/values.ts';
import { CodeSet } from '../../fhir/terminology/code-set.ts';
import { unitOf } from '../../fhir/units.ts';
import { kindOf, saysUnmeasured } from '../../fhir/value-kind.ts';
import type { CodeGroup } from '../last-n/code-group.ts';
import { isOlder } from '../last-n/current.ts';
import { linkingKeys, namingCodings } from '../last-n/grouping.ts';
import { lastN } from '../last-n/last-n.ts';
import { valueText } from '../reading/value-text.ts';
import type { RequestContext } from '../request-context.ts';
import type { FoundObservation } from '../stored-resource.ts';
import type { ComponentChoice, Question, ValueBounds } from './criteria.ts';

/** True, false, or a sentence that says why it cannot be decided. */
export type Truth = boolean | string;

export interface Verdict {
  readonly truth: Truth;
  /** The results that make it true, or that raise the doubt. */
  readonly results: readonly FoundObservation[];
}

export const FAILS: Verdict = { truth: false, results: [] };

/** Three-valued OR. */
export function anyHolds(verdicts: readonly Verdict[]): Verdict {
  const holding = verdicts.filter(({ truth }) => truth === true);
  const doubtful = verdicts.filter(({ truth }) => typeof truth === 'string');
  return holding.length > 0 || doubtful.length > 0 ? allHold(holding.length > 0 ? holding : doubtful) : FAILS;
}

/** Three-valued AND. */
export function allHold(verdicts: readonly Verdict[]): Verdict {
  if (verdicts.some(({ truth }) => truth === false)) return FAILS;
  const doubts = new Set(verdicts.flatMap(({ truth }) => (typeof truth === 'string' ? truth : [])));
  return { truth: doubts.size === 0 || [...doubts].join(' '), results: verdicts.flatMap(({ results }) => results) };
}

/** A test's current result, and any that are no older. */
interface Latest {
  readonly current: FoundObservation;
  readonly tied: readonly FoundObservation[];
  readonly site: string | undefined;
}

/** `records` are those of one person, the survivor first. */
export async function verdictOn(
  context: RequestContext,
  records: readonly string[],
  question: Question,
): Promise<Verdict> {
  const latest = await latestOfTests(context, records, question);
  if (question.missing) return lacksResult(latest, question);
  const counted = question.byCode ? newestOfEachSite(latest) : latest;
  return anyHolds(await Promise.all(counted.map((each) => verdictOnTest(context, each, question))));
}

async function latestOfTests(
  context: RequestContext,
  records: readonly string[],
  question: Question,
): Promise<Latest[]> {
  const { codes, categories, recent, byCode, since, component, missing } = question;
  const chosen = allOf([codes, categories, missing && component ? anyOf([component.within, component.alone]) : ALWAYS]);
  const ask = (filter: Condition): Promise<readonly CodeGroup[]> =>
    lastN(context, records[0] ?? '', filter, { max: 1, grouping: 'test', wants: { current: true }, records });

  // Reading only recent results keeps the cost independent of the length of the history. But older results can show
  // that two names are two tests, or that a remark belongs to a test that has numbers.
  const mayDependOnOlder = ({ codes }: CodeGroup): boolean => codes.length > 1 || codes[0]?.holds === 'remark';
  const ofRecent = since === undefined || byCode ? undefined : await ask(allOf([chosen, recent]));
  const isEnough =
    ofRecent &&
    !ofRecent.some(mayDependOnOlder) &&
    !(question.mayMissDefinition && (await olderAddCodings(context, records, chosen, ofRecent)));
  const groups = isEnough ? ofRecent : await ask(chosen);
  return groups.flatMap(({ current, tied, about, site }) => {
    const kept = tied.filter((result) => isRecent(result, since) !== false);
    const first = current && kept.includes(current) ? current : kept[0];
    return first && !about ? { current: first, tied: kept, site: site?.key } : [];
  });
}

/**
 * Whether a test that has no definition was once sent with other codings, through which it may find one. It asks only
 * for the labels of those tests.
 */
async function olderAddCodings(
  context: RequestContext,
  records: readonly string[],
  chosen: Condition,
  recent: readonly CodeGroup[],
): Promise<boolean> {
  const umbrellas = context.settings.umbrellaCodings;
  const codes = recent.flatMap((group) => group.codes).filter((code) => linkingKeys(code, umbrellas).length > 0);
  const definitions = await Promise.all(codes.map((code) => context.definitions.of(linkingKeys(code, umbrellas))));
  const codings = codes.flatMap((code, i) => (definitions[i]?.length ? [] : namingCodings(code, umbrellas)));
  if (codings.length === 0) return false;
  const filter = allOf([chosen, CodeSet.of(codings).condition('code')]);
  const groups = await lastN(context, records[0] ?? '', filter, { max: 1, grouping: 'test', wants: {}, records });
  return groups.some((group) => new Set(group.codes.map(({ normalized }) => normalized)).size > 1);
}

function isRecent(result: FoundObservation, since = -Infinity): Truth {
  if (result.time >= since) return true;
  const { end } = effectiveTime(result.resource);
  return end >= since && end < LATEST && `The date of ${nameOf(result)} does not say whether it lies before \`since\`.`;
}

/** A bare remark under one code, such as "not done", hides no result under another. */
function newestOfEachSite(latest: readonly Latest[]): Latest[] {
  const isRemark = ({ label }: FoundObservation): boolean => codeOfLabel(label).holds === 'remark';
  const hides = (newer: FoundObservation, older: FoundObservation): boolean =>
    isOlder(older, newer) && (isRemark(older) || !isRemark(newer));
  return groupBy(latest, ({ site }) => site).flatMap((rivals) =>
    rivals.filter(({ current }) => !rivals.some((rival) => hides(rival.current, current))),
  );
}

function lacksResult(latest: readonly Latest[], { component, since }: Question): Verdict {
  const present = latest.flatMap(({ tied }) =>
    tied.flatMap((result) =>
      holdersIn(result, component).map((holder): Verdict => {
        if (component && kindOf(holder) === 'none') return FAILS;
        const isRemark = component ? kindOf(holder) === 'remark' : codeOfLabel(result.label).holds === 'remark';
        const doubt = isRemark && saysUnmeasured(holder) && `${described(result, holder)} may not have been measured.`;
        return { truth: doubt || isRecent(result, since), results: [result] };
      }),
    ),
  );
  const { truth, results } = anyHolds(present);
  return typeof truth === 'string' ? { truth, results } : { truth: !truth, results: [] };
}

async function verdictOnTest(context: RequestContext, { current, tied }: Latest, question: Question): Promise<Verdict> {
  const own = await verdictOnResult(context, current, question);
  if (own.truth !== false || tied.length < 2) return own;
  // Among equally severe results at one time, only the id made this one current, so the others are tested too.
  const severityOf = async (result: FoundObservation): Promise<string | undefined> =>
    (await context.assessor.flag(result))?.severity;
  const others = tied.filter((result) => result !== current);
  const doubts = others.map(async (result): Promise<Verdict> => {
    if ((await severityOf(result)) !== (await severityOf(current))) return FAILS;
    const { truth } = await verdictOnResult(context, result, question);
    const disagreement = `Results of ${nameOf(current)} share the latest time, and disagree.`;
    return truth === false ? FAILS : { truth: truth === true ? disagreement : truth, results: [current, result] };
  });
  return anyHolds(await Promise.all(doubts));
}

async function verdictOnResult(
  context: RequestContext,
  result: FoundObservation,
  question: Question,
): Promise<Verdict> {
  const { component, severity, bounds, concepts, byCode, since } = question;
  const verdict = (truth: Truth): Verdict => ({ truth, results: [result] });
  const holders = holdersIn(result, component);
  if (holders.length === 0) {
    const needsValue = byCode && !severity && (bounds ?? concepts);
    return needsValue ? verdict(`The latest ${nameOf(result)} lacks the component to test.`) : FAILS;
  }
  const verdicts = holders.map(async (holder) => {
    const part = holder === result.exact ? undefined : holder;
    const truths = [isRecent(result, since), !part || bounds || concepts || severity ? true : kindOf(part) !== 'none'];
    if (severity) {
      const flag = await context.assessor.flag(result, part);
      truths.push(flag !== null && severity.includes(flag.severity));
    }
    if (bounds) truths.push(unlessModified(await isWithin(context, result, holder, bounds), result, holder));
    if (concepts) {
      const truth = hasConcept(result, holder, concepts);
      // Without a code, most of a person's tests have values of another kind, which is no reason for doubt.
      if (byCode || truth === true) truths.push(unlessModified(truth, result, holder));
      else truths.push(false);
    }
    return allHold(truths.map(verdict));
  });
  const { truth } = anyHolds(await Promise.all(verdicts));
  return truth === false ? FAILS : verdict(truth);
}

/** The elements whose values are tested. A panel's component may also come as an Observation of its own. */
function holdersIn({ exact }: FoundObservation, component: ComponentChoice | undefined): readonly JsonObject[] {
  if (!component) return [exact];
  const isChosen = ({ code }: JsonObject): boolean =>
    matchesWith(component.alone, (leaf) => isTokenTest(leaf) && hasToken(tokensOf(code), leaf));
  const matching = objectsOf(exact.component).filter(isChosen);
  return matching.length === 0 && isChosen(exact) ? [exact] : matching;
}

/** The tokens of these concepts, in the form that the index uses for an Observation's `code`. */
function tokensOf(concepts: Json | undefined): Token[] {
  return listOf(concepts).flatMap((concept) => codings(readConcept(concept)).map((parts): Token => ['code', ...parts]));
}

function hasCoding(concepts: Json | undefined, value: TokenValue): boolean {
  return hasToken(tokensOf(concepts), { kind: 'token', field: 'code', ...value });
}

function unlessModified(truth: Truth, result: FoundObservation, holder: JsonObject): Truth {
  if (!isModified(result.exact) && !isModified(holder)) return truth;
  return `${described(result, holder)} has a modifier extension, which may change what it means.`;
}

async function isWithin(
  { assessor }: RequestContext,
  result: FoundObservation,
  holder: JsonObject,
  { from, to, unit }: ValueBounds,
): Promise<Truth> {
  const quantities = quantitiesOf(holder);
  if (quantities.length === 0 || !quantities.every(valueInterval)) {
    const isEmpty = kindOf(holder) === 'none';
    if (isEmpty && holder !== result.exact)
      return `The latest ${nameOf(result)} has no value in the component to test.`;
    const isPanel = isEmpty && holder.component !== undefined;
    return `${described(result, holder)} is not ${isPanel ? 'one number. Name a `component`' : 'a number'}.`;
  }
  const span = { from: -Infinity, to: Infinity };
  for (const quantity of quantities) {
    const hasNoUnit = unit === '1' && unitOf(quantity).name === undefined;
    const converted = hasNoUnit ? quantity : await assessor.quantityIn(unit, result, holder, quantity);
    const interval = converted && valueInterval(converted);
    if (!interval) return `${described(result, holder)} does not convert to ${unit}.`;
    [span.from, span.to] = [Math.max(span.from, interval.from), Math.min(span.to, interval.to)];
  }
  if (span.from > span.to) return `${described(result, holder)} is not a possible range.`;
  if (span.to < from || span.from > to) return false;
  return (span.from >= from && span.to <= to) || `${described(result, holder)} may lie on either side of a bound.`;
}

/** What is known of a value: its quantity, or the two ends of its range. */
function quantitiesOf(holder: JsonObject): JsonObject[] {
  const quantity = quantityOf(holder);
  if (quantity) return [quantity];
  return objectsOf(holder.valueRange).flatMap(({ low, high }) => [
    ...objectsOf(low).map((end) => ({ ...end, comparator: '>=' })),
    ...objectsOf(high).map((end) => ({ ...end, comparator: '<=' })),
  ]);
}

/** Undecided if the value has no code from the systems asked about, since it may mean the same in other words. */
function hasConcept(result: FoundObservation, holder: JsonObject, concepts: readonly TokenValue[]): Truth {
  const value = holder.valueCodeableConcept;
  if (concepts.some((concept) => hasCoding(value, concept))) return true;
  const known = listOf(value).map((concept) => ({
    coding: readConcept(concept).coding.filter(identifies) as JsonObject[],
  }));
  if (concepts.some(({ system }) => hasCoding(known, { system }))) return false;
  return `${described(result, holder)} has no code that \`valueConcept\` can be compared with.`;
}

function nameOf({ label }: FoundObservation): string {
  const { name, concept } = codeOfLabel(label);
  return shortened(name ?? concept.coding[0]?.code ?? 'a test');
}

/** A result's name and value, as in `HbA1c (53 mmol/mol)`. */
function described(result: FoundObservation, holder: JsonObject): string {
  const value = valueText(holder);
  return value ? `${nameOf(result)} (${shortened(value)})` : nameOf(result);
}

/** Shortens text for a message, since a value may be a report of many pages. */
function shortened(text: string): string {
  return text.length > 80 ? `${text.slice(0, 80).replace(/\p{Cs}$/u, '')}…` : text;
}
