// Reads each Observation once. Reports the faults that it shows by itself, and notes the rest in the survey.
import { codeOfLabel, labelOf } from '../fhir/codes.ts';
import { DAY } from '../fhir/dates.ts';
import { digestOf, focusOf, siteOf } from '../fhir/distinctions.ts';
import { effectiveTime } from '../fhir/effective-time.ts';
import { codeOf, numberOf, objectOf, objectsOf } from '../fhir/elements.ts';
import type { JsonObject } from '../fhir/json.ts';
import { ENTERED_IN_ERROR, quantityOf, statusOf } from '../fhir/measurements.ts';
import { CORRECTED, isWithdrawn, packReport, reportOf } from '../fhir/reports.ts';
import { subjectOf } from '../fhir/subject.ts';
import { unitOf } from '../fhir/units.ts';
import { valueKindOf } from '../fhir/value-kind.ts';
import { MOST_AHEAD } from '../service/last-n/current.ts';
import { type Detachment, detachmentOf } from '../service/writes/warnings.ts';
import type { Checking } from './checking.ts';
import { nameOfTest } from './findings.ts';
import { rangeStateOf } from './ranges.ts';
import type { Survey } from './survey.ts';

export type CheckedStanding = 'retracted' | 'correction' | 'report';

const DETACHED: Readonly<Record<Detachment, string>> = {
  'no-subject': 'They have no subject reference.',
  identifier: 'Their subject has only an identifier.',
  'other-server': "Their subject is on another server. If its ids are this one's, import again with LASTN_BASE_URL.",
  unresolved: 'Their subject is a reference that names nothing on this server.',
};

export async function readResult(checking: Checking, observation: JsonObject): Promise<void> {
  const { survey, findings, now } = checking;
  const isRetracted = statusOf(observation) === ENTERED_IN_ERROR;
  if (!isRetracted && isWithdrawn(observation)) return;
  const id = String(observation.id);
  const [subject, { time }] = [subjectOf(observation), effectiveTime(observation)];
  noteResult(survey, observation, subject, isRetracted);
  if (isRetracted) return;

  const detachment = detachmentOf(subject, observation);
  if (detachment) findings.addResults('unreachable-subject', DETACHED[detachment], [id]);
  if (time > now + MOST_AHEAD)
    findings.addResults('future-date', nameOfTest(codeOfLabel(labelOf(observation.code))), [id]);
  for (const holder of [observation, ...objectsOf(observation.component)]) {
    const label = labelOf(holder.code);
    const quantity = quantityOf(holder);
    const value = numberOf(quantity?.value);
    const number = quantity && value !== undefined ? { unit: unitOf(quantity), value } : undefined;
    const range = await rangeStateOf(checking, { observation, holder, code: codeOfLabel(label), time });
    survey.addUse({ id, label: survey.labelled(label).id, isComponent: holder !== observation, number, range });
  }
}

function noteResult(survey: Survey, observation: JsonObject, subject: string, isRetracted: boolean): void {
  // `reportOf` omits a retracted report's identifiers, since it replaces nothing. We need them to find its twin.
  const report = reportOf(isRetracted ? { ...observation, status: 'final' } : observation);
  const standing: CheckedStanding = isRetracted ? 'retracted' : report.stage === CORRECTED ? 'correction' : 'report';
  const { id: label, code } = survey.labelled(labelOf(observation.code));
  const { time, start, end } = effectiveTime(observation);
  const [about, site] = [focusOf(observation), siteOf(observation)];
  const hasValue = valueKindOf(observation) !== 'none';
  const row = survey.run(
    'INSERT INTO results VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)',
    String(observation.id),
    subject,
    code,
    label,
    time,
    // A result about someone else, such as a fetus, says nothing of the subject's birth.
    about ? null : Math.max(time, end),
    standing,
    hasValue ? report.value : null,
    circumstancesOf(observation, end - start >= DAY - 1),
    about || site ? JSON.stringify({ about, site }) : null,
    report.stage === undefined ? null : packReport(report).join(' '),
  );
  for (const identifier of report.identifiers) survey.run('INSERT INTO identifiers VALUES (?, ?)', identifier, row);
  if (isRetracted) return;
  for (const id of report.replaces) survey.run('INSERT OR IGNORE INTO replaced VALUES (?, ?)', id, subject);
}

/**
 * Returns a digest of the details that tell apart two results with the same code, time and value. Null if the
 * Observation has none of them.
 */
function circumstancesOf(observation: JsonObject, isDateOnly: boolean): string | null {
  const { focus, bodySite, bodyStructure, specimen, method, device, hasMember, related } = observation;
  const source = (reference: JsonObject[string]): JsonObject[string] =>
    codeOf(objectOf(reference)?.reference) ?? reference;
  // One day may well have two equal results, such as the growth of two organisms. Their identifiers then decide.
  const identifier = isDateOnly ? observation.identifier : undefined;
  const all = [
    identifier,
    focus,
    bodySite,
    bodyStructure,
    source(specimen),
    method,
    source(device),
    hasMember,
    related,
  ];
  return all.some((each) => each !== undefined) ? digestOf(JSON.stringify(all)) : null;
}
