import type { WardBedFragment } from '../operations.generated.ts';
import { tokensOf } from './codes.ts';
import { axisTime, MINUTE } from './dates.ts';
import { isPressing, readingsOf, type Severity, worstOf } from './readings.ts';
import { inPageOrder } from './sections.ts';
import { type Test, testOf } from './tests.ts';

export interface WardColumn {
  readonly name: string;
  /** Tokens with commas between them, or `in:` and the URL of a value set. */
  readonly codes: string;
}

const VITAL_SIGNS: readonly WardColumn[] = [
  { name: 'Respiratory rate', codes: '9279-1,86290005' },
  { name: 'Oxygen saturation', codes: '2708-6,59408-5,431314004' },
  { name: 'Blood pressure', codes: '85354-9,55284-4,8480-6,8462-4,75367002' },
  { name: 'Heart rate', codes: '8867-4,8889-8,364075005' },
  { name: 'Temperature', codes: '8310-5,8331-1,8332-9,8328-7,8333-7,8329-5,386725007' },
];

export const VALUE_SET = 'in:';

/** In the URL a column is its codes, then a space and its name. */
export function readColumns(written: readonly string[]): readonly WardColumn[] {
  const columns = written.map((text) => {
    const [codes = '', ...name] = text.trim().split(' ');
    return { codes, name: name.join(' ') || codes.replace(/^in:.*\//, '').replace(/[^,]*\|/g, '') };
  });
  return columns.length > 0 ? columns : VITAL_SIGNS;
}

export function writeColumns(columns: readonly WardColumn[]): string[] {
  return columns.map(({ codes, name }) => `${codes} ${name}`.trim());
}

export interface WardRow {
  readonly bed: WardBedFragment;
  readonly tests: readonly Test[];
  /** For each column, the tests that it shows. */
  readonly cells: readonly (readonly Test[])[];
  /** The flagged tests that no cell shows, the worst first. */
  readonly others: readonly Test[];
  readonly severity: Severity;
}

/** Results this close in time count as taken together, like the halves of a blood pressure. A cell shows them all. */
const ONE_ROUND = 15 * MINUTE;

/** `inSets` maps the `codes` of each value set column to the tokens that were found in that value set. */
export function wardRow(
  bed: WardBedFragment,
  columns: readonly WardColumn[],
  inSets: ReadonlyMap<string, ReadonlySet<string>>,
): WardRow {
  const tests = bed.lastnObservations.map(testOf);
  const timeOf = ({ current: [result] }: Test): number => (result && axisTime(result)) ?? Number.MIN_SAFE_INTEGER;
  const cells = columns.map(({ codes }) => {
    const chosen = inSets.get(codes) ?? new Set(codes.split(','));
    const isChosen = (token: string): boolean => chosen.has(token) || chosen.has(token.replace(/^.*?\|/, ''));
    // A fetus's pulse is not the patient's.
    const own = tests
      .filter(({ group }) => tokensOf(group.code).some(isChosen) && !group.about)
      .filter(({ current: [result] }) => !result || readingsOf(result).length > 0);
    const newest = Math.max(...own.map(timeOf));
    return own.filter((test) => timeOf(test) >= newest - ONE_ROUND).sort((a, b) => b.title.localeCompare(a.title));
  });
  const shown = cells.flat();
  const others = tests.filter((test) => isPressing(test.severity) && !shown.includes(test)).sort(inPageOrder);
  return { bed, tests, cells, others, severity: worstOf([...shown, ...others].map(({ severity }) => severity)) };
}
