// The points and lines that a chart draws, independent of where the data came from.
import { HOUR, YEAR } from './dates.ts';

export interface Point {
  /** Milliseconds, on the reader's clock. */
  readonly time: number;
  /** Null breaks the line. */
  readonly value: number | null;
  /** `low` and `high` are the bounds of the value's reference range. */
  readonly low?: number | null;
  readonly high?: number | null;
}

export interface Line {
  /** The name is empty on the line for the Observations' own values. */
  readonly name: string;
  /** Oldest first. */
  readonly points: readonly Point[];
  /** Whether this line summarizes another, as a daily median does. */
  readonly isSummary?: boolean;
}

/** Lines that share one unit, and so one axis. */
export interface Plot {
  readonly unit: string;
  readonly lines: readonly Line[];
  /** Notes for the caption, such as which values were not drawn. */
  readonly notes: readonly string[];
}

const USUAL_INTERVALS_IN_A_GAP = 6;

/**
 * Breaks the line at each long gap, where it would suggest values that nobody measured. A gap is compared with the
 * intervals around it, so a year of clinic visits and a day in hospital each keep their line. A gap of more than two
 * years always breaks the line.
 */
export function withGaps(points: readonly Point[], shortestGap = HOUR): Point[] {
  const intervals = points.slice(1).map(({ time }, i) => time - (points[i]?.time ?? time));
  return points.flatMap((point, i) => {
    const interval = intervals[i] ?? 0;
    const usual = usualOf([...intervals.slice(Math.max(0, i - 5), i), ...intervals.slice(i + 1, i + 6)]);
    const isGap =
      interval > 2 * YEAR || (usual > 0 && interval > Math.max(shortestGap, USUAL_INTERVALS_IN_A_GAP * usual));
    return isGap ? [point, { time: point.time + interval / 2, value: null }] : [point];
  });
}

/** Returns the second longest interval, because the longest may itself be a gap. */
function usualOf(intervals: readonly number[]): number {
  const [longest = 0, second] = intervals.filter((interval) => interval > 0).sort((a, b) => b - a);
  return second ?? longest;
}
