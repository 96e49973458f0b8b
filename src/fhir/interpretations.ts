// The flags that a result's sender gave it, in codes or in words.
import { type Coding, type Concept, readConcept } from './codes.ts';
import { listOf } from './elements.ts';
import type { JsonObject } from './json.ts';

/** Ordered from the worst to the mildest. */
export const SEVERITIES = ['CRITICAL', 'ABNORMAL', 'NORMAL'] as const;
export type Severity = (typeof SEVERITIES)[number];

export type Level = 'CRITICAL_LOW' | 'LOW' | 'NORMAL' | 'HIGH' | 'CRITICAL_HIGH';

/** What one flag, range or value says of a result. */
export interface Interpretation {
  readonly severity: Severity;
  /** Undefined for a flag without a direction, such as "abnormal" or "detected". */
  readonly level?: Level;
  readonly text: string;
}

export const LEVELS: Readonly<Record<Level, Interpretation>> = {
  CRITICAL_LOW: { text: 'Critical low', severity: 'CRITICAL', level: 'CRITICAL_LOW' },
  LOW: { text: 'Low', severity: 'ABNORMAL', level: 'LOW' },
  NORMAL: { text: 'Normal', severity: 'NORMAL', level: 'NORMAL' },
  HIGH: { text: 'High', severity: 'ABNORMAL', level: 'HIGH' },
  CRITICAL_HIGH: { text: 'Critical high', severity: 'CRITICAL', level: 'CRITICAL_HIGH' },
};

export const SNOMED = 'http://snomed.info/sct';
// Senders also give the value set's URL, or the name that HL7 v2 has for the table.
const HL7 =
  /(v3[-/]ObservationInterpretation|v2[-/]0078|hl7\.org\/fhir\/(ValueSet\/)?observation-interpretation|^HL70078|2\.16\.840\.1\.113883\.(5\.83|12\.78))\/?$/;

const BY_CODE = new Map<string, Interpretation>([
  ['LL', LEVELS.CRITICAL_LOW],
  ['HH', LEVELS.CRITICAL_HIGH],
  ['AA', { text: 'Critical', severity: 'CRITICAL' }],
  ['L', LEVELS.LOW],
  ['H', LEVELS.HIGH],
  ['N', LEVELS.NORMAL],
  ['A', { text: 'Abnormal', severity: 'ABNORMAL' }],
  ['LU', { text: 'Significantly low', severity: 'ABNORMAL', level: 'LOW' }],
  ['HU', { text: 'Significantly high', severity: 'ABNORMAL', level: 'HIGH' }],
  ['L<', { text: 'Significantly low', severity: 'ABNORMAL', level: 'LOW' }],
  ['H>', { text: 'Significantly high', severity: 'ABNORMAL', level: 'HIGH' }],
  ['LX', { text: 'Below threshold', severity: 'ABNORMAL', level: 'LOW' }],
  ['HX', { text: 'Above threshold', severity: 'ABNORMAL', level: 'HIGH' }],
  ['EX', { text: 'Outside threshold', severity: 'ABNORMAL' }],
  ['<', { text: 'Off scale low', severity: 'ABNORMAL', level: 'LOW' }],
  ['>', { text: 'Off scale high', severity: 'ABNORMAL', level: 'HIGH' }],
  // A positive finding is not always abnormal, but hiding a positive test would be the worse mistake.
  ['POS', { text: 'Positive', severity: 'ABNORMAL' }],
  ['DET', { text: 'Detected', severity: 'ABNORMAL' }],
  ['RR', { text: 'Reactive', severity: 'ABNORMAL' }],
  ['WR', { text: 'Weakly reactive', severity: 'ABNORMAL' }],
  ['NEG', { text: 'Negative', severity: 'NORMAL' }],
  ['ND', { text: 'Not detected', severity: 'NORMAL' }],
  ['NR', { text: 'Non-reactive', severity: 'NORMAL' }],
  ['R', { text: 'Resistant', severity: 'ABNORMAL' }],
  ['SYN-R', { text: 'Resistant in synergy', severity: 'ABNORMAL' }],
  ['NS', { text: 'Non-susceptible', severity: 'ABNORMAL' }],
  ['I', { text: 'Intermediate', severity: 'ABNORMAL' }],
  ['SDD', { text: 'Susceptible, dose dependent', severity: 'NORMAL' }],
  ['SYN-S', { text: 'Susceptible in synergy', severity: 'NORMAL' }],
  ['S', { text: 'Susceptible', severity: 'NORMAL' }],
]);

const BY_NAME = new Map(
  [...BY_CODE].flatMap(([code, meaning]) => [code, meaning.text].map((name) => [name.toLowerCase(), meaning] as const)),
);

const SNOMED_CODES = new Map([
  ['281300000', 'L'],
  ['281301001', 'N'],
  ['281302008', 'H'],
  ['62482003', 'L'],
  ['75540009', 'H'],
  ['263654008', 'A'],
  ['17621005', 'N'],
  ['10828004', 'POS'],
  ['260385009', 'NEG'],
  ['260373001', 'DET'],
  ['260415000', 'ND'],
  ['11214006', 'RR'],
  ['131194007', 'NR'],
  ['30714006', 'R'],
  ['131196009', 'S'],
]);

