import type { FieldMap } from '@pothos/core';
import type { GraphQLResolveInfo } from 'graphql';
import { formatInstant } from '../../../fhir/dates.ts';
import type { Statistics } from '../../../service/statistics/statistics.ts';
import {
  type CalendarBucket as BucketShape,
  bucketsOf,
  hoursOfDayOf,
} from '../../../service/statistics/trends/buckets.ts';
import type { GroupFigures, GroupSelection } from '../../../service/statistics/trends/grouped-figures.ts';
import {
  changeOf,
  firstOf,
  latestOf,
  pointsOf,
  previousOf,
  type TrendPoint,
} from '../../../service/statistics/trends/points.ts';
import { shareOf, shareOfTrend } from '../../../service/statistics/trends/share.ts';
import type { Context } from '../../context.ts';
import { mostCopies, selectionOf } from '../../look-ahead.ts';
import { builder, type FieldBuilder } from '../builder.ts';
import { figureFields, percentileFields, shareField, spreadField } from './figures.ts';

const Point = builder.objectRef<TrendPoint>('Point').implement({
  description: 'One value as it was measured, in the unit of the figures.',
  fields: (t) => ({
    time: t.string({
      description: "A UTC instant: its Observation's `time`.",
      resolve: ({ time }) => formatInstant(time),
    }),
    value: t.exposeFloat('value', { description: 'The number.' }),
    dateOnly: t.exposeBoolean('dateOnly', {
      description: 'True where it has no time of day. `time` is then midnight in UTC, so show its date in UTC.',
    }),
  }),
});

const TimeUnit = builder.enumType('TimeUnit', {
  description: 'A unit of the calendar.',
  values: {
    MINUTE: { description: 'With a `step` that divides 60.' },
    HOUR: { description: 'With a `step` that divides 24. An hour that the clocks repeat is two buckets.' },
    DAY: { description: 'A date, which is longer or shorter when the clocks change.' },
    WEEK: { description: 'From Monday to Sunday.' },
    MONTH: { description: 'With a `step` that divides 12, counted from January.' },
    YEAR: { description: 'From January to December.' },
  },
});

function groupFields<T extends GroupFigures>(t: FieldBuilder<T>): FieldMap {
  const stdDev = spreadField(t, 'stdDev', 'The standard deviation.');
  return { ...figureFields(t), ...percentileFields(t), stdDev, share: shareField(t, shareOf) };
}

const Bucket = builder.objectRef<BucketShape>('Bucket').implement({
  description: 'The figures of a stretch of time that has at least one value.',
  fields: (t) => ({
    start: t.string({ description: 'Its first instant, in UTC.', resolve: ({ start }) => formatInstant(start) }),
    end: t.string({ description: 'The first instant after it, in UTC.', resolve: ({ end }) => formatInstant(end) }),
    ...groupFields(t),
  }),
});

const HourOfDay = builder.objectRef<GroupFigures>('HourOfDay').implement({
  description: 'The figures of the values that were taken at one hour on the clock, on any day.',
  fields: (t) => ({ hour: t.exposeInt('group', { description: 'From 0 to 23.' }), ...groupFields(t) }),
});

function groupSelection(context: Context, info: GraphQLResolveInfo): GroupSelection {
  const selected = selectionOf(context, info);
  const censored = selected.has('share');
  // Asking for several percentiles or shares of one bucket is normal, so several aliases count as one copy.
  const copies = Math.ceil(mostCopies(selected) / FIGURES_OF_ONE_KIND);
  const distribution = censored || ['median', 'percentile', 'stdDev'].some((name) => selected.has(name));
  return { distribution, censored, copies };
}

const FIGURES_OF_ONE_KIND = 10;

const TIME_ZONE = builder.args((t) => ({
  timeZone: t.string({ required: true, defaultValue: 'UTC', description: 'An IANA name, such as `Europe/Berlin`.' }),
}));

export function trendFields(t: FieldBuilder<Statistics>): FieldMap {
  const point = (of: typeof firstOf, description: string): FieldMap[string] =>
    t.field({ type: Point, nullable: true, description, resolve: ({ trend }) => of(trend) });
  return {
    first: point(firstOf, 'The oldest dated value. Of several at one time, that of the Observation with the least id.'),
    latest: point(latestOf, 'The newest dated value, chosen in the same way. A newer result may be censored, or text.'),
    previous: point(previousOf, 'The newest value at an earlier time than `latest`.'),
    change: t.float({
      nullable: true,
      description: '`latest` minus `previous`.',
      resolve: ({ trend }) => changeOf(trend),
    }),
    censoredCount: t.exposeInt('censoredCount', {
      description: 'How many results are only a bound, such as `<10` or `>600`. No figure but `share` sees them.',
    }),
    share: shareField(t, ({ trend }, range) => shareOfTrend(trend, range)),
    points: t.field({
      type: [Point],
      description:
        'The dated values for a chart, oldest first. Of more than `most`, it has the first, the latest, and the least and greatest of equal slices of the time between, so no spike is lost.',
      args: { most: t.arg.int({ required: true, defaultValue: 500, description: 'The most to list, from 4 up.' }) },
      resolve: ({ trend }, { most }, context, info) => pointsOf(trend, most, mostCopies(selectionOf(context, info))),
    }),
    buckets: t.field({
      type: [Bucket],
      description:
        'Figures by the calendar, oldest first, leaving out stretches with no value. A value without a time of day counts at the start of its date.',
      args: {
        every: t.arg({ type: TimeUnit, required: true, description: 'The unit of their length.' }),
        step: t.arg.int({ required: true, defaultValue: 1, description: 'How many units make a bucket.' }),
        ...TIME_ZONE,
      },
      resolve: ({ trend }, args, context, info) => bucketsOf(trend, args, groupSelection(context, info)),
    }),
    hoursOfDay: t.field({
      type: [HourOfDay],
      description:
        'Figures for each hour on the clock that has a value, over all days. Values without a time of day are left out.',
      args: TIME_ZONE,
      resolve: ({ trend }, { timeZone }, context, info) => hoursOfDayOf(trend, timeZone, groupSelection(context, info)),
    }),
  };
}
