import { addTo } from '../../../fhir/collections.ts';
import { LastnError } from '../../../fhir/errors.ts';
import type { Division, InGroup, SeriesValues, Totals } from '../../../storage/measurement-requests.ts';
import type { RequestContext } from '../../request-context.ts';
import {
  type ConvertedSeries,
  type Figures,
  figuresOfTotals,
  figuresOfValues,
  type Results,
  resultsBy,
} from '../figures.ts';
import { addTotals, convertTotals, isPrecise } from '../totals.ts';
import { groupCountOf, totalsBy, valuesBy } from '../value-groups.ts';
import type { Shared } from './share.ts';
import type { Trend } from './trend.ts';

/** The figures of a bucket, or of an hour of the day. */
export type GroupFigures = InGroup<Figures & Shared>;

/** What is selected of each group. */
export interface GroupSelection {
  /** Whether a median, a percentile, a standard deviation or a share is selected. */
  readonly distribution: boolean;
  /** Whether a share is selected, which also needs the censored results. */
  readonly censored: boolean;
  /** How many times aliases make the answer hold each group. */
  readonly copies: number;
}

/** The values of a series at the times by which they are grouped, where those are not the times in the index. */
export type Placed = (series: ConvertedSeries) => Promise<SeriesValues> | undefined;

/** Empty groups cost work but are in no answer, so a request may compute a few times as many as it may return. */
const GROUPS_FOR_EACH_RETURNED = 3;
const groupsComputed = new WeakMap<RequestContext, number>();

function countComputed(context: RequestContext, count: number): void {
  const total = (groupsComputed.get(context) ?? 0) + count;
  groupsComputed.set(context, total);
  const most = GROUPS_FOR_EACH_RETURNED * context.settings.limits.observations;
  if (total <= most) return;
  const limit = `${most} buckets and hours (${GROUPS_FOR_EACH_RETURNED} times LASTN_MAX_OBSERVATIONS)`;
  throw new LastnError('limit', `The request would compute more than ${limit}. Ask for fewer, or for a longer unit.`);
}

/** The groups that have a value, in their order. `check` is told how many they are, before the costly part. */
export async function figuresBy(
  trend: Trend,
  by: Division,
  selected: GroupSelection,
  placed: Placed = () => undefined,
  check?: (groups: number) => void,
): Promise<GroupFigures[]> {
  const { context, steps, usable, inAskedUnit } = trend;
  countComputed(
    context,
    Math.min(
      groupCountOf(by),
      usable.reduce((sum, { source }) => sum + source.count, 0),
    ),
  );
  const ordered = <T>(groups: Map<number, T>): [number, T][] => {
    check?.(groups.size);
    context.countReturned(groups.size * selected.copies);
    return [...groups].sort(([a], [b]) => a - b);
  };

  const totals = selected.distribution ? undefined : await preciseTotalsBy(trend, by, placed);
  if (totals)
    return ordered(totals).map(([group, each]) => ({ ...figuresOfTotals(each), group, censored: [], inAskedUnit }));

  const all = selected.censored ? [...usable, ...trend.censored] : usable;
  const results = await resultsBy(all, by, steps, async (series) => {
    const read = placed(series);
    return read ? valuesBy(await read, by, steps) : series.source.countsBy(by);
  });
  const [values, censored] = [new Map<number, Results[]>(), new Map<number, Results[]>()];
  for (const each of results) addTo(each.comparator ? censored : values, each.group, each);
  const figures: GroupFigures[] = [];
  for (const [group, its] of ordered(values)) {
    figures.push({ ...(await figuresOfValues(its, steps)), group, censored: censored.get(group) ?? [], inAskedUnit });
    if (figures.length % 100 === 0) await steps.rest();
  }
  return figures;
}

/** The totals of each group. Undefined if any sum has lost digits. */
async function preciseTotalsBy(trend: Trend, by: Division, placed: Placed): Promise<Map<number, Totals> | undefined> {
  const found = await Promise.all(
    trend.usable.map(async (series) => {
      const read = placed(series);
      return read ? totalsBy(await read, by, trend.steps) : series.source.totalsBy(by);
    }),
  );
  const pieces = new Map<number, Totals[]>();
  for (const [i, { conversion }] of trend.usable.entries()) {
    for (const totals of found[i] ?? []) addTo(pieces, totals.group, convertTotals(totals, conversion));
  }
  const totals = new Map([...pieces].map(([group, its]) => [group, addTotals(its)]));
  return [...totals.values()].every(isPrecise) ? totals : undefined;
}
