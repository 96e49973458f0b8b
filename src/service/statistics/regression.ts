import { DAY } from '../../fhir/dates.ts';
import { UNDATED } from '../../fhir/effective-time.ts';
import type { SeriesValues } from '../../storage/measurement-requests.ts';
import type { Steps } from './steps.ts';
import { finite, Sum } from './totals.ts';

export interface Regression {
  /** Per day. */
  readonly gradient: number;
  /** The fitted value at `origin`. */
  readonly intercept: number;
  /** Milliseconds since 1970. */
  readonly origin: number;
}

/**
 * Least squares over the dated values, about their means. The values are divided by `scale`, which is that of their
 * distribution. The intercept is at `origin`, else at the first dated value.
 */
export async function fitLine(
  all: readonly Omit<SeriesValues, 'series'>[],
  scale: number,
  origin: number | undefined,
  steps: Steps,
): Promise<Regression | null> {
  const forEachDated = async (visit: (time: number, value: number) => void): Promise<void> => {
    for (const { times, values } of all) {
      await steps.over(values.length, (from, to) => {
        for (let i = from; i < to; i++)
          if (times[i] !== UNDATED) visit(times[i] as number, (values[i] as number) / scale);
      });
    }
  };
  const dated = { count: 0, first: Infinity, last: -Infinity, time: new Sum(), value: new Sum() };
  await forEachDated((time, value) => {
    dated.count++;
    dated.first = Math.min(dated.first, time);
    dated.last = Math.max(dated.last, time);
    dated.time.add(time);
    dated.value.add(value);
  });
  if (!(dated.first < dated.last)) return null;

  const { count } = dated;
  const [meanTime, meanValue] = [dated.time.total / count, dated.value.total / count];
  const [x, y, xx, xy] = [new Sum(), new Sum(), new Sum(), new Sum()];
  await forEachDated((time, value) => {
    const dx = time - meanTime;
    const dy = value - meanValue;
    x.add(dx);
    y.add(dy);
    xx.add(dx * dx);
    xy.add(dx * dy);
  });
  // `x` and `y` correct for the rounding of the means. With exact means they would be 0.
  const slope = (xy.total - (x.total * y.total) / count) / (xx.total - x.total ** 2 / count);
  const at = origin ?? dated.first;
  const gradient = finite(slope * DAY * scale);
  const intercept = finite((meanValue + y.total / count + slope * (at - meanTime - x.total / count)) * scale);
  return gradient === null || intercept === null ? null : { gradient, intercept, origin: at };
}
