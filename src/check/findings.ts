// What `lastn check` can find, and how it keeps count.
import type { Code } from '../fhir/codes.ts';
import type { JsonObject } from '../fhir/json.ts';
import { compareText } from '../fhir/text.ts';

/** Worst first: faults that hide a result, then those that show a wrong one, then those that spoil a flag or figure. */
const KINDS = {
  'umbrella-coding': {
    title: 'Different tests seem to be filed under one coding',
    advice: 'The newest of them hides the others. If they are different tests, restart with this setting:',
  },
  'unjoined-codes': {
    title: 'One name is used under codes that nothing joins',
    advice:
      'A query by one code misses the results under the other. Keep only the mappings that are right, set the status to "active", and import the ConceptMap. A name without a code can be mended only by its sender.',
  },
  'broken-merge': {
    title: 'Merge links are broken',
    advice:
      "A query cannot gather these people's records. Mend Patient.link, so that the links lead to one stored Patient.",
  },
  'unreachable-subject': {
    title: 'Results belong to no Patient on this server',
    advice: 'No query for a Patient/… finds them. Send them again with a reference to the Patient.',
  },
  'future-date': {
    title: 'Results are dated in the future',
    advice: 'They stay `latest` and are never `current`. Correct their dates.',
  },
  'retracted-twin': {
    title: 'Results still count beside a twin that was entered in error',
    advice: 'If the twin was meant to retract the result, set the status of the result itself to entered-in-error.',
  },
  'correction-at-another-time': {
    title: 'Results still count beside a correction that has another time',
    advice:
      'If it does correct the result, give it the same time, or name the result in the extension observation-replaces.',
  },
  'before-birth': {
    title: "Results are dated before the patient's birth",
    advice: 'A date is wrong, or the results belong to someone else.',
  },
  'contradictory-range': {
    title: 'Ranges contradict their own text',
    advice: 'Where the two disagree about a value, it gets no assessment. Have the sender mend the bounds or the text.',
  },
  'unreadable-range': {
    title: 'Ranges cannot be read',
    advice:
      "These values get no assessment, not even by a definition's range. Have the sender give low and high in the value's unit.",
  },
  'unconvertible-units': {
    title: 'One test comes in units that do not convert',
    advice:
      'Its statistics and trends are split by unit. Where one factor converts them, fill in conversionFactor (a value in unit, times the factor, is in customaryUnit) and import the definition.',
  },
  'sent-twice': {
    title: 'Results seem to have been sent twice',
    advice: 'Each copy counts in statistics. Delete the copies, and have the sender keep the id of a result.',
  },
  'missing-patient': {
    title: 'Results name a Patient that is not stored',
    advice: 'No search for patients finds them, and no range by age or sex applies. Import the Patients.',
  },
  'no-range': {
    title: 'Numeric tests have no range at all',
    advice:
      'No value of theirs is ever assessed. Where a range makes sense, fill in low and high and import the definition.',
  },
} as const;

export type FindingKind = keyof typeof KINDS;

/** One test, text or subject that has the fault. */
export interface Case {
  readonly summary: string;
  /** How many results it concerns. For merge links, how many Patients. */
  readonly count: number;
  /** A few of the affected resources, each as `Type/id`. */
  readonly ids: readonly string[];
  /** Draft resources that would fix the fault, for the operator to review and import. */
  readonly resources?: readonly JsonObject[];
}

export interface Finding {
  readonly kind: FindingKind;
  readonly title: string;
  readonly advice: string;
  /** The sum of the counts of all cases, listed or not. */
  readonly count: number;
  /** An environment setting, as `NAME=value`, that would fix the fault. */
  readonly setting?: string;
  /** The largest first. */
  readonly cases: readonly Case[];
  /** The part of `count` that is in no listed case. */
  readonly unlisted: number;
}

export const FEW_IDS = 6;
const MOST_CASES = 1000;
const LONGEST_TEXT = 200;

/** Text from the store, in quotes and of a length that fits in a summary. */
export function quoted(text: string): string {
  return JSON.stringify(text.length > LONGEST_TEXT ? `${text.slice(0, LONGEST_TEXT)}…` : text);
}

export function nameOfTest({ name, keys }: Code): string {
  return quoted(name ?? keys[0] ?? 'a test with no code');
}

interface Tally {
  readonly cases: Map<string, Case>;
  count: number;
  setting?: string;
}

/** Collects faults in bounded memory. Cases beyond MOST_CASES of one kind are counted but not listed. */
export class Findings {
  private readonly tallies = new Map<FindingKind, Tally>();

  /** Cases with the same summary become one. */
  add(kind: FindingKind, found: Case): void {
    const tally = this.tallyOf(kind);
    tally.count += found.count;
    const known = tally.cases.get(found.summary);
    if (!known && tally.cases.size >= MOST_CASES) return;
    const ids = known && known.ids.length >= FEW_IDS ? known.ids : [...new Set([...(known?.ids ?? []), ...found.ids])];
    tally.cases.set(found.summary, { ...found, count: found.count + (known?.count ?? 0), ids: ids.slice(0, FEW_IDS) });
  }

  addResults(kind: FindingKind, summary: string, ids: readonly string[], count = ids.length): void {
    this.add(kind, { summary, count, ids: ids.slice(0, FEW_IDS).map(resultNamed) });
  }

  offerSetting(kind: FindingKind, setting: string): void {
    this.tallyOf(kind).setting = setting;
  }

  /** Worst first. */
  get all(): Finding[] {
    return (Object.keys(KINDS) as FindingKind[]).flatMap((kind) => {
      const tally = this.tallies.get(kind);
      if (!tally) return [];
      const { count, setting } = tally;
      const cases = [...tally.cases.values()].sort((a, b) => b.count - a.count || compareText(a.summary, b.summary));
      const unlisted = cases.reduce((rest, each) => rest - each.count, count);
      return { kind, ...KINDS[kind], count, setting, cases, unlisted };
    });
  }

  private tallyOf(kind: FindingKind): Tally {
    const tally = this.tallies.get(kind) ?? { cases: new Map(), count: 0 };
    this.tallies.set(kind, tally);
    return tally;
  }
}

export function resultNamed(id: string): string {
  return `Observation/${id}`;
}
