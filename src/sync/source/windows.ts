// Divides a listing by the time of the last update, into windows that each fit one page. A single page cannot shift
// while it is read, and a page with room to spare was not cut off.

/** From `since` up to but not including `until`, by the source's clock. */
export interface ListingWindow {
  readonly since?: number;
  readonly until?: number;
  /** How many resources of the divided listing fell in this window. */
  readonly expected?: number;
}

/** The share of a page that a window should fill. The rest is room for what the first reading missed. */
const FILL = 0.8;

/**
 * Returns the windows in order, given the times of the resources seen so far, or undefined if the times cannot be
 * divided. If the listing may be `cut` and all its times are equal, that time gets a window of its own, so that the
 * resources before and after it can be listed.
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
      // Put the edge midway between two times, so that the source's rounding and inclusive ends do not matter.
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
