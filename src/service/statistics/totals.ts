import { type Conversion, convert, SAME_UNIT } from '../../fhir/units.ts';
import type { Totals } from '../../storage/measurement-requests.ts';

export function addTotals(all: readonly Totals[]): Totals {
  const sum = new Sum();
  let [count, minimum, maximum] = [0, Infinity, -Infinity];
  for (const totals of all) {
    count += totals.count;
    sum.add(totals.sum);
    minimum = Math.min(minimum, totals.minimum);
    maximum = Math.max(maximum, totals.maximum);
  }
  return { count, minimum, maximum, sum: sum.total };
}

export function convertTotals(totals: Totals, conversion: Conversion): Totals {
  if (conversion === SAME_UNIT) return totals;
  const { count, minimum, maximum, sum } = totals;
  return {
    count,
    minimum: convert(minimum, conversion),
    maximum: convert(maximum, conversion),
    // A temperature's offset applies to each value, so it is the mean that converts.
    sum: convert(sum / count, conversion) * count,
  };
}

/** Whether a plain sum can be trusted. It loses digits when values cancel, and all of them when it overflows. */
export function isPrecise({ count, minimum, maximum, sum }: Totals): boolean {
  if (!Number.isFinite(sum) || !Number.isFinite(minimum) || !Number.isFinite(maximum)) return false;
  return minimum >= 0 || maximum <= 0 || Math.abs(sum) > 1e-4 * count * Math.max(-minimum, maximum);
}

/** Neumaier's compensated sum: it carries what each addition rounds away. */
export class Sum {
  private rounded = 0;
  private lost = 0;

  add(value: number): void {
    const next = this.rounded + value;
    this.lost += Math.abs(this.rounded) >= Math.abs(value) ? this.rounded - next + value : value - next + this.rounded;
    this.rounded = next;
  }

  /** A product would be rounded. Doubling is exact, so this adds the value once for each binary digit of `times`. */
  addTimes(value: number, times: number): void {
    for (let left = times, doubled = value; left > 0; left = Math.floor(left / 2), doubled *= 2) {
      if (left % 2 === 1) this.add(doubled);
    }
  }

  get total(): number {
    return this.rounded + this.lost;
  }
}

/** Null for what is undefined, or too large for a double. */
export function finite(value: number): number | null {
  return Number.isFinite(value) ? value + 0 : null;
}

/** The index of the last of some ascending numbers that is at most `limit`, or -1. */
export function lastAtMost(ascending: ArrayLike<number>, limit: number): number {
  let [low, high] = [0, ascending.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if ((ascending[middle] as number) <= limit) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

/** Concatenates the lists into a new one. */
export function joined(lists: readonly Float64Array[]): Float64Array {
  const all = new Float64Array(lists.reduce((sum, { length }) => sum + length, 0));
  let filled = 0;
  for (const list of lists) {
    all.set(list, filled);
    filled += list.length;
  }
  return all;
}
