// Faults in who a result belongs to: Patients that are missing, born after it, or merged by links that lead nowhere.
import { DAY, tryParseDate } from '../fhir/dates.ts';
import { UNDATED } from '../fhir/effective-time.ts';
import { codeOf, objectsOf } from '../fhir/elements.ts';
import type { JsonObject } from '../fhir/json.ts';
import { type Merge, mergesOf, personsOf } from '../fhir/merges.ts';
import type { Checking } from './checking.ts';

export function readPatient({ survey, findings }: Checking, patient: JsonObject): void {
  const id = String(patient.id);
  const reference = `Patient/${id}`;
  const born = tryParseDate(codeOf(patient.birthDate) ?? '')?.start ?? null;
  survey.run('INSERT OR REPLACE INTO patients VALUES (?, ?)', reference, born);
  const merges = mergesOf(id, patient);
  for (const { retired, survivor } of merges) survey.run('INSERT INTO merges VALUES (?, ?)', retired, survivor);
  const stated = objectsOf(patient.link).filter(({ type }) => /^replace(s|d-by)$/i.test(codeOf(type) ?? ''));
  if (stated.length > merges.length) {
    const summary = 'A link leads to no other Patient of this server, so it joins nothing.';
    findings.add('broken-merge', { summary, count: 1, ids: [reference] });
  }
}

/** Allows a day's leeway, since a birth date has no time zone. */
const BEFORE_BIRTH = `SELECT id, subject FROM results JOIN patients ON reference = subject
  WHERE standing <> 'retracted' AND time <> ${UNDATED} AND "end" < born - ${DAY} ORDER BY subject, id`;

const WITHOUT_PATIENT = `SELECT id, subject FROM results
  WHERE standing <> 'retracted' AND subject GLOB 'Patient/*' AND subject NOT IN (SELECT reference FROM patients)`;

export function checkPatients({ survey, findings }: Checking): void {
  const bornOf = (reference: string): { born: number | null } | undefined =>
    survey.all<{ born: number | null }>('SELECT born FROM patients WHERE reference = ?', reference)[0];
  // Merges are few compared with Patients, so all are held in memory, as the server does for a worklist.
  for (const { records, fault } of new Set(personsOf(survey.all<Merge>('SELECT * FROM merges')).values())) {
    const [survivor = '', ...retired] = records;
    const summary = fault ?? (bornOf(survivor) ? undefined : `The surviving record, ${survivor}, is not stored.`);
    if (summary) findings.add('broken-merge', { summary, count: records.length, ids: records });
    // Retired records take the survivor's birth date, since they are often emptied or deleted.
    for (const record of summary ? [] : retired) {
      survey.run('INSERT OR REPLACE INTO patients VALUES (?, ?)', record, bornOf(survivor)?.born ?? null);
    }
  }
  for (const [kind, sql] of [
    ['before-birth', BEFORE_BIRTH],
    ['missing-patient', WITHOUT_PATIENT],
  ] as const) {
    for (const { id, subject } of survey.each<{ id: string; subject: string }>(sql))
      findings.addResults(kind, subject, [id]);
  }
}
