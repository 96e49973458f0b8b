// Divides a listing by the time of the last update, into windows that each fit one page. One page cannot shift, and
// one that has room to spare was not cut off.

/** From `since` up to but not including `until`, by the source's clock. */
export interface ListingWindow {
  readonly since?: number;
  readonly until?: number;
  /** How many resources the listing that was divided had in it. */
  readonly expected?: number;
}

/** Leaves room in a page for what the first reading missed. */
const FILL = 0.8;

/**
 * The windows in order, given the times of the resources seen so far. Undefined where they cannot be told apart.
 * For a listing that may be `cut`, a single time is set apart too, so that what lies beyond it comes into view.
 */
export function divide(
  whole: ListingWindow,
  times: readonly number[],
  pageSize: number,
  cut: boolean,
): ListingWindow[] | undefined {
  const sorted = Float64Array.from(times.filter((time) => holds(whole, time))).sort();
  const edges: number[] = [];
  for (let [start, tie] = [0, 0]; tie < sorted.length; ) {
    let end = tie + 1;
    while (sorted[end] === sorted[tie]) end++;
    if (tie > start && end - start > FILL * pageSize) {
      // Between two times, so that it does not matter how the source rounds or which end it includes.
      edges.push(Math.ceil(((sorted[tie - 1] as number) + (sorted[tie] as number)) / 2));
      start = tie;
    }
    tie = end;
  }
  const [only] = sorted;
  if (edges.length === 0 && cut && only !== undefined && only === sorted.at(-1)) {
    edges.push(...[only, only + 1].filter((edge) => edge !== whole.since && edge !== whole.until));
  }
  if (edges.length === 0) return undefined;
  let next = 0;
  return [...edges, whole.until].map((until, i) => {
    const first = next;
    while ((sorted[next] ?? Infinity) < (until ?? Infinity)) next++;
    return { since: edges[i - 1] ?? whole.since, until, expected: next - first };
  });
}

export function holds({ since = -Infinity, until = Infinity }: ListingWindow, time: number): boolean {
  return time >= since && time < until;
}
