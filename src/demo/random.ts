/** Returns a number that is at least 0 and less than 1. */
export type Random = () => number;

/** A linear congruential generator: enough for noise, and the same on every machine. */
export function seededRandom(seed: number): Random {
  let state = seed;
  return () => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0;
    return state / 2 ** 32;
  };
}

/** Returns a random offset between `-most` and `most`, usually near zero. */
export function stray(random: Random, most: number): number {
  return (random() - random()) * most;
}

/**
 * A smooth curve between -1 and 1 that turns about once in each unit of `position`. It keeps no state, so readings that
 * arrive later carry on from the history.
 */
export function drift(position: number, curve: number): number {
  const height = (step: number): number => (Math.sin(step * 12.9898 + curve * 78.233) * 43_758.5453) % 1;
  const step = Math.floor(position);
  const eased = (1 - Math.cos((position - step) * Math.PI)) / 2;
  return height(step) * (1 - eased) + height(step + 1) * eased;
}
