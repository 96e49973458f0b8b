import { codeOfLabel } from '../../fhir/codes.ts';
import { at, invalid } from '../../fhir/errors.ts';
import { allOf, anyOf, type Condition, NEVER, not } from '../../fhir/search/condition.ts';
import { type Criterion, parseCriteria } from '../../fhir/search/criteria.ts';
import { parseToken, type TokenValue } from '../../fhir/search/values.ts';
import type { Equivalences } from '../../fhir/terminology/equivalences.ts';
import { findCrowded } from '../last-n/crowded-codes.ts';
import { type Basis, readOnBasis, searchableAcross, warnOfFaultyMaps } from '../records/basis.ts';
import type { RequestContext } from '../request-context.ts';
import { type Counted, findCounted } from './members.ts';
import { type FigureOptions, parseWindow, type Window, within } from './options.ts';
import type { SelectedSeries } from './selected-series.ts';
import { readSeries } from './series-reader.ts';
import { mergeSeries, type Statistics, spansOf } from './statistics.ts';
import { Steps } from './steps.ts';

export interface StatisticsOptions extends FigureOptions {
  /** The filters of last N. They choose Observations and panels, but not a panel's members. */
  readonly criteria: readonly Criterion[];
  readonly merged?: boolean;
}

export interface CodeStatistics {
  readonly subject: string;
  /** The person's records that the values are from. */
  readonly records: readonly string[];
  readonly window: Window;
  readonly statistics: readonly Statistics[];
  /** The codes asked for that have no Observation here, not even one without a value. */
  readonly unmatched: readonly TokenValue[];
}

/** What the first round trip finds. */
interface Start {
  /** The Observations with one of the codes, on themselves or on a component. */
  readonly matching: Condition;
  /** The Observations that have one of the codes as their own code. */
  readonly panels: Condition;
  readonly counted: Counted;
}

/** `$stats`: all the values of each Observation with one of the codes, and each component with one of them. */
export async function codeStatistics(
  context: RequestContext,
  subject: string,
  codes: readonly string[],
  options: StatisticsOptions,
): Promise<CodeStatistics> {
  if (codes.length === 0) throw invalid('code needs at least one token: code or system|code.');
  const tokens = at('code', () => codes.map(parseToken));
  const window = parseWindow(options, context.now);
  const filter = await context.condition(options.criteria);
  const steps = new Steps(context.deadline);
  const start = async ({ records, equivalences }: Basis): Promise<Start> => {
    const allowed = searchableAcross(context.access, records);
    const having = (name: string): Condition =>
      allOf([equivalences.widen(allOf([parseCriteria([{ name, values: codes }], context), filter])), allowed]);
    // Each member counts by its own time, so a panel outside the window is followed too.
    const [matching, panels] = [having('combo-code'), having('code')];
    return { matching, panels, counted: await findCounted(context, records, { matching, panels }) };
  };

  const whose = { merged: options.merged, readsAlong: false };
  const [{ matching, panels, counted }, { records, equivalences }] = await readOnBasis(context, subject, whose, start);
  const read = (condition: Condition): Promise<SelectedSeries[]> =>
    readSeries(context, records, allOf([condition, within(window)]), { ...options, steps });
  const members = counted.membersOf(counted.panels);
  const [direct, ofMembers] = await Promise.all([
    read(allOf([matching, counted.standing, not(members)])),
    read(members),
  ]);
  const asked = direct.filter((each) =>
    labelsOf(each).some((label) => tokens.some((token) => hasCode(label, token, equivalences))),
  );
  const all = [...asked, ...ofMembers];
  const found = [...all.flatMap(labelsOf), ...(ofMembers.length > 0 ? counted.panels.map(({ label }) => label) : [])];

  const umbrellas = context.settings.umbrellaCodings;
  const selected = allOf([anyOf([ofMembers.length > 0 ? members : NEVER, panels]), within(window)]);
  const crowded = await findCrowded(
    context,
    records.map((record) => ({ subject: record, condition: selected })),
    spansOf(all),
  );
  warnOfFaultyMaps(context, subject, equivalences, found.map(codeOfLabel));
  const merging = {
    ...options,
    context,
    subject,
    records,
    umbrellas,
    crowded,
    equivalences,
    origin: window.start,
    steps,
  };
  return {
    subject,
    records,
    window,
    statistics: await mergeSeries(all, [], { ...merging, grouping: 'equivalent' }),
    unmatched: tokens.filter((token) => !found.some((label) => hasCode(label, token, equivalences))),
  };
}

function labelsOf({ series: { observation, component } }: SelectedSeries): string[] {
  return component ? [observation, component] : [observation];
}

function hasCode(label: string, { system, code }: TokenValue, equivalences: Equivalences): boolean {
  const codings = codeOfLabel(label).concept.coding.flatMap((coding) => equivalences.codingsLike(coding));
  return codings.some(
    (coding) =>
      coding.code !== undefined &&
      (code === undefined || coding.code === code) &&
      (system === undefined || (coding.system ?? '') === system),
  );
}
