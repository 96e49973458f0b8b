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
  /** `''` where the Observation has no subject that a query can name. */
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

// A Lucene term holds 32,766 bytes, and a character takes up to three. Both backends apply this limit on writing.
export const LONGEST_TERM = 10_000;
const MOST_INDEXED_CHARACTERS = 1_000_000;

/** Returns a function that throws when one term of a resource, or all of its terms together, are too long to index. */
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

/** The traits that are indexed as tokens, so that a search can filter by them without knowing the labels. */
const TRAITS = {
  /** The result has a value and has not been withdrawn, so it may be a test's `current`. */
  usable: ({ holds }) => holds !== 'none',
  remark: ({ holds }) => holds === 'remark',
  about: ({ about }) => about !== undefined,
  site: ({ site }) => site !== undefined,
  'date-only': ({ dated }) => dated !== undefined,
  'vague-date': ({ dated }) => dated === 'month' || dated === 'year',
  /** The result is at an earlier stage than final. */
  early: ({ stage = FINAL }) => stage < FINAL,
  /** The result may replace a final one: it is a correction, or it names a result that it replaces. */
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
  // Traits do not count toward the limits, so that any resource that an earlier index format accepted still fits.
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