/** Patterns for flags in words, each with its HL7 code. The first pattern that matches decides. */
const WORDS: readonly (readonly [RegExp, string])[] = [
  [/^(?=.*\b(critical(ly)?|panic)\b)(?=.*\blow(er)?\b)/, 'LL'],
  [/^(?=.*\b(critical(ly)?|panic)\b)(?=.*\b(high|upper)\b)/, 'HH'],
  [/\b(critical(ly)?|panic)\b/, 'AA'],
  [/^(below (low |the )?((normal|reference)( range| interval)?|range)|decreased|low|lo)$/, 'L'],
  [/^(above (high |the )?((normal|reference)( range| interval)?|range)|elevated|raised|increased|high|hi)$/, 'H'],
  [/\b(abnormal|abn|high|low|elevated|raised|out.of.range|outside)\b/, 'A'],
  [/^(weak(ly)?|strong(ly)?|presumptive|preliminary) positive$/, 'POS'],
];
const NORMAL_WORDS = /^(normal|within (the )?(normal|reference)( range| limits)?|wnl)$/;
const DENIED_NORMAL = /^not (normal|within (the )?(normal|reference)( range| limits)?)$/;
const WARNING_CODE = /^((critical|panic|abnormal|high|low)[_ ]?){1,2}$/i;
const UNSURE_WORDS = /\b(equivocal|indeterminate|inconclusive|borderline|gr[ae]y.zone)\b/i;

/** A flag is a few words. Only this many characters are read, so that a long text cannot slow the patterns down. */
const LONGEST_WORDS = 500;

/** Returns the most severe item, or the first of several that are equally severe. */
export function worstOf<T extends { readonly severity: Severity }>(
  all: readonly (T | null | undefined)[],
): T | undefined {
  let worst: T | undefined;
  for (const each of all) {
    if (each && (!worst || SEVERITIES.indexOf(each.severity) < SEVERITIES.indexOf(worst.severity))) worst = each;
  }
  return worst;
}

/** The flags on an Observation or a component, as concepts. Empty ones are left out. */
export function sendersFlags(holder: JsonObject): Concept[] {
  return listOf(holder.interpretation)
    .map(readConcept)
    .filter(({ text, coding }) => text || coding.some(({ code, display }) => code || display));
}

/** Returns what a flag means, or undefined if that is unknown. Where its codes and words differ, the worst counts. */
export function readInterpretation({ text, coding }: Concept): Interpretation | undefined {
  const coded = coding.map((each) => (each.system ? (readHl7Code(each) ?? readSnomed(each)) : readWords(each.code)));
  // A laboratory's own system often uses HL7's letters for high, low and abnormal, or whole words. Any other letters
  // could mean anything.
  const letters = coding.map(({ code = '' }) =>
    /^(H|HH|L|LL|A|AA)$/.test(code) || WARNING_CODE.test(code) ? readWords(code) : undefined,
  );
  // Words such as "low normal" do not mean low, so they are ignored where a known code gives the meaning.
  const isClear = (words = ''): boolean =>
    !coded.some(Boolean) || !/\b(low|high)\b.*\bnormal$/i.test(words) || /^(below|above)/i.test(words);
  const worded = [text, ...coding.map(({ display }) => display)].filter(isClear).map(readWords);
  return worstOf([...coded, ...worded, ...letters]);
}

/** Whether a flag or a value says that the test was inconclusive. A "normal" beside it does not overrule that. */
export function isUndecided({ text, coding }: Concept): boolean {
  return (
    coding.some(({ system = '', code = '' }) => HL7.test(system) && /^(IND|E)$/.test(code)) ||
    [text, ...coding.map(({ display }) => display)].some((words) => UNSURE_WORDS.test(words ?? ''))
  );
}

/** Returns the meaning of a code in HL7's own system of interpretations, and undefined for any other coding. */
export function readHl7Code({ system = '', code = '' }: Coding): Interpretation | undefined {
  return HL7.test(system) ? BY_CODE.get(code.toUpperCase()) : undefined;
}

export function readSnomed({ system, code = '' }: Coding): Interpretation | undefined {
  return system === SNOMED ? BY_CODE.get(SNOMED_CODES.get(code) ?? '') : undefined;
}

export function readWords(written = ''): Interpretation | undefined {
  const spaced = written
    .slice(0, LONGEST_WORDS)
    .toLowerCase()
    .replace(/[\s_]+/g, ' ')
    .trim();
  // Printed reports mark a flag as in "H*" or "LL!".
  const words = /^[*!]* ?(hh?|ll?|aa?) ?[*!]*$/.exec(spaced)?.[1] ?? spaced.replace(/\.$/, '');
  const named = BY_NAME.get(words === 'sensitive' ? 's' : words);
  if (named || !words) return named;
  if (NORMAL_WORDS.test(words)) return LEVELS.NORMAL;
  if (DENIED_NORMAL.test(words)) return BY_CODE.get('A');
  // Words after a "not" are dropped, as in "high, not critical". In "non-critical high", only one word is negated.
  const affirmed = words.replace(/^non.critical /, '').replace(/\W*\b(no|not|non)\b[^,;.]*/g, '');
  return BY_CODE.get(WORDS.find(([pattern]) => pattern.test(affirmed))?.[1] ?? '');
}
