// The parameters that compare quantities and dates, each of which stands for an interval.
import type { TimeRange } from '../dates.ts';
import { codeOf, numberOf, objectsOf, textOf } from '../elements.ts';
import type { Json, JsonObject } from '../json.ts';
import { valueInterval } from '../measurements.ts';
import { termPart } from '../text.ts';
import { allOf, anyOf, type Condition, type PartTest, type TimeColumn } from './condition.ts';
import { ANYTHING, fact, is, type SearchParameter } from './parameter.ts';
import { sortable } from './sortable.ts';
import { type Bounds, type IntervalTest, parseDateValue, parseQuantityValue } from './values.ts';

const between = ([from, to]: Bounds): PartTest => ({ kind: 'between', from: sortable(from), to: sortable(to) });
const ends = ({ low, high }: IntervalTest): PartTest[] => [between(low), between(high)];

function quantityParts(quantity: JsonObject): string | undefined {
  const interval = valueInterval(quantity);
  return interval && intervalParts(interval.from, interval.to, quantity);
}

/** R4 searches sampled data by the bounds of its values. */
function sampledDataParts({ origin, factor, data }: JsonObject): string | undefined {
  const [zero = {}] = objectsOf(origin);
  let [low, high] = [Infinity, -Infinity];
  for (const point of textOf(data)?.split(' ') ?? []) {
    const value = (numberOf(zero.value) ?? 0) + (numberOf(factor) ?? 1) * (numberOf(point) ?? Number.NaN);
    if (value < low) low = value;
    if (value > high) high = value;
  }
  return low <= high ? intervalParts(low, high, zero) : undefined;
}

function intervalParts(low: number, high: number, { system, code, unit }: JsonObject): string {
  const part = (element: Json | undefined): string => termPart(codeOf(element) ?? '');
  const from = sortable(low);
  return `${part(system)}\t${part(code)}\t${part(unit)}\t${from}\t${high === low ? from : sortable(high)}`;
}

export function valueParts(holder: JsonObject): string | undefined {
  const [quantity] = objectsOf(holder.valueQuantity);
  const [sampled] = objectsOf(holder.valueSampledData);
  return quantity ? quantityParts(quantity) : sampled && sampledDataParts(sampled);
}

/** The value matches when a fact's parts pass any one of these rows. */
export function quantityTests(value: string): PartTest[][] {
  const { tests, system, code } = parseQuantityValue(value);
  const [hasSystem, hasCode] = [is(system && termPart(system)), is(code && termPart(code))];
  const units = [[hasSystem, hasCode, ANYTHING]];
  // Without a system, `5.4||mg` also matches the unit's text.
  if (code && !system) units.push([ANYTHING, ANYTHING, hasCode]);
  return units.flatMap((unit) => tests.map((test) => [...unit, ...ends(test)]));
}

/** A parameter that searches the numeric values of the Observation or components that `read` returns. */
export function quantity(name: string, read: (observation: JsonObject) => readonly JsonObject[]): SearchParameter {
  return {
    name,
    type: 'quantity',
    index(observation, terms) {
      for (const holder of read(observation)) {
        const parts = valueParts(holder);
        if (parts) terms.fact(name, parts);
      }
    },
    match: (value) => anyOf(quantityTests(value).map((tests) => fact(name, ...tests))),
    present: fact(name),
  };
}

export function date(name: string, read: (observation: JsonObject) => TimeRange | undefined): SearchParameter {
  return {
    name,
    type: 'date',
    index(observation, terms) {
      const range = read(observation);
      if (range) terms.fact(name, `${sortable(range.start)}\t${sortable(range.end)}`);
    },
    match: (value, { now }) => anyOf(parseDateValue(value, now).map((test) => fact(name, ...ends(test)))),
    present: fact(name),
  };
}

/** A date that has columns of its own in the index. */
export function columnDate(name: string, start: TimeColumn, end: TimeColumn, all: Bounds): SearchParameter {
  const range = (column: TimeColumn, [from, to]: Bounds): Condition => ({
    kind: 'range',
    column,
    // Columns hold whole milliseconds.
    from: Math.ceil(from),
    to: Math.floor(to),
  });
  return {
    name,
    type: 'date',
    match: (value, { now }) =>
      anyOf(parseDateValue(value, now).map(({ low, high }) => allOf([range(start, low), range(end, high)]))),
    present: range(start, all),
  };
}
