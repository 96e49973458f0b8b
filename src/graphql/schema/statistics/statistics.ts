import type { FieldMap } from '@pothos/core';
import type { GraphQLResolveInfo } from 'graphql';
import { formatInstant } from '../../../fhir/dates.ts';
import { unitText } from '../../../service/reading/value-text.ts';
import type { FigureOptions } from '../../../service/statistics/options.ts';
import type { Regression as RegressionShape } from '../../../service/statistics/regression.ts';
import type { Statistics as StatisticsShape } from '../../../service/statistics/statistics.ts';
import type { Context } from '../../context.ts';
import { selectionOf, withCopiesCounted } from '../../look-ahead.ts';
import { builder, type FieldBuilder, type ObjectType } from '../builder.ts';
import { MERGED, SUBJECT, TOKENS } from '../descriptions.ts';
import { CodeableConcept, Period } from '../elements/data-types.ts';
import { filterCriteria, ObservationFilter } from '../filter.ts';
import { Observation } from '../resources/observation.ts';
import { figureFields, percentileFields, spreadField } from './figures.ts';
import { trendFields } from './trends.ts';

const PeriodInput = builder.inputType('PeriodInput', {
  description: 'A stretch of time. Each end is included, to its precision: an end of `2024` takes in all that year.',
  fields: (t) => ({
    start: t.string({ description: 'A FHIR date or dateTime, in UTC if it has no zone. Without it, since ever.' }),
    end: t.string({ description: 'A FHIR date or dateTime, in UTC if it has no zone. Without it, with no end.' }),
  }),
});

const Regression = builder.objectRef<RegressionShape>('Regression').implement({
  description: 'The least-squares line through the dated values.',
  fields: (t) => ({
    gradient: t.exposeFloat('gradient', { description: 'How much the line rises in a day.' }),
    intercept: t.exposeFloat('intercept', { description: 'The height of the line at `origin`.' }),
    origin: t.string({
      description: 'A UTC instant: the start of the window if it has one, else the time of the first value.',
      resolve: ({ origin }) => formatInstant(origin),
    }),
  }),
});

const OF_TOTALS = ['minimum', 'maximum', 'sum', 'average'];
/** The fields that are computed from each distinct value and its count. */
const OF_DISTRIBUTION = [
  ...['median', 'percentile', 'lowerQuartile', 'upperQuartile', 'quartileDeviation', 'quintiles'],
  ...['variance', 'stdDev', 'skew', 'kurtosis'],
];

function summaryFields(t: FieldBuilder<StatisticsShape>): FieldMap {
  return {
    code: t.expose('code', { type: CodeableConcept.type, description: 'What was measured.' }),
    mixed: t.exposeBoolean('mixed', {
      description:
        "True where the figures join codes that look like different measurements. A group's `parts` have them apart.",
    }),
    unit: t.string({
      nullable: true,
      description: 'The unit of these figures: `Quantity.code`, else `Quantity.unit`.',
      resolve: ({ unit }) => unit?.name,
    }),
    unitText: t.string({
      description: 'That unit as `valueText` writes it, such as `°C` for `Cel`. Empty where there is none.',
      resolve: ({ unit }) => unitText(unit?.name ?? ''),
    }),
    period: t.field({
      type: Period.type,
      nullable: true,
      description: 'The times of the oldest and newest dated values that were used, as UTC instants.',
      resolve: ({ period }) => period && { start: formatInstant(period.start), end: formatInstant(period.end) },
    }),
    totalCount: t.exposeInt('totalCount', {
      description:
        '`count`, plus the results with no usable number: text, codes, `<10`, cancelled, or no value at all.',
    }),
    sources: t.field({
      type: [Observation],
      description: 'The Observations that the values came from, newest first.',
      args: { limit: t.arg.int({ required: true, defaultValue: 100, description: 'The most to list.' }) },
      resolve: async (statistics, { limit }, context, info) =>
        withCopiesCounted(await context.service.sources([statistics], limit), context, info),
    }),
  };
}

