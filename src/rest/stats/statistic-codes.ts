import type { Distribution } from '../../service/statistics/distribution.ts';
import type { Selected } from '../../service/statistics/options.ts';
import type { Statistics } from '../../service/statistics/statistics.ts';
import { checkChoice } from '../arguments.ts';
import { perDay, type QuantityUnit, sameUnit, squared } from './derived-units.ts';

export const STATISTICS_SYSTEM = 'http://terminology.hl7.org/CodeSystem/observation-statistics';

export type ReportedFigures = Omit<Statistics, 'sources' | 'trend' | 'censoredCount' | 'mixed'>;

/** One component of the reply. It is left out where it has no value. */
export interface Figure {
  readonly value: number | null | undefined;
  readonly unit?: QuantityUnit;
  /** Tells the components of one statistic apart. */
  readonly text?: string;
}

export interface StatisticCode {
  readonly code: string;
  readonly display: string;
  /** What the service must compute for this statistic, beyond counting the values. */
  readonly needs?: keyof Selected;
  figures(of: ReportedFigures): Figure[];
}

type UnitRule = (unit: ReportedFigures['unit']) => QuantityUnit;

const noUnit: UnitRule = () => ({});

function fromTotals(code: string, display: string, field: 'average' | 'maximum' | 'minimum' | 'sum'): StatisticCode {
  return { code, display, needs: 'totals', figures: (of) => [{ value: of[field], unit: sameUnit(of.unit) }] };
}

function counted(code: string, display: string, field: 'count' | 'totalCount'): StatisticCode {
  return { code, display, figures: (of) => [{ value: of[field] }] };
}

function fromValues(
  code: string,
  display: string,
  compute: (values: Distribution) => number | null,
  unitOf: UnitRule = sameUnit,
): StatisticCode {
  const figures = (of: ReportedFigures): Figure[] => [
    { value: of.distribution && compute(of.distribution), unit: unitOf(of.unit) },
  ];
  return { code, display, needs: 'distribution', figures };
}

function percentile(code: string, display: string, p: number): StatisticCode {
  return fromValues(code, display, (values) => values.percentile(p));
}

/** Every code of the R4 code system. To add a statistic, add a row. */
export const STATISTIC_CODES: readonly StatisticCode[] = [
  fromTotals('average', 'Average', 'average'),
  fromTotals('maximum', 'Maximum', 'maximum'),
  fromTotals('minimum', 'Minimum', 'minimum'),
  counted('count', 'Count', 'count'),
  counted('total-count', 'Total Count', 'totalCount'),
  percentile('median', 'Median', 50),
  fromValues('std-dev', 'Standard Deviation', (values) => values.stdDev()),
  fromTotals('sum', 'Sum', 'sum'),
  fromValues('variance', 'Variance', (values) => values.variance(), squared),
  percentile('20-percent', '20th Percentile', 20),
  percentile('80-percent', '80th Percentile', 80),
  percentile('4-lower', 'Lower Quartile', 25),
  percentile('4-upper', 'Upper Quartile', 75),
  fromValues('4-dev', 'Quartile Deviation', (values) => values.quartileDeviation),
  percentile('5-1', '1st Quintile', 20),
  percentile('5-2', '2nd Quintile', 40),
  percentile('5-3', '3rd Quintile', 60),
  percentile('5-4', '4th Quintile', 80),
  fromValues('skew', 'Skew', (values) => values.skew, noUnit),
  fromValues('kurtosis', 'Kurtosis', (values) => values.kurtosis, noUnit),
  {
    code: 'regression',
    display: 'Regression',
    needs: 'regression',
    figures: ({ regression, unit }) => [
      { text: 'gradient', value: regression?.gradient, unit: perDay(unit) },
      { text: 'intercept', value: regression?.intercept, unit: sameUnit(unit) },
    ],
  },
];

const CODES = STATISTIC_CODES.map(({ code }) => code);

const OTHER_SPELLINGS = new Map([
  ['min', 'minimum'],
  ['max', 'maximum'],
  ['totalcount', 'total-count'],
  ['%20', '20-percent'],
  ['%80', '80-percent'],
  // `%20` and `%80` arrive as these characters where a client puts them in a URL unencoded.
  [' ', '20-percent'],
  ['\ufffd', '80-percent'],
]);

/** Looks up the statistics by name, and returns each once, in the order asked. */
export function statisticsNamed(names: readonly string[]): StatisticCode[] {
  const codes = names.map((written) => {
    const name = written.trim() || written;
    return checkChoice('statistic', OTHER_SPELLINGS.get(name) ?? name, CODES);
  });
  return [...new Set(codes)].flatMap((code) => STATISTIC_CODES.filter((each) => each.code === code));
}
