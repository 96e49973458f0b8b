// Splits time at the dates where a condition's answer can change. Far from those dates, no row's dates are tested.
import { ALWAYS, type Condition, type Leaf, leavesOf, NEVER, simplify } from '../../../fhir/search/condition.ts';

/** The times `from` to `to`, both included, and what remains of a condition there. */
export interface Stretch {
  readonly from: number;
  readonly to: number;
  readonly test: Condition;
}

type Range = Extract<Leaf, { kind: 'range' }>;

/** A condition with more date ranges than this is tested row by row, as each range adds stretches. */
const MOST_RANGES = 40;
const [FIRST, LAST] = [Number.MIN_SAFE_INTEGER, Number.MAX_SAFE_INTEGER];

/** Returns the stretches in which a row can pass, newest first. `span` is that of an `ObservationKind`. */
export function stretchesOf(condition: Condition, span: number): Stretch[] {
  /** How far a range's column may lie from an Observation's time. */
  const distanceOf = ({ column }: Range): number =>
    column === 'time' ? 0 : column === 'lastUpdated' ? Infinity : span;
  const between = (from: number, to: number): Stretch => {
    const test = simplify(condition, (leaf) => {
      if (leaf.kind !== 'range') return leaf;
      const [least, greatest] = [from - distanceOf(leaf), to + distanceOf(leaf)];
      if (least >= leaf.from && greatest <= leaf.to) return ALWAYS;
      return greatest < leaf.from || least > leaf.to ? NEVER : leaf;
    });
    return { from, to, test };
  };

  const ranges = leavesOf(condition).filter((leaf) => leaf.kind === 'range');
  const cuts = (ranges.length > MOST_RANGES ? [] : ranges).flatMap((range) => {
    const distance = distanceOf(range);
    return [Math.ceil(range.from), Math.floor(range.to) + 1].flatMap((edge) => [edge - distance, edge + distance]);
  });
  const starts = [...new Set(cuts.filter((cut) => cut > FIRST && cut < LAST)), FIRST].sort((a, b) => b - a);
  const stretches: Stretch[] = [];
  for (const [i, from] of starts.entries()) {
    const [stretch, newer] = [between(from, (starts[i - 1] ?? LAST) - 1), stretches.at(-1)];
    // Each stretch costs a statement for each kind, so neighbours that are alike become one.
    if (newer?.test === stretch.test) stretches[stretches.length - 1] = { ...newer, from };
    else stretches.push(stretch);
  }
  return stretches.filter(({ test }) => test !== NEVER);
}
