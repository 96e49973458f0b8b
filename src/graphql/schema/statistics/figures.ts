// The fields that Statistics, a Bucket and an HourOfDay have in common.
import type { FieldMap } from '@pothos/core';
import { invalid } from '../../../fhir/errors.ts';
import type { Figures } from '../../../service/statistics/figures.ts';
import { type Range, rangeOf } from '../../../service/statistics/trends/share.ts';
import type { FieldBuilder } from '../builder.ts';

export function figureFields<T extends Figures>(t: FieldBuilder<T>): FieldMap {
  const figure = (name: 'average' | 'minimum' | 'maximum' | 'sum', description: string): FieldMap[string] =>
    t.float({ nullable: true, description, resolve: (figures) => figures[name] });
  return {
    count: t.int({ description: 'How many values were used.', resolve: ({ count }) => count }),
    average: figure('average', 'The arithmetic mean.'),
    minimum: figure('minimum', 'The least value.'),
    maximum: figure('maximum', 'The greatest value.'),
    sum: figure('sum', 'The values added up.'),
  };
}

export function percentileFields<T extends Figures>(t: FieldBuilder<T>): FieldMap {
  return {
    median: t.float({
      nullable: true,
      description: 'The 50th percentile.',
      resolve: ({ distribution }) => distribution?.percentile(50),
    }),
    percentile: t.float({
      nullable: true,
      description: "A percentile, interpolated linearly between the nearest values (R's type 7).",
      args: { p: t.arg.float({ required: true, description: 'From 0 to 100.' }) },
      resolve({ distribution }, { p }) {
        if (p < 0 || p > 100) throw invalid(`percentile: p must be a number from 0 to 100, not ${p}.`);
        return distribution?.percentile(p);
      },
    }),
  };
}

export function shareField<T>(
  t: FieldBuilder<T>,
  shareOf: (of: T, range: Range) => number | null | Promise<number | null>,
): FieldMap[string] {
  return t.float({
    nullable: true,
    description:
      'The fraction of the results that lie in a range, by count. A side without a bound is open. A result such as `<40` counts only where that settles whether it is inside. Null where the values do not convert to the `unit` asked for.',
    args: {
      from: t.arg.float({ description: 'The least value inside. Every bound is in the unit of the figures.' }),
      to: t.arg.float({ description: 'The greatest value inside.' }),
      above: t.arg.float({ description: 'In place of `from`: a lower bound that is itself outside.' }),
      below: t.arg.float({ description: 'In place of `to`: an upper bound that is itself outside.' }),
    },
    resolve: (of, bounds) => shareOf(of, rangeOf(bounds)),
  });
}

export function spreadField<T extends Figures>(
  t: FieldBuilder<T>,
  name: 'variance' | 'stdDev',
  description: string,
): FieldMap[string] {
  return t.float({
    nullable: true,
    description,
    args: { sample: t.arg.boolean({ required: true, defaultValue: false, description: 'Divide by n − 1, not n.' }) },
    resolve: ({ distribution }, { sample }) => distribution?.[name](sample),
  });
}