function distributionFields(t: FieldBuilder<StatisticsShape>): FieldMap {
  const percentile = (p: number, description: string): FieldMap[string] =>
    t.float({ nullable: true, description, resolve: ({ distribution }) => distribution?.percentile(p) });
  const figure = (name: 'quartileDeviation' | 'skew' | 'kurtosis', description: string): FieldMap[string] =>
    t.float({ nullable: true, description, resolve: ({ distribution }) => distribution?.[name] });
  return {
    lowerQuartile: percentile(25, 'The 25th percentile.'),
    upperQuartile: percentile(75, 'The 75th percentile.'),
    variance: spreadField(t, 'variance', 'The variance, in the square of `unit`.'),
    stdDev: spreadField(t, 'stdDev', 'The standard deviation.'),
    quartileDeviation: figure('quartileDeviation', 'Half the distance between the two quartiles.'),
    skew: figure('skew', 'The skewness, m3 / m2^1.5. Null where all values are equal.'),
    kurtosis: figure('kurtosis', 'The excess kurtosis, m4 / m2² − 3. Null where all values are equal.'),
    quintiles: t.floatList({
      nullable: true,
      description: 'The 20th, 40th, 60th and 80th percentiles.',
      resolve: ({ distribution }) => distribution && [20, 40, 60, 80].map((p) => distribution.percentile(p)),
    }),
    regression: t.field({
      type: Regression,
      nullable: true,
      description: 'The trend. Null unless there are values at two different times.',
      resolve: ({ regression }) => regression,
    }),
  };
}

export const Statistics: ObjectType<StatisticsShape> = builder.objectRef<StatisticsShape>('Statistics').implement({
  description:
    'Exact figures for one measured code in one kind of unit. Results entered in error never count. A figure is null where it is undefined, or too large for a Float.',
  fields: (t) => ({
    ...summaryFields(t),
    ...figureFields(t),
    ...percentileFields(t),
    ...distributionFields(t),
    ...trendFields(t),
  }),
});

export const STATISTICS_ARGUMENTS = builder.args((t) => ({
  duration: t.float({ description: 'Use only this many hours, back from now. Not together with `period`.' }),
  period: t.field({ type: PeriodInput, description: 'Use only this stretch of time. Not together with `duration`.' }),
  unit: t.string({
    description:
      "A UCUM code to give the figures in, where the values convert. Those that do not keep their own, with a warning in `extensions.warnings`. Without it, the newest value's unit.",
  }),
}));

interface StatisticsArguments {
  readonly duration?: number | null;
  readonly period?: { readonly start?: string | null; readonly end?: string | null } | null;
  readonly unit?: string | null;
}

export function statisticsOptions(
  { duration, period, unit }: StatisticsArguments,
  context: Context,
  info: GraphQLResolveInfo,
): FigureOptions {
  const selected = selectionOf(context, info);
  return {
    duration: duration ?? undefined,
    period: period ? { start: period.start ?? undefined, end: period.end ?? undefined } : undefined,
    unit: unit ?? undefined,
    totals: OF_TOTALS.some((name) => selected.has(name)),
    distribution: OF_DISTRIBUTION.some((name) => selected.has(name)),
    regression: selected.has('regression'),
  };
}

builder.queryField('observationStatistics', (t) =>
  t.field({
    type: [Statistics],
    description:
      "FHIR's `$stats`: statistics for each code measured and each kind of unit. A code with no results gives no entry.",
    args: {
      subject: t.arg.string({ description: `${SUBJECT} Required, unless the token names a patient.` }),
      code: t.arg.stringList({
        required: true,
        description: `One or more codes of tests, panels or components. ${TOKENS}`,
      }),
      filter: t.arg({
        type: ObservationFilter,
        description: "More filters. They choose Observations and panels, but not a panel's members.",
      }),
      merged: t.arg.boolean({ required: true, defaultValue: false, description: MERGED }),
      ...STATISTICS_ARGUMENTS,
    },
    async resolve(_, args, context, info) {
      const options = {
        ...statisticsOptions(args, context, info),
        criteria: filterCriteria(args.filter),
        merged: args.merged,
      };
      return (await context.service.statistics(args.subject ?? undefined, args.code, options)).statistics;
    },
  }),
);
