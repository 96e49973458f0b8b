import { type Code, type Concept, codeOfLabel, withTraits } from '../../fhir/codes.ts';
import { addTo } from '../../fhir/collections.ts';
import type { TimeRange } from '../../fhir/dates.ts';
import { quote } from '../../fhir/errors.ts';
import { allOf, anyOf, type Condition, oneOf } from '../../fhir/search/condition.ts';
import { compareText } from '../../fhir/text.ts';
import type { Unit } from '../../fhir/units.ts';
import type { WideSelection } from '../../storage/observation-index.ts';
import type { LabelSpan } from '../last-n/crowded-codes.ts';
import { compareGroups, definingKeys, type GroupingRules, groupByCode, groupOf, testsOf } from '../last-n/grouping.ts';
import { mergeCodes } from '../last-n/naming.ts';
import type { RequestContext } from '../request-context.ts';
import { type ConvertedSeries, convertValues, type Figures, figuresOfTotals, withoutFigures } from './figures.ts';
import type { FigureOptions, Selected } from './options.ts';
import { fitLine, type Regression } from './regression.ts';
import type { SelectedSeries } from './selected-series.ts';
import { type SeriesInUnit, sortByUnit } from './series-in-units.ts';
import type { Steps } from './steps.ts';
import { addTotals, convertTotals, isPrecise } from './totals.ts';
import { datedAmong, exactFiguresOf, extentOf, type Trend } from './trends/trend.ts';

/** The statistics of one measured code in one kind of unit. */
export interface Statistics extends Figures {
  readonly code: Concept;
  /** The person whom the values are about, if that is not the subject. */
  readonly about: Code['about'];
  /** Whether the values seem to come from different tests. */
  readonly mixed: boolean;
  readonly unit: Unit | undefined;
  /** From the first to the last dated value used. */
  readonly period: TimeRange | undefined;
  readonly totalCount: number;
  readonly censoredCount: number;
  /** Null where it is undefined, or was not asked for. */
  readonly regression: Regression | null;
  readonly trend: Trend;
  /** The Observations whose values were used. */
  readonly sources: WideSelection;
}

export interface MergeOptions extends FigureOptions, GroupingRules {
  readonly context: RequestContext;
  readonly subject: string;
  readonly records: readonly string[];
  /** Where a regression's intercept is taken. */
  readonly origin: number | undefined;
  readonly steps: Steps;
}

/** A component is about the same person and place as its Observation. */
function measuredCode({ series }: SelectedSeries): Code {
  const code = codeOfLabel(series.observation);
  return series.component ? codeOfLabel(withTraits(series.component, { about: code.about, site: code.site })) : code;
}

/** The time span of each series, leaving out the series of components. */
export function spansOf(all: readonly SelectedSeries[]): LabelSpan[] {
  return all.flatMap(({ series, first, last }) =>
    series.component ? [] : { code: codeOfLabel(series.observation), oldest: first, newest: last },
  );
}

/** Joins series by code, then by unit. `links` are codes that join series without having a value among them. */
export async function mergeSeries(
  all: readonly SelectedSeries[],
  links: readonly Code[],
  options: MergeOptions,
): Promise<Statistics[]> {
  const { context, grouping, umbrellas } = options;
  const newestFirst = all.toSorted((a, b) => b.last - a.last || compareText(a.key, b.key));
  const mappedCode = (series: SelectedSeries): Code => options.equivalences.apply(measuredCode(series));
  const codeOf = (item: SelectedSeries | Code): Code => ('series' in item ? mappedCode(item) : item);
  const groups = groupByCode([...newestFirst, ...links], codeOf, grouping, umbrellas)
    .map(({ members }) => members.filter((item) => 'series' in item))
    .flatMap((members) => (members.length > 0 ? groupOf(members, mappedCode, umbrellas) : []));
  // All are computed side by side, so that what they ask of the backend shares its round trips.
  const results = groups.sort(compareGroups).map(async (group) => {
    const { members } = group;
    const codes = [...new Set(members.map(mappedCode))];
    const mixed = testsOf(group, mappedCode, options).length > 1;
    const measured = { code: mergeCodes(codes, options), about: codes[0]?.about, mixed };
    const inUnits = await sortByUnit(members, options.unit, async () => {
      const [bridges = []] = await context.definitions.bridges([definingKeys(codes, umbrellas)]);
      return bridges;
    });
    return Promise.all(inUnits.map((inUnit) => statisticsOf(measured, inUnit, options)));
  });
  return (await Promise.all(results)).flat();
}

async function statisticsOf(
  measured: Pick<Statistics, 'code' | 'about' | 'mixed'>,
  inUnit: SeriesInUnit,
  options: MergeOptions,
): Promise<Statistics> {
  const { context, subject, steps } = options;
  const { unit, inAskedUnit, usable, censored, unusableCount, censoredCount } = inUnit;
  const trend: Trend = { context, steps, inAskedUnit, usable, censored };
  if (!inAskedUnit) context.warn(unitWarning(measured.code, unit, options.unit ?? ''), subject);
  const figures = await figuresOf(trend, options);
  const dated = extentOf(datedAmong(usable));
  return {
    ...figures,
    ...measured,
    unit,
    period: dated.count > 0 ? { start: dated.first, end: dated.last } : undefined,
    totalCount: figures.count + unusableCount,
    censoredCount,
    regression: options.regression ? await regressionOf(trend, figures, options.origin) : null,
    trend,
    sources: { subjects: options.records, condition: sourcesOf(usable) },
  };
}

/** Warns that values are not in the unit asked for, since a client may well label the figures with that unit. */
function unitWarning({ text, coding }: Concept, given: Unit | undefined, asked: string): string {
  const test = text ?? coding.find(({ display }) => display)?.display ?? coding[0]?.code ?? '';
  const kept = given?.name === undefined ? 'are as they were sent' : `are in ${quote(given.name)}`;
  const advice = "A definition's conversionFactor can convert them.";
  return `Values of ${quote(test)} do not convert to ${quote(asked)}, so their figures ${kept}, and their share is null. ${advice}`;
}

function figuresOf(trend: Trend, selected: Selected): Figures | Promise<Figures> {
  const { usable } = trend;
  if (usable.length === 0) return withoutFigures(0);
  if (selected.distribution || selected.regression) return exactFiguresOf(trend);
  if (!selected.totals) return withoutFigures(extentOf(usable).count);
  const totals = addTotals(
    usable.flatMap(({ source, conversion }) => (source.totals ? convertTotals(source.totals, conversion) : [])),
  );
  return isPrecise(totals) ? figuresOfTotals(totals) : exactFiguresOf(trend);
}

async function regressionOf(
  { usable, steps }: Trend,
  { distribution }: Figures,
  origin: number | undefined,
): Promise<Regression | null> {
  if (!distribution) return null;
  const read = usable.map(async ({ source, conversion }) => convertValues(await source.values(), conversion, steps));
  return fitLine(await Promise.all(read), distribution.scale, origin, steps);
}

function sourcesOf(usable: readonly ConvertedSeries[]): Condition {
  const byCondition = new Map<Condition, string[]>();
  for (const { source } of usable) addTo(byCondition, source.selection.condition, source.key);
  return anyOf([...byCondition].map(([condition, series]) => allOf([condition, oneOf('series', series)])));
}
