// The fields of an Observation's document that hold its values.
import type { estypes } from '@elastic/elasticsearch';
import { DAY } from '../../../fhir/dates.ts';
import type { IndexEntry } from '../../../fhir/index-entry.ts';
import type { Measurement } from '../../../fhir/measurements.ts';

/**
 * Without nested documents, a value stays linked to its series only if the two have their own pair of fields. Four
 * pairs suffice for nearly every Observation. Further values go into `more_values`, and are read, not aggregated.
 */
export const FIELD_PAIRS = [0, 1, 2, 3].map((position) => ({
  series: `series_${position}`,
  value: `value_${position}`,
}));

export const SERIES_FIELDS = [...FIELD_PAIRS.map(({ series }) => series), 'more_series'];
/** The fields that `measurementsIn` reads. */
export const VALUE_FIELDS = [...FIELD_PAIRS.flatMap(({ series, value }) => [series, value]), 'more_values'];

export const MEASUREMENT_MAPPINGS: Record<string, estypes.MappingProperty> = {
  ...Object.fromEntries(FIELD_PAIRS.map(({ series }) => [series, { type: 'keyword', index: false }])),
  ...Object.fromEntries(FIELD_PAIRS.map(({ value }) => [value, { type: 'double', index: false }])),
  more_series: { type: 'keyword' },
  more_values: { type: 'keyword', index: false },
  // Milliseconds since midnight in UTC. Without it, grouping by the hour of the day would take a script.
  time_of_day: { type: 'integer', index: false },
};

export function addMeasurementFields(document: Record<string, unknown>, { measurements, time }: IndexEntry): void {
  if (measurements.length === 0) return;
  document.time_of_day = ((time % DAY) + DAY) % DAY;
  for (const [position, fields] of FIELD_PAIRS.entries()) {
    const measurement = measurements[position];
    if (!measurement) return;
    document[fields.series] = measurement.series;
    document[fields.value] = measurement.value;
  }
  const more = measurements.slice(FIELD_PAIRS.length);
  if (more.length === 0) return;
  document.more_series = more.map(({ series }) => series);
  // Doc values are sorted and drop repeats. The position in front keeps the order, and the repeats.
  document.more_values = more.map(({ series, value }, i) => `${String(i).padStart(7, '0')}\n${series}\n${value}`);
}

/** The measurements of a document, in their order, from the doc values of `VALUE_FIELDS`. */
export function measurementsIn(fields: Readonly<Record<string, readonly unknown[] | undefined>> = {}): Measurement[] {
  const measurements: Measurement[] = [];
  for (const { series, value } of FIELD_PAIRS) {
    const key = fields[series]?.[0];
    if (key !== undefined) measurements.push({ series: key as string, value: fields[value]?.[0] as number });
  }
  for (const more of fields.more_values ?? []) {
    const [, series = '', value] = String(more).split('\n');
    measurements.push({ series, value: Number(value) });
  }
  return measurements;
}
