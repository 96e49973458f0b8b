import { addTo } from '../../fhir/collections.ts';
import { allOf, type Condition, NEVER, not, oneOf } from '../../fhir/search/condition.ts';
import type { CodeGroup, GroupedQuery } from '../last-n/code-group.ts';
import { findCrowded } from '../last-n/crowded-codes.ts';
import type { RequestContext } from '../request-context.ts';
import { findCounted } from './members.ts';
import { type FigureOptions, parseWindow, within } from './options.ts';
import { FEW_VALUES, type SelectedSeries } from './selected-series.ts';
import { readSeries } from './series-reader.ts';
import { mergeSeries, type Statistics, spansOf } from './statistics.ts';
import { Steps } from './steps.ts';

export interface GroupStatisticsOptions extends FigureOptions {
  /** Whether to use all the Observations that match the query, or only those that `max` kept. */
  readonly over: 'matching' | 'returned';
}

/** The statistics of every group of one answer, in the round trips that one group would take. */
export async function groupStatistics(
  context: RequestContext,
  query: GroupedQuery,
  options: GroupStatisticsOptions,
): Promise<Map<CodeGroup, Statistics[]>> {
  const { groups, rules } = query;
  const records = rules.selections.map(({ subject }) => subject);
  const condition = rules.selections[0]?.condition ?? NEVER;
  const window = parseWindow(options, context.now);
  const steps = new Steps(context.deadline);
  const read = (selected: Condition, expected?: number): Promise<SelectedSeries[]> =>
    readSeries(context, records, allOf([selected, within(window)]), { ...options, steps, expected });
  const byGroup = <T>(items: readonly T[], labelOf: (item: T) => string): Map<CodeGroup | undefined, T[]> => {
    const sorted = new Map<CodeGroup | undefined, T[]>();
    for (const item of items) addTo(sorted, query.groupOfLabel(labelOf(item)), item);
    return sorted;
  };

  const returned = options.over === 'returned' ? groups.flatMap(({ hits }) => hits.map(({ id }) => id)) : undefined;
  const chosen = returned ? allOf([oneOf('id', returned), condition]) : condition;
  const counted = await findCounted(context, records, { matching: condition, panels: chosen });
  const own = allOf([chosen, counted.standing]);
  const panels = byGroup(counted.panels, ({ label }) => label);

  // A member belongs to its own group and to its panel's, so each group's members are read apart from the rest.
  const readMembers = (group: CodeGroup): Promise<SelectedSeries[]> =>
    read(allOf([counted.membersOf(panels.get(group) ?? []), not(allOf([own, labelsOf(group)]))]));
  const few = returned && returned.length <= FEW_VALUES * groups.length ? returned.length : undefined;
  const [all, ...ofMembers] = await Promise.all([read(own, few), ...groups.map(readMembers)]);

  const ofGroups = byGroup(all, ({ series }) => series.observation);
  // The filters that chose a panel say nothing of its members, which may be several tests under one code too.
  const members = records.map((subject) => ({ subject, condition: counted.membersOf(counted.panels) }));
  const crowded = new Set([...rules.crowded, ...(await findCrowded(context, members, spansOf(ofMembers.flat())))]);
  const merging = { ...options, ...rules, context, records, crowded, origin: window.start, steps };
  const statistics = await Promise.all(
    groups.map((group, i) =>
      mergeSeries([...(ofGroups.get(group) ?? []), ...(ofMembers[i] ?? [])], group.codes, merging),
    ),
  );
  return new Map(groups.map((group, i) => [group, statistics[i] ?? []]));
}

function labelsOf({ codes }: CodeGroup): Condition {
  const labels = codes.map(({ label }) => label);
  return oneOf('label', labels);
}
