// The requests of statistics that read single values.
import { UNDATED } from '../../../fhir/effective-time.ts';
import { allOf, oneOf } from '../../../fhir/search/condition.ts';
import type { MeasurementAnswer, MeasurementRequest, SeriesValues } from '../../measurement-requests.ts';
import { type Collector, fieldOf, onlyFields, type Scan } from '../searcher.ts';
import { selectionQuery } from '../selecting/query.ts';
import { measurementsIn, VALUE_FIELDS } from './measurement-fields.ts';
import type { Plan } from './measurement-plan.ts';

export function valuesScan(request: MeasurementRequest<'values'>): Scan<SeriesValues[]> {
  const { series, expected = 1000 } = request;
  const subjects = [request.subject];
  const condition = series ? allOf([request.condition, oneOf('series', series)]) : request.condition;
  return {
    subjects,
    body: { query: selectionQuery({ subjects, condition }), ...onlyFields('time', ...VALUE_FIELDS) },
    // A page that is not full shows that there are no more.
    firstPage: expected + 10,
    collector: () => valueCollector(series && new Set(series)),
  };
}

function valueCollector(wanted: ReadonlySet<string> | undefined): Collector<SeriesValues[]> {
  const bySeries = new Map<string, { times: number[]; values: number[] }>();
  return {
    add(hits) {
      for (const hit of hits) {
        for (const { series, value } of measurementsIn(hit.fields)) {
          const kept = bySeries.get(series) ?? { times: [], values: [] };
          if (kept.times.push(fieldOf(hit, 'time')) === 1 && wanted?.has(series) !== false) bySeries.set(series, kept);
          kept.values.push(value);
        }
      }
      return false;
    },
    get result() {
      return [...bySeries].map(([series, { times, values }]) => ({
        series,
        times: new Float64Array(times),
        values: new Float64Array(values),
      }));
    },
  };
}

export function newestPlan(request: MeasurementRequest<'newest'>): Plan<MeasurementAnswer<'newest'>> {
  const subjects = [request.subject];
  const condition = allOf([
    request.condition,
    oneOf('series', [request.series]),
    { kind: 'range', column: 'time', from: UNDATED, to: request.until },
  ]);
  const query = selectionQuery({ subjects, condition });
  const fields = onlyFields('time', 'id', ...VALUE_FIELDS);
  return {
    searches: [{ subjects, body: { size: 1, query, sort: [{ time: 'desc' }, { id: 'asc' }], ...fields } }],
    read: ([reply]) =>
      (reply?.hits?.hits ?? []).flatMap((hit) => {
        const found = measurementsIn(hit.fields).find(({ series }) => series === request.series);
        return found ? { time: fieldOf<number>(hit, 'time'), id: fieldOf<string>(hit, 'id'), value: found.value } : [];
      }),
  };
}
