// However long a history is, its Observations are of few kinds. The index sorts and counts them by kind, so the usual
// filters are settled once for each kind, and not for each row.

import { memoize } from '../../../fhir/collections.ts';
import { DAY, EARLIEST, LATEST } from '../../../fhir/dates.ts';
import { type IndexEntry, TRAIT_FIELD } from '../../../fhir/index-entry.ts';
import type { TimeColumn, Token } from '../../../fhir/search/condition.ts';

/** The token fields that a kind holds. Each adds to the number of kinds, so each must have few values for one code. */
export const SHARED_FIELDS: ReadonlySet<string> = new Set([
  'code',
  TRAIT_FIELD,
  'component-code',
  'category',
  'status',
  'has-value',
]);

/** What the Observations of one kind have in common. */
export interface ObservationKind {
  /** The normalized code. */
  readonly code: string;
  readonly label: string;
  /** The value that stands for their missing `start` or `end`, as of a period that is still going on. */
  readonly missing: { readonly [column in TimeColumn]?: number };
  /** A `start` or `end` that is not missing lies at most this many milliseconds from their `time`. */
  readonly span: number;
  /** All their tokens of the `SHARED_FIELDS`. */
  readonly tokens: readonly Token[];
}

const SPANS = [1000, DAY, 31 * DAY, 366 * DAY];

const isMissing = (time: number): boolean => time <= EARLIEST || time >= LATEST;

function timesOf({ time, start, end }: IndexEntry): string {
  const distance = Math.max(isMissing(start) ? 0 : Math.abs(time - start), isMissing(end) ? 0 : Math.abs(end - time));
  const span = SPANS.find((most) => distance <= most) ?? Infinity;
  return `${span}\t${isMissing(start) ? start : ''}\t${isMissing(end) ? end : ''}`;
}

/**
 * Returns the text of an entry's kind, and that of its other tokens. Each token is a line that starts and ends with its
 * field, so that a search by system alone or by code alone is one `instr`.
 */
export function tokenTextsOf(entry: IndexEntry): { kind: string; others: string } {
  let kind = `${entry.code}\t${entry.label}\t${timesOf(entry)}\n`;
  let others = '\n';
  for (const [field, system, code] of entry.tokens) {
    const line = `${field}\t${system}\t${code}\t${field}\n`;
    if (SHARED_FIELDS.has(field)) kind += line;
    else others += line;
  }
  return { kind, others };
}

export const parseKind: (text: string) => ObservationKind = memoize((text) => {
  const [[code = '', label = '', span, start, end] = [], ...lines] = text
    .slice(0, -1)
    .split('\n')
    .map((line) => line.split('\t'));
  const tokens = lines.map(([field = '', system = '', value = '']): Token => [field, system, value]);
  const missing = { start: start ? Number(start) : undefined, end: end ? Number(end) : undefined };
  return { code, label, missing, span: Number(span), tokens };
});
