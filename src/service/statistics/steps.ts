import { setImmediate } from 'node:timers/promises';
import type { Deadline } from '../../storage/deadline.ts';

const STEP = 16_384;
const LONGEST_TURN_MS = 3;

/** Does long arithmetic in steps and lets other requests in between, so that a million values stall nobody. */
export class Steps {
  private since = performance.now();

  constructor(private readonly deadline: Deadline) {}

  /** Calls `work` on consecutive ranges that cover 0 to `length`. */
  async over(length: number, work: (from: number, to: number) => void, step = STEP): Promise<void> {
    for (let from = 0; from < length; from += step) {
      if (from > 0) await this.rest();
      work(from, Math.min(from + step, length));
    }
  }

  /** Ascending, in place: partitions as quicksort does, down to parts that the native sort does in one step. */
  async sort(values: Float64Array): Promise<void> {
    const parts = [values];
    for (let part = parts.pop(); part; part = parts.pop()) {
      if (part.length <= STEP) part.sort();
      else parts.push(...(await this.partition(part)));
      if (parts.length > 0) await this.rest();
    }
  }

  /** The values below and above a pivot. Those equal to it end up between the two, where they belong. */
  private async partition(part: Float64Array): Promise<Float64Array[]> {
    const pivot = part[Math.floor(Math.random() * part.length)] as number;
    const ends = { below: 0, above: part.length };
    await this.over(part.length, (from, to) => {
      let { below, above } = ends;
      // Each iteration places one value, so `from` values are already placed.
      for (let i = from - (part.length - above), turns = to - from; turns > 0; turns--) {
        const value = part[i] as number;
        if (value > pivot) {
          part[i] = part[--above] as number;
          part[above] = value;
        } else if (value < pivot) {
          part[i++] = part[below] as number;
          part[below++] = value;
        } else i++;
      }
      Object.assign(ends, { below, above });
    });
    return [part.subarray(0, ends.below), part.subarray(ends.above)];
  }

  async rest(): Promise<void> {
    if (performance.now() - this.since < LONGEST_TURN_MS) return;
    await setImmediate();
    this.deadline.check();
    this.since = performance.now();
  }
}
