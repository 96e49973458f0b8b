// Reads a worklist's criteria from the text in the URL and the form, and writes its rows as CSV.
import type { Criterion, Severity, WorklistPageQuery } from '../operations.generated.ts';
import { conceptText } from './codes.ts';
import { DAY } from './dates.ts';
import { patientName } from './patients.ts';
import { titleOf } from './tests.ts';

export type Entry = WorklistPageQuery['worklist']['nodes'][number];

/** Each criterion is a query string of its own, with the names of the form's fields. */
export const PRESETS = [
  { name: 'Critical in the last day', where: 'is=critical&days=1' },
  { name: 'Overdue: no blood pressure for a year', where: 'code=85354-9,55284-4,8480-6&is=missing&days=365' },
  { name: 'HbA1c above 9 %', where: 'code=4548-4&above=9&unit=%25' },
];

const SEVERITIES = new Map<string, Severity[]>([
  ['critical', ['CRITICAL']],
  ['flagged', ['CRITICAL', 'ABNORMAL']],
  ['normal', ['NORMAL']],
]);
const FIELDS = ['code', 'codeIn', 'category', 'component', 'is', 'above', 'below', 'unit', 'value', 'days'];

/** Throws on anything that it cannot read, because dropping a criterion would give a wrong list that looks right. */
export function readCriterion(written: string, now: number): Criterion {
  const fields = new URLSearchParams(written);
  const unknown = [...fields.keys()].find((name) => !FIELDS.includes(name));
  if (unknown !== undefined) throw new Error(`A criterion has no field "${unknown}". It takes ${FIELDS.join(', ')}.`);
  const text = (name: string): string | undefined => fields.get(name)?.trim() || undefined;
  const list = (name: string): string[] | undefined => text(name)?.split(/\s*,\s*/);
  const number = (name: string): number | undefined => {
    const value = text(name);
    if (value !== undefined && !Number.isFinite(Number(value)))
      throw new Error(`"${name}" must be a number, not "${value}".`);
    return value === undefined ? undefined : Number(value);
  };
  const [is, days] = [text('is'), number('days')];
  if (is && is !== 'missing' && !SEVERITIES.has(is))
    throw new Error(`"is" must be critical, flagged, normal or missing, not "${is}".`);
  if (days !== undefined && !(days > 0 && days < 100_000))
    throw new Error(`"days" must be above 0 and below 100000, not ${days}.`);
  return {
    code: list('code'),
    codeIn: list('codeIn'),
    category: list('category'),
    component: text('component'),
    severity: SEVERITIES.get(is ?? ''),
    missing: is === 'missing' || undefined,
    above: number('above'),
    below: number('below'),
    unit: text('unit'),
    valueConcept: list('value'),
    since: days === undefined ? undefined : new Date(now - days * DAY).toISOString(),
  };
}

export function resultTitle(result: Entry['results'][number]): string {
  return titleOf(conceptText(result.code), result.code, result);
}

/** Writes a row for each result, and one for each person who is listed without a result. */
export function csvOf(entries: readonly Entry[]): string {
  const rows = entries.flatMap(({ subject: { reference, patient }, doubt, results }) => {
    const who = [
      reference,
      patient && patientName(patient),
      patient?.birthDate,
      doubt ? 'undetermined' : 'match',
      doubt,
    ];
    const lines = results.map((each) => [
      resultTitle(each),
      each.time,
      each.valueText,
      each.flag?.text,
      each.rangeText,
      each.status,
    ]);
    return (lines.length > 0 ? lines : [Array(6).fill('')]).map((line) => [...who, ...line]);
  });
  const head = [
    'Patient',
    'Name',
    'Born',
    'Outcome',
    'Reason',
    'Test',
    'Time (UTC)',
    'Value',
    'Flag',
    'Range',
    'Status',
  ];
  return [head, ...rows].map((cells) => `${cells.map(csvCell).join(',')}\r\n`).join('');
}

/**
 * A spreadsheet runs a cell that starts with = + - or @ as a formula, so this puts an apostrophe first. It does the
 * same after a semicolon, tab or line break, where some spreadsheets start a new cell.
 */
function csvCell(text: string | null | undefined): string {
  const inert = (text ?? '').replace(/(?<=^|[;\t\r\n])(?=[\s"]*[=+\-@＝＋－＠])/g, "'");
  return `"${inert.replaceAll('"', '""')}"`;
}
