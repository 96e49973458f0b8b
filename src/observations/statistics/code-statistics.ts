import { codeOfLabel } from '../../fhir/codes.ts';
import { at, invalid } from '../../fhir/errors.ts';
import { ALWAYS, allOf, anyOf, type Condition, NEVER, not } from '../../fhir/search/condition.ts';
import { type Criterion, parseCriteria } from '../../fhir/search/criteria.ts';
import { parseToken, type TokenValue } from '../../fhir/search/values.ts';
import { findCrowded } from '../crowded-codes.ts';
import type { RequestContext } from '../request-context.ts';
import { findCounted } from './members.ts';
import type { FigureOptions } from './options.ts';
import type { SelectedSeries } from './selected-series.ts';
import { SeriesReader } from './series-reader.ts';
import { mergeSeries, type Statistics, spansOf } from './statistics.ts';
import { Steps } from './steps.ts';
import { parseWindow, type Window, within } from './window.ts';

export interface StatisticsOptions extends FigureOptions {
  /** The filters of last N. They choose Observations and panels, but not a panel's members. */
  readonly criteria: readonly Criterion[];
}

export interface CodeStatistics {
  readonly subject: string;
  readonly window: Window;
  readonly statistics: readonly Statistics[];
  /** The codes asked for that have no Observation here, not even one without a value. */
  readonly unmatched: readonly TokenValue[];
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
  const allowed = allOf([parseCriteria(options.criteria, context), context.access.searchable(subject)]);
  const having = (name: string): Condition => allOf([parseCriteria([{ name, values: codes }], context), allowed]);
  const steps = new Steps(context.deadline);
  const read = (condition: Condition): Promise<SelectedSeries[]> =>
    new SeriesReader(context, { subject, condition: allOf([condition, within(window)]) }, steps).series(options);

  // Each member counts by its own time, so a panel outside the window is followed too.
  const matching = having('combo-code');
  // Most selections have no member or stage to set apart, so their series do not wait to learn that.
  const [counted, plain] = await Promise.all([
    findCounted(context, subject, { matching, panels: having('code') }),
    read(matching),
  ]);
  const members = counted.membersOf(counted.panels);
  const rest = allOf([counted.standing, not(members)]);
  const [direct, ofMembers] = await Promise.all([
    rest === ALWAYS ? plain : read(allOf([matching, rest])),
    read(members),
  ]);
  const asked = direct.filter((each) => labelsOf(each).some((label) => tokens.some((token) => hasCode(label, token))));
  const all = [...asked, ...ofMembers];
  const found = [...all.flatMap(labelsOf), ...(ofMembers.length > 0 ? counted.panels.map(({ label }) => label) : [])];

  const umbrellas = context.settings.umbrellaCodings;
  const selected = anyOf([ofMembers.length > 0 ? members : NEVER, having('code')]);
  const crowded = await findCrowded(context, [{ subject, condition: allOf([selected, within(window)]) }], spansOf(all));
  const merging = { ...options, context, subject, umbrellas, crowded, origin: window.start, steps };
  return {
    subject,
    window,
    statistics: await mergeSeries(all, [], { ...merging, grouping: 'equivalent' }),
    unmatched: tokens.filter((token) => !found.some((label) => hasCode(label, token))),
  };
}

function labelsOf({ series: { observation, component } }: SelectedSeries): string[] {
  return component ? [observation, component] : [observation];
}

function hasCode(label: string, { system, code }: TokenValue): boolean {
  return codeOfLabel(label).concept.coding.some(
    (coding) =>
      coding.code !== undefined &&
      (code === undefined || coding.code === code) &&
      (system === undefined || (coding.system ?? '') === system),
  );
}
