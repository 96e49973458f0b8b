import { justBelow } from '../../fhir/search/sortable.ts';
import type { ValueCounts } from '../../storage/measurement-requests.ts';
import type { Steps } from './steps.ts';
import { finite, joined, lastAtMost, Sum } from './totals.ts';

interface Moments {
  readonly sum: number;
  readonly mean: number;
  /** The central moments of the values divided by `scale`. */
  readonly m2: number;
  readonly m3: number;
  readonly m4: number;
}

/** Distinct values, ascending. `ranks[i]` values are less than `values[i]`, and the last rank is the count of all. */
interface Ranked {
  readonly values: Float64Array;
  readonly ranks: Float64Array;
}

/** The statistics of one or more values, computed from all of them. Each is null where it is undefined. */
export class Distribution {
  private constructor(
    private readonly ranked: Ranked,
    readonly scale: number,
    private readonly moments: Moments,
  ) {}

  static async of(all: readonly ValueCounts[], steps: Steps): Promise<Distribution> {
    const ranked = await rank(all, steps);
    const scale = scaleOf(ranked.values);
    return new Distribution(ranked, scale, await momentsOf(ranked, scale, steps));
  }

  get count(): number {
    return this.ranked.ranks.at(-1) as number;
  }

  get minimum(): number {
    return this.ranked.values[0] as number;
  }

  get maximum(): number {
    return this.ranked.values.at(-1) as number;
  }

  get sum(): number | null {
    return finite(this.moments.sum);
  }

  get average(): number {
    return this.moments.mean;
  }

  variance(sample = false): number | null {
    return finite(this.scaledVariance(sample) * this.scale * this.scale);
  }

  stdDev(sample = false): number | null {
    return finite(Math.sqrt(this.scaledVariance(sample)) * this.scale);
  }

  /** By linear interpolation, as R's type 7. `p` is 0 to 100. */
  percentile(p: number): number {
    const { values, ranks } = this.ranked;
    const rank = ((this.count - 1) * p) / 100;
    const low = values[lastAtMost(ranks, Math.floor(rank))] as number;
    const high = values[lastAtMost(ranks, Math.ceil(rank))] as number;
    const share = rank - Math.floor(rank);
    return Number.isFinite(high - low) ? low + (high - low) * share : low * (1 - share) + high * share;
  }

  /** How many values lie from `from` to `to`, both included. */
  countWithin(from: number | undefined, to: number | undefined): number {
    const { values, ranks } = this.ranked;
    const countUpTo = (limit: number): number => ranks[lastAtMost(values, limit) + 1] as number;
    return countUpTo(to ?? Infinity) - (from === undefined ? 0 : countUpTo(justBelow(from)));
  }

  get quartileDeviation(): number {
    return this.percentile(75) / 2 - this.percentile(25) / 2;
  }

  get skew(): number | null {
    return finite(this.moments.m3 / this.moments.m2 ** 1.5);
  }

  /** Excess kurtosis. */
  get kurtosis(): number | null {
    return finite(this.moments.m4 / this.moments.m2 ** 2 - 3);
  }

  private scaledVariance(sample: boolean): number {
    const { count } = this;
    return sample ? (this.moments.m2 * count) / (count - 1) : this.moments.m2;
  }
}

async function rank(all: readonly ValueCounts[], steps: Steps): Promise<Ranked> {
  const sorted = joined(all.map(({ values }) => values));
  await steps.sort(sorted);

  // Until they are added up below, each rank is the count of the value before it.
  const allRanks = new Float64Array(sorted.length + 1);
  let distinct = 0;
  await steps.over(sorted.length, (from, to) => {
    for (let i = from; i < to; i++) {
      if (i === 0 || sorted[i] !== sorted[distinct - 1]) sorted[distinct++] = sorted[i] as number;
      (allRanks[distinct] as number)++;
    }
  });
  const [values, ranks] = [sorted.subarray(0, distinct), allRanks.subarray(0, distinct + 1)];
  for (const { values: given, counts } of all) {
    await steps.over(counts?.length ?? 0, (from, to) => {
      for (let i = from; i < to; i++) {
        (ranks[lastAtMost(values, given[i] as number) + 1] as number) += (counts?.[i] as number) - 1;
      }
    });
  }
  for (let i = 1; i <= distinct; i++) (ranks[i] as number) += ranks[i - 1] as number;
  return { values, ranks };
}

/** A power of two, by which division is exact, that keeps fourth powers within a double's range. */
function scaleOf(ascending: Float64Array): number {
  const largest = Math.max(-(ascending[0] as number), ascending.at(-1) as number);
  return largest > 1e50 || (largest > 0 && largest < 1e-50) ? 2 ** Math.min(Math.floor(Math.log2(largest)), 1023) : 1;
}

async function momentsOf({ values, ranks }: Ranked, scale: number, steps: Steps): Promise<Moments> {
  const count = ranks.at(-1) as number;
  const countOf = (i: number): number => (ranks[i + 1] as number) - (ranks[i] as number);
  const [plain, scaled] = [new Sum(), new Sum()];
  await steps.over(values.length, (from, to) => {
    for (let i = from; i < to; i++) {
      plain.addTimes(values[i] as number, countOf(i));
      scaled.addTimes((values[i] as number) / scale, countOf(i));
    }
  });
  const sum = finite(plain.total) ?? scaled.total * scale;
  const rough = Number.isFinite(sum) ? sum / count : (scaled.total / count) * scale;
  const mean = Math.min(Math.max(rough, values[0] as number), values.at(-1) as number);

  const [d1, d2, d3, d4] = [new Sum(), new Sum(), new Sum(), new Sum()];
  await steps.over(values.length, (from, to) => {
    for (let i = from; i < to; i++) {
      const times = countOf(i);
      const deviation = (values[i] as number) / scale - mean / scale;
      const square = deviation * deviation;
      d1.addTimes(deviation, times);
      d2.addTimes(square, times);
      d3.addTimes(square * deviation, times);
      d4.addTimes(square * square, times);
    }
  });
  // Rounding put the mean off by `shift`. These formulas correct the moments to be about the true mean.
  const [shift, a2, a3, a4] = [d1.total / count, d2.total / count, d3.total / count, d4.total / count];
  const m3 = a3 - 3 * shift * a2 + 2 * shift ** 3;
  const m4 = a4 - 4 * shift * a3 + 6 * shift ** 2 * a2 - 3 * shift ** 4;
  return { sum, mean, m2: Math.max(a2 - shift ** 2, 0), m3, m4 };
}
