// https://hl7.org/fhir/R4/observation-operation-stats.html
import type { Concept } from '../../fhir/codes.ts';
import { formatInstant } from '../../fhir/dates.ts';
import type { TokenValue } from '../../fhir/search/values.ts';
import type { CodeStatistics } from '../../service/statistics/code-statistics.ts';
import { withoutFigures } from '../../service/statistics/figures.ts';
import type { Selected } from '../../service/statistics/options.ts';
import type { Call, RestAnswer } from '../call.ts';
import { withList } from '../json-text.ts';
import { type ReportedFigures, STATISTICS_SYSTEM } from './statistic-codes.ts';
import { type StatsArguments, takeStatsArguments } from './stats-arguments.ts';

export async function stats({ caller: { service }, args }: Call): Promise<RestAnswer> {
  const input = takeStatsArguments(args);
  const { subject, merged, codes, duration, period, criteria, asked } = input;
  const needs = (figures: keyof Selected): boolean => asked.some((each) => each.needs === figures);
  const selected = { totals: needs('totals'), distribution: needs('distribution'), regression: needs('regression') };
  const found = await service.statistics(subject, codes, { merged, duration, period, criteria, ...selected });
  const sources = input.include ? await service.sources(found.statistics, input.limit) : [];

  const results = [...found.statistics, ...found.unmatched.map(withoutValues)];
  const parameters = [
    ...results.map((figures) => JSON.stringify({ name: 'statistics', resource: observation(figures, found, input) })),
    ...sources.map(({ json }) => `{"name":"source","resource":${json}}`),
  ];
  return { status: 200, json: withList('{"resourceType":"Parameters"}', 'parameter', parameters) };
}

function withoutValues({ system, code }: TokenValue): ReportedFigures {
  return {
    code: { coding: [{ system: system || undefined, code }] },
    about: undefined,
    unit: undefined,
    period: undefined,
    totalCount: 0,
    regression: null,
    ...withoutFigures(0),
  };
}

function observation(
  of: ReportedFigures,
  { subject, window }: CodeStatistics,
  { asked, period }: StatsArguments,
): object {
  const component = asked.flatMap(({ code, display, figures }) =>
    figures(of)
      .filter(({ value }) => Number.isFinite(value))
      .map(({ text, value, unit }) => ({
        code: { coding: [{ system: STATISTICS_SYSTEM, code, display }], text },
        valueQuantity: { value, ...unit },
      })),
  );
  const start = dateTime(period?.start, window.start ?? of.period?.start);
  const end = dateTime(period?.end, window.end ?? of.period?.end);
  return {
    resourceType: 'Observation',
    status: 'final',
    code: codeableConcept(of.code),
    subject: { reference: subject },
    focus: of.about && [{ display: of.about.name }],
    effectivePeriod: (start ?? end) && { start, end },
    component: component.length > 0 ? component : undefined,
  };
}

const FHIR_DATE_TIME = /^\d{4}(-\d\d(-\d\d(T\d\d:\d\d:\d\d(\.\d{1,9})?(Z|[+-]\d\d:\d\d))?)?)?$/;
const [FIRST_INSTANT, LAST_INSTANT] = [Date.parse('0001-01-01T00:00:00Z'), Date.parse('9999-12-31T23:59:59.999Z')];

/** Returns the caller's own text if it is a valid FHIR dateTime, or else `time` as an instant. */
function dateTime(written: string | undefined, time: number | undefined): string | undefined {
  if (written !== undefined && FHIR_DATE_TIME.test(written)) return written;
  return time === undefined ? undefined : formatInstant(Math.min(Math.max(time, FIRST_INSTANT), LAST_INSTANT));
}

function codeableConcept({ coding, text }: Concept): object {
  const stated = coding.filter(({ system, code, display }) => system ?? code ?? display);
  if (stated.length > 0) return { coding: stated, text };
  if (text) return { text };
  return { extension: [{ url: 'http://hl7.org/fhir/StructureDefinition/data-absent-reason', valueCode: 'unknown' }] };
}
