import type { ConceptFragment, HistoryQueryVariables } from '../operations.generated.ts';
import { isText, keysOf } from './codes.ts';
import { CLOCK_TOLERANCE, DAY } from './dates.ts';

export const VIEWS = ['cards', 'flowsheet', 'ward', 'worklist'] as const;

/** What the page shows. The URL holds it. */
export interface Choice {
  readonly view: (typeof VIEWS)[number];
  /** The subject's reference. It is empty until a subject is chosen. */
  readonly subject: string;
  /** The category's token. An empty string selects all categories. */
  readonly category: string;
  /** The keys of the chosen codes, from `keysOf`. An empty list selects all codes. */
  readonly codes: readonly string[];
  readonly max: number;
  /** A key of PERIODS. */
  readonly period: string;
  readonly abnormalOnly: boolean;
  /** The references of the ward's patients, in their order. */
  readonly ward: readonly string[];
  /** Words that a test's name must have. They narrow the loaded tests, without a new request. */
  readonly search: string;
  /** The ward's columns, in the form that `readColumns` reads. */
  readonly columns: readonly string[];
  /** The worklist's criteria, in the form that `readCriterion` reads. */
  readonly where: readonly string[];
  readonly matchAll: boolean;
  /** The Group whose members the worklist looks at. Empty for everyone. */
  readonly group: string;
}

export const PERIODS = new Map<string, { readonly label: string; readonly days?: number }>([
  ['', { label: 'All time' }],
  ['24h', { label: 'Last 24 hours', days: 1 }],
  ['7d', { label: 'Last 7 days', days: 7 }],
  ['30d', { label: 'Last 30 days', days: 30 }],
  ['90d', { label: 'Last 90 days', days: 90 }],
  ['1y', { label: 'Last 12 months', days: 366 }],
  ['5y', { label: 'Last 5 years', days: 1827 }],
]);

const DEFAULT_MAX = 20;

export function readChoice(search: string): Choice {
  const parameters = new URLSearchParams(search);
  const [max, period] = [Number(parameters.get('n')), parameters.get('period') ?? ''];
  return {
    view: VIEWS.find((view) => view === parameters.get('view')) ?? 'cards',
    subject: parameters.get('subject')?.trim() ?? '',
    category: parameters.get('category') ?? '',
    codes: parameters.getAll('code').filter(Boolean),
    max: Number.isInteger(max) && max > 0 ? max : DEFAULT_MAX,
    period: PERIODS.has(period) ? period : '',
    abnormalOnly: parameters.get('only') === 'abnormal',
    ward: [...new Set(parameters.getAll('ward').filter(Boolean))],
    search: parameters.get('find') ?? '',
    columns: parameters.getAll('column').filter((column) => column.trim()),
    where: parameters.getAll('where').filter(Boolean),
    matchAll: parameters.get('match') === 'all',
    group: parameters.get('group')?.trim() ?? '',
  };
}

export function writeChoice(choice: Choice): string {
  const { view, subject, category, codes, max, period, abnormalOnly, ward } = choice;
  const pairs = [
    ['view', view === 'cards' ? '' : view],
    ['subject', subject],
    ['category', category],
    ...codes.map((code) => ['code', code]),
    ['n', max === DEFAULT_MAX ? '' : String(max)],
    ['period', period],
    ['only', abnormalOnly ? 'abnormal' : ''],
    ...ward.map((reference) => ['ward', reference]),
    ['find', choice.search],
    ...choice.columns.map((column) => ['column', column]),
    ...choice.where.map((criterion) => ['where', criterion]),
    ['match', choice.matchAll ? 'all' : ''],
    ['group', choice.group],
  ];
  return `?${new URLSearchParams(pairs.filter(([, value]) => value))}`;
}

/** Links to a subject and clears the filters, so that a filter chosen for someone else hides no results. */
export function subjectLink(subject: string, choice: Choice): string {
  const { ward, columns, where, matchAll, group } = choice;
  const view = isOfOneSubject(choice) ? choice.view : 'cards';
  return writeChoice({ ...readChoice(''), subject, view, ward, columns, where, matchAll, group });
}

export function isOfOneSubject({ view }: Choice): boolean {
  return view === 'cards' || view === 'flowsheet';
}

export function variablesOf(choice: Choice, now: number): Omit<Required<HistoryQueryVariables>, 'merged'> {
  const days = PERIODS.get(choice.period)?.days;
  return {
    subject: choice.subject || null,
    category: choice.category ? [choice.category] : null,
    // No token selects a code that is only a text. If one is chosen, fetch all codes and let `isChosen` filter them.
    code: choice.codes.length === 0 || choice.codes.some(isText) ? null : [...choice.codes],
    date: days
      ? [`ge${new Date(now - days * DAY).toISOString()}`, `le${new Date(periodEnd(now)).toISOString()}`]
      : null,
    max: choice.max,
  };
}

/**
 * A period ends now, but must include results dated today with no time of day. The server puts those at midnight UTC,
 * which east of Greenwich may still be in the future.
 */
function periodEnd(now: number): number {
  const today = new Date(now);
  return Math.max(now + CLOCK_TOLERANCE, Date.UTC(today.getFullYear(), today.getMonth(), today.getDate()) + 1);
}

export function isChosen(code: ConceptFragment, { codes }: Choice): boolean {
  return !codes.some(isText) || keysOf(code).some((key) => codes.includes(key));
}
