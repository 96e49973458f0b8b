import { type Code, codeOfLabel, labelOf, withTraits } from './codes.ts';
import { memoize } from './collections.ts';
import { focusOf, siteOf } from './distinctions.ts';
import { datePrecision, effectiveTime } from './effective-time.ts';
import { LastnError } from './errors.ts';
import type { JsonObject } from './json.ts';
import { limitedLength, type Measurement, measuredMemberIds, measurementsOf } from './measurements.ts';
import { CORRECTED, FINAL, isWithdrawn, packReport, reportOf } from './reports.ts';
import type { Condition, Token } from './search/condition.ts';
import { searchTermsOf } from './search/observation-terms.ts';
import { subjectOf } from './subject.ts';
import { valueKindOf } from './value-kind.ts';

/** All that the index knows of an Observation. It follows from the stored resource alone, whatever the settings. */
export interface IndexEntry {
  readonly id: string;
  /** `''` where it has none. */
  readonly subject: string;
  /** The normalized code: see `Code.normalized`. */
  readonly code: string;
  readonly label: string;
  readonly time: number;
  readonly start: number;
  readonly end: number;
  readonly lastUpdated: number;
  readonly tokens: readonly Token[];
  readonly facts: readonly string[];
  readonly measurements: readonly Measurement[];
  readonly members: readonly string[];
  /** See `packReport`. */
  readonly report: readonly string[];
}

// A Lucene term holds 32,766 bytes, and a character takes up to three. Both backends refuse alike, when it is written.
export const LONGEST_TERM = 10_000;
const MOST_INDEXED_CHARACTERS = 1_000_000;

/** Checks the size of each term of one resource, and of them all. */
export function termBudget(): (element: string, length: number) => void {
  let total = 0;
  return (element, length) => {
    total += length;
    if (length > LONGEST_TERM) {
      throw new LastnError('limit', `Its ${element} is too long to index: the limit is ${LONGEST_TERM} characters.`);
    }
    if (total > MOST_INDEXED_CHARACTERS) {
      const limit = `${MOST_INDEXED_CHARACTERS} characters`;
      throw new LastnError(
        'limit',
        `It has too many codes, components or identifiers to index: the limit is ${limit}.`,
      );
    }
  };
}

/** What a search can ask of a label's traits, without knowing the labels. */
const TRAITS = {
  /** It stands and has a value, so it may be a test's `current`. */
  usable: ({ holds }) => holds !== 'none',
  remark: ({ holds }) => holds === 'remark',
  about: ({ about }) => about !== undefined,
  site: ({ site }) => site !== undefined,
  'date-only': ({ dated }) => dated !== undefined,
  'vague-date': ({ dated }) => dated === 'month' || dated === 'year',
  /** It is an earlier stage than final. */
  early: ({ stage = FINAL }) => stage < FINAL,
  /** It may replace a final result: it is a correction, or it names one that it replaces. */
  correcting: ({ stage, replacing }) => stage === CORRECTED || replacing === true,
  replacing: ({ replacing }) => replacing === true,
} satisfies Record<string, (code: Code) => boolean>;

export const TRAIT_FIELD = 'trait';

export function trait(name: keyof typeof TRAITS): Condition {
  return { kind: 'token', field: TRAIT_FIELD, code: name };
}

const traitTokens: (label: string) => readonly Token[] = memoize((label) =>
  Object.entries(TRAITS).flatMap(([name, has]): Token[] => (has(codeOfLabel(label)) ? [[TRAIT_FIELD, '', name]] : [])),
);

export function indexEntryOf(observation: JsonObject, id: string, lastUpdated: number): IndexEntry {
  const spend = termBudget();
  const plainLabel = labelOf(observation.code);
  const { normalized: code } = codeOfLabel(plainLabel);
  spend('code', Math.max(plainLabel.length, code.length));
  const { tokens: searched, facts } = searchTermsOf(observation, spend);

  const { time, start, end } = effectiveTime(observation);
  const report = reportOf(observation);
  const kind = isWithdrawn(observation) ? 'none' : valueKindOf(observation);
  const label = withTraits(plainLabel, {
    about: focusOf(observation),
    site: siteOf(observation),
    holds: kind === 'number' ? undefined : kind,
    dated: datePrecision(observation, time),
    stage: report.stage === FINAL ? undefined : report.stage,
    replacing: report.replaces.length > 0 || undefined,
  });
  const measurements = measurementsOf(observation, label, time);
  // Traits do not count toward the limits, so that all that earlier formats accepted stays accepted.
  for (const { series } of measurements)
    spend('code or unit', limitedLength(series) - label.length + plainLabel.length);
  return {
    id,
    subject: subjectOf(observation),
    code,
    label,
    time,
    start,
    end,
    lastUpdated,
    tokens: searched.concat(traitTokens(label)),
    facts,
    measurements,
    members: measuredMemberIds(observation),
    report: packReport(report),
  };
}
