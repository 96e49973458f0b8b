// Results that count although another seems to repeat, retract or correct them.
import { codeOfLabel, withTraits } from '../fhir/codes.ts';
import { groupBy } from '../fhir/collections.ts';
import { UNDATED } from '../fhir/effective-time.ts';
import { unpackReport } from '../fhir/reports.ts';
import { replacementsAmong } from '../service/last-n/corrections.ts';
import type { Checking } from './checking.ts';
import { type FindingKind, nameOfTest } from './findings.ts';
import type { CheckedStanding } from './results.ts';
import type { Survey } from './survey.ts';

interface Result {
  readonly id: string;
  readonly label: string;
  readonly time: number;
  readonly standing: CheckedStanding;
  /** A digest of the value. Null if the result has no value. */
  readonly value: string | null;
  readonly circumstances: string | null;
  readonly traits: string | null;
  readonly report: string | null;
}

/** More results than this at one time, or with one identifier, cannot all be reports of a single result. */
const MOST_REPORTS = 1000;

const RESULTS = `SELECT r.id, l.label, time, standing, value, circumstances, traits, report
  FROM results r JOIN labels l ON l.id = r.label
  WHERE NOT EXISTS (SELECT 1 FROM replaced WHERE id = r.id AND subject = r.subject)`;

const SHARED_TIMES = `SELECT code, subject, time FROM results WHERE time <> ${UNDATED} AND subject <> ''
  GROUP BY code, subject, time HAVING count(*) > 1`;

// An identifier that is used at more than two different times names an order, whose results are a series.
const SHARED_IDENTIFIERS = `SELECT DISTINCT json_group_array(result ORDER BY result) AS rows
  FROM identifiers JOIN results r ON r.rowid = result
  WHERE subject <> '' AND identifier IN (
    SELECT identifier FROM identifiers JOIN results r ON r.rowid = result WHERE standing <> 'report')
  GROUP BY identifier, subject, code HAVING count(*) BETWEEN 2 AND ${MOST_REPORTS} AND count(DISTINCT time) <= 2`;

export function checkRepeats({ survey, findings }: Checking): void {
  const report = (kind: FindingKind, results: readonly Result[], count: number): void => {
    const name = nameOfTest(codeOfLabel(results[0]?.label ?? ''));
    findings.addResults(
      kind,
      name,
      results.map(({ id }) => id),
      count,
    );
  };

  for (const { code, subject, time } of survey.each<{ code: number; subject: string; time: number }>(SHARED_TIMES)) {
    const sql = `${RESULTS} AND r.code = ? AND subject = ? AND time = ? ORDER BY r.id LIMIT ${MOST_REPORTS}`;
    const results = survey.all<Result>(sql, code, subject, time);
    const counting = countingAmong(survey, results);
    const valued = counting.filter(({ value }) => value);
    for (const copies of groupBy(valued, ({ value, circumstances }) => `${value} ${circumstances}`)) {
      if (copies.length > 1) report('sent-twice', copies, copies.length);
    }
    for (const result of counting.filter(({ standing }) => standing === 'report')) {
      const twin = results.find((other) => other.standing === 'retracted' && areTwins(result, other));
      if (twin) report('retracted-twin', [result, twin], 1);
    }
  }

  for (const { rows } of survey.each<{ rows: string }>(SHARED_IDENTIFIERS)) {
    const results = survey.all<Result>(
      `${RESULTS} AND r.rowid IN (SELECT value FROM json_each(?)) ORDER BY r.id`,
      rows,
    );
    for (const result of countingAmong(survey, results).filter(({ standing }) => standing === 'report')) {
      // Skip a correction or retraction that has a report at its own time, since it applies to that report.
      const later = results.filter(
        (other) =>
          other.time !== result.time &&
          other.traits === result.traits &&
          !results.some((each) => each.standing === 'report' && each.time === other.time),
      );
      const correction = later.find(({ standing }) => standing === 'correction');
      const twin = later.find(({ standing, value }) => standing === 'retracted' && (!value || value === result.value));
      if (correction) report('correction-at-another-time', [result, correction], 1);
      else if (twin) report('retracted-twin', [result, twin], 1);
    }
  }
}

/** Whether two results at one time match: by value and circumstances, or by a shared identifier. */
function areTwins(result: Result, retracted: Result): boolean {
  if (result.traits !== retracted.traits) return false;
  if (result.value && result.value === retracted.value && result.circumstances === retracted.circumstances) return true;
  const { identifiers } = unpackReport(result.report?.split(' ') ?? []);
  return unpackReport(retracted.report?.split(' ') ?? []).identifiers.some((each) => identifiers.includes(each));
}

/** Returns the results that the server counts: those neither entered in error nor replaced by a later stage. */
function countingAmong(survey: Survey, results: readonly Result[]): Result[] {
  const standing = results.filter((each) => each.standing !== 'retracted');
  const reports = standing.flatMap(({ id, time, label, traits, report }) =>
    report
      ? {
          id,
          time,
          code: codeOfLabel(withTraits(label, JSON.parse(traits ?? '{}'))),
          ...unpackReport(report.split(' ')),
        }
      : [],
  );
  const replaced = replacementsAmong(reports, survey.umbrellas);
  return standing.filter(({ id }) => !replaced.has(id));
}
