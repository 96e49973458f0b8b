import { type Random, seededRandom } from '../../src/demo/random.ts';

const SEED = Number(process.env.FUZZ_SEED || 1);
/** How long each fuzzer goes on, for each of its `shares`. Without it, each runs a fixed, small number of cases. */
export const SECONDS = Number(process.env.FUZZ_SECONDS || 0);

if (!Number.isInteger(SEED) || !(SECONDS >= 0)) throw new Error('FUZZ_SEED and FUZZ_SECONDS must be whole numbers.');

// biome-ignore format: one kind to a line
const PIECES = [
  ...'{}[]",:\\|$&=%+-.eE<>/#?*_ \t\n\0',
  '{},', '[[', '\\u', '\\ud800', '\ud800', '\u{1f9ea}', '≤', '–', '%2', '%00', '%ff', '\\,', '||', '__proto__', 'constructor',
  '0', '-0', '9', '1.50', '1e999', '1e-999', '99999999999999999999', '0000', '9999-12-31', '+14:00', 'T24:00:60',
  'null', 'true', 'ap', 'ge', 'to', ' or ', '10*', '/_history/',
];

export class Dice {
  private readonly random: Random;

  constructor(seed: number) {
    // Neighbouring seeds of a linear generator begin alike.
    this.random = seededRandom(Math.imul(seed ^ (seed >>> 7), 0x9e3779b1) >>> 0);
    this.random();
  }

  below(limit: number) {
    return Math.floor(this.random() * limit);
  }

  chance(share: number) {
    return this.random() < share;
  }

  pick<T>(items: readonly T[]) {
    return items[this.below(items.length)] as T;
  }

  times<T>(most: number, make: (i: number) => T) {
    return Array.from({ length: 1 + this.below(most) }, (_, i) => make(i));
  }

  /** The text with a few pieces put in, cut out or repeated. */
  mangle(text: string, mostRepeats = 300) {
    for (let edits = 1 + this.below(3); edits > 0; edits--) {
      const from = this.below(text.length + 1);
      const to = from + this.below(4);
      const piece = this.pick(['', this.pick(PIECES), this.pick(PIECES), text.slice(from, to + 3)]);
      const repeats = this.chance(0.1) ? this.below(mostRepeats) : 1;
      text = text.slice(0, from) + piece.repeat(repeats) + text.slice(this.chance(0.5) ? to : from);
    }
    return text;
  }
}

/** Each case has a seed of its own, which a failure names. `FUZZ_SEED` set to it makes that case the first. */
export async function fuzz(name: string, cases: number, check: (dice: Dice, seed: number) => unknown, shares = 1) {
  const ends = Date.now() + shares * SECONDS * 1000;
  const failures: string[] = [];
  let done = 0;
  for (; (SECONDS ? Date.now() < ends : done < cases) && failures.length < 20; done++) {
    try {
      await check(new Dice(SEED + done), SEED + done);
    } catch (error) {
      failures.push(`FUZZ_SEED=${SEED + done}: ${(error as Error).stack?.slice(0, 1500)}`);
      if (SECONDS) console.log(`${name}: ${failures.at(-1)}`);
    }
  }
  if (SECONDS) console.log(`${name}: ${done} cases`);
  if (failures.length > 0) throw new Error(failures.join('\n\n'));
}
