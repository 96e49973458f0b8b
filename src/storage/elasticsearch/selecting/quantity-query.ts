import type { PartTest } from '../../../fhir/search/condition.ts';
import { sortable } from '../../../fhir/search/sortable.ts';
import { compareText } from '../../../fhir/text.ts';
import { addressOf, keyOf } from '../writing/fact-fields.ts';
import type { Query } from './clauses.ts';

/** Each end is a key followed by a number. Both ends are included. */
interface Range {
  gte: string;
  lte: string;
}

/** Whether a stored interval must lie within the range or only overlap it. For a single number the two are the same. */
export interface QuantityRange extends Range {
  readonly relation: 'within' | 'intersects';
}

const EVERY_NUMBER = { from: sortable(-Infinity), to: sortable(Infinity) };
/** Leaves open all three parts of a unit: its system, code and text. */
const ANY_UNIT = [undefined, undefined, undefined];

/** Turns the tests of a quantity's parts into a range. Returns undefined if nothing can pass them. */
export function quantityRange(field: string, tests: readonly PartTest[]): QuantityRange | undefined {
  const given = tests.slice(0, -2).map((test) => (test.kind === 'is' ? test.text : undefined));
  const key = keyOf(field, tests.length > 0 ? given : ANY_UNIT);
  const [low = EVERY_NUMBER, high = EVERY_NUMBER] = tests.filter((test) => test.kind === 'between');
  if (low.from > low.to || high.from > high.to) return undefined;
  if (low.from <= EVERY_NUMBER.from && high.to >= EVERY_NUMBER.to) {
    return { relation: 'intersects', gte: key + high.from, lte: key + low.to };
  }
  if (low.to >= high.to && high.from <= low.from) {
    return { relation: 'within', gte: key + low.from, lte: key + high.to };
  }
  throw new Error(`The index cannot test the two ends of ${field} in this way.`);
}

/** A document that passes any of the ranges matches one of the queries. Overlapping ranges share a query. */
export function quantityQueries(ranges: readonly QuantityRange[]): Query[] {
  const sorted = ranges.toSorted((a, b) => compareText(a.gte, b.gte) || compareText(b.lte, a.lte));
  const intersecting = sorted.filter(({ relation }) => relation === 'intersects');
  const enclosing = sorted.filter(({ relation }) => relation === 'within');
  return [
    ...joined(sorted).map((range) => ({ range: { keyed_values: range } })),
    ...joined(intersecting).map((range) => intervalQuery(range, 'intersects')),
    ...outermost(enclosing).map((range) => intervalQuery(range, 'within')),
  ];
}

function intervalQuery({ gte, lte }: Range, relation: QuantityRange['relation']): Query {
  return { range: { keyed_intervals: { gte: addressOf(gte), lte: addressOf(lte), relation } } };
}

function joined(sorted: readonly Range[]): Range[] {
  const ranges: Range[] = [];
  for (const { gte, lte } of sorted) {
    const last = ranges.at(-1);
    if (!last || gte > last.lte) ranges.push({ gte, lte });
    else if (lte > last.lte) last.lte = lte;
  }
  return ranges;
}

/**
 * Drops ranges that lie inside another. Ranges are not joined, as an interval may lie in their union but in neither.
 */
function outermost(sorted: readonly Range[]): Range[] {
  const ranges: Range[] = [];
  for (const range of sorted) if (range.lte > (ranges.at(-1)?.lte ?? '')) ranges.push(range);
  return ranges;
}
