// The reports of one result behave like one resource that was updated in place, so a replaced report counts nowhere.
// A query's filters and the token's scopes do not limit the search for what replaced it.
import { type Code, codeOfLabel } from '../../fhir/codes.ts';
import { addTo, groupBy } from '../../fhir/collections.ts';
import type { Timed } from '../../fhir/effective-time.ts';
import { trait } from '../../fhir/index-entry.ts';
import { CORRECTED, FINAL, type Report, unpackReport } from '../../fhir/reports.ts';
import { allOf, anyOf, type Condition, NEVER, not, oneOf } from '../../fhir/search/condition.ts';
import type { Bucket, ReportRequest, Selection } from '../../storage/observation-index.ts';
import type { RequestContext } from '../request-context.ts';
import { identityOf, nameKey } from './grouping.ts';

export interface FoundReport extends Report, Timed {
  readonly code: Code;
}

/** Each replaced Observation's id, with the reports that replace it. */
export type Replacements = ReadonlyMap<string, readonly FoundReport[]>;

/** Up to this many reports are simply read. With more, it pays to count them first. */
export const FEW_REPORTS = 300;

const NOT_PLAINLY_FINAL = anyOf([trait('early'), trait('correcting')]);

/** Lists the matching reports in all the records of one person. */
export async function listReports(
  context: RequestContext,
  records: readonly string[],
  request: Omit<ReportRequest, 'subject'>,
): Promise<FoundReport[]> {
  if (request.condition === NEVER || request.times?.length === 0) return [];
  const lists = await Promise.all(records.map((subject) => context.ask('reports', { ...request, subject })));
  return lists
    .flat()
    .map(({ id, time, label, report }) => ({ id, time, code: codeOfLabel(label), ...unpackReport(report) }));
}

/** The newest Observation and the total of each label that these selections have. */
export async function countLabels(context: RequestContext, selections: readonly Selection[]): Promise<Bucket[]> {
  const counting = { max: 1, withTotal: true, mostHits: 2 ** 31 };
  return (await Promise.all(selections.map((each) => context.ask('lastN', { ...each, ...counting })))).flat();
}

export function labelOfBucket({ hits }: Bucket): string {
  return hits[0]?.label ?? '';
}

export function withCodes(codes: readonly Code[]): Condition {
  return oneOf('code', [...new Set(codes.map(({ normalized }) => normalized))]);
}

export function timesOf(items: readonly Timed[]): number[] {
  return [...new Set(items.map(({ time }) => time))];
}

/** Finds all replaced Observations in one person's selections. The result may include others of that person. */
export async function findReplaced(context: RequestContext, selections: readonly Selection[]): Promise<Replacements> {
  if (selections.every(({ condition }) => condition === NEVER)) return new Map();
  const records = selections.map(({ subject }) => subject);
  let rare = NOT_PLAINLY_FINAL;
  let reports = await listReports(context, records, { condition: rare, limit: FEW_REPORTS });
  if (reports.length >= FEW_REPORTS) {
    rare = await atRareStages(context, selections);
    reports = await listReports(context, records, { condition: rare });
  }
  // When reports at two stages share a time, one of the stages is rare, so only the rare reports' times are searched.
  const staged = reports.filter(({ stage }) => stage !== undefined);
  const condition = allOf([withCodes(staged.map(({ code }) => code)), not(rare)]);
  const beside = await listReports(context, records, { condition, times: timesOf(staged) });
  return replacementsAmong([...reports, ...beside], context.settings.umbrellaCodings);
}

/** Like `findReplaced`, but only for these codes and times, so it stays cheap however long the history is. */
export async function findReplacedAt(
  context: RequestContext,
  records: readonly string[],
  codes: readonly Code[],
  times: readonly number[],
): Promise<Replacements> {
  const found = await Promise.all([
    listReports(context, records, { condition: withCodes(codes), times }),
    listReports(context, records, { condition: trait('replacing') }),
  ]);
  return replacementsAmong(found.flat(), context.settings.umbrellaCodings);
}

/** Leaves out each code's commonest stage, so that a device that sends only preliminary results is not read whole. */
async function atRareStages(context: RequestContext, selections: readonly Selection[]): Promise<Condition> {
  const codeOf = (bucket: Bucket): Code => codeOfLabel(labelOfBucket(bucket));
  const condition = withCodes((await countLabels(context, selections)).map(codeOf));
  const all = await countLabels(
    context,
    selections.map(({ subject }) => ({ subject, condition })),
  );
  const size = (buckets: readonly Bucket[]): number => buckets.reduce((sum, { total = 0 }) => sum + total, 0);
  const rare = groupBy(all, (bucket) => codeOf(bucket).normalized).flatMap((ofCode) => {
    // One correction can replace another, so corrections are always read.
    const uncorrected = ofCode.filter((bucket) => codeOf(bucket).stage !== CORRECTED);
    const stages = groupBy(uncorrected, (bucket) => codeOf(bucket).stage ?? FINAL);
    const [commonest = []] = stages.sort((a, b) => size(b) - size(a));
    return ofCode.filter((bucket) => !commonest.includes(bucket));
  });
  return anyOf([oneOf('label', rare.map(labelOfBucket)), trait('replacing')]);
}

/** Decides which of one person's reports replace which others. */
export function replacementsAmong(found: readonly FoundReport[], umbrellas: readonly string[]): Replacements {
  // A write between two searches can put an Observation in both.
  const reports = [...new Map(found.map((report) => [report.id, report])).values()];
  const replacers = new Map<string, FoundReport[]>();
  for (const report of reports) for (const id of report.replaces) addTo(replacers, id, report);
  for (const sharing of sharingIdentifier(reports, umbrellas)) {
    for (const stages of resultsAmong(sharing)) {
      const last = lastReports(stages);
      for (const earlier of stages) if (last[0] && !last.includes(earlier)) addTo(replacers, earlier.id, last[0]);
    }
  }

  const replacements = new Map<string, FoundReport[]>();
  for (const [id, direct] of replacers) {
    // If reports replace each other in a cycle, it is unclear which one is valid, so they are all kept.
    const later = direct.filter((each) => !leadsTo(replacers, each.id, id));
    if (later.length > 0) replacements.set(id, later);
  }
  return replacements;
}

/** Each list has two or more reports of one test, at one time, with one identifier. */
function* sharingIdentifier(reports: readonly FoundReport[], umbrellas: readonly string[]): Iterable<FoundReport[]> {
  // Reports are of one test if they have the same codings, and the same text when only the text identifies the test.
  const tests = groupBy(
    groupBy(reports, ({ code }) => code),
    ([first]) => first && `${first.code.normalized} ${identityOf(first.code, umbrellas)}`,
  );
  for (const atOneTime of tests.flatMap((ofTest) => groupBy(ofTest.flat(), ({ time }) => time))) {
    if (atOneTime.length < 2) continue;
    const byIdentifier = new Map<string, FoundReport[]>();
    for (const report of atOneTime)
      for (const identifier of report.identifiers) addTo(byIdentifier, identifier, report);
    for (const sharing of byIdentifier.values()) if (sharing.length > 1) yield sharing;
  }
}

function leadsTo(replacers: ReadonlyMap<string, readonly FoundReport[]>, from: string, to: string): boolean {
  const reached = new Set([from]);
  // Iterating a Set also visits the items that are added during the loop.
  for (const id of reached) for (const next of replacers.get(id) ?? []) reached.add(next.id);
  return reached.has(to);
}

type Detail = (report: FoundReport) => string | undefined;

const ORIGINS: readonly Detail[] = [
  ({ specimen }) => specimen,
  ({ code }) => code.site?.key,
  ({ code }) => code.site?.side,
];
const NAMES: readonly Detail[] = [
  ({ code }) => nameKey(code.concept.text),
  ({ code }) => (code.concept.text === undefined ? nameKey(code.name) : undefined),
];

/** Whether two of the reports give different values for this detail. Reports that lack it are ignored. */
function differ(reports: readonly FoundReport[], detailOf: Detail): boolean {
  let stated: string | undefined;
  return reports.some((report) => {
    const detail = detailOf(report);
    stated ??= detail;
    return detail !== undefined && detail !== stated;
  });
}

/** An identifier may name a whole order. Its reports are then told apart by their specimen, site and name. */
function resultsAmong(sharing: readonly FoundReport[], details = [...ORIGINS, ...NAMES]): (readonly FoundReport[])[] {
  // Names alone do not split, so equal values under two names are still one result.
  const first = details.findIndex(
    (by) => differ(sharing, by) && (ORIGINS.includes(by) || differ(sharing, ({ value }) => value)),
  );
  const by = details[first];
  return by ? groupBy(sharing, by).flatMap((some) => resultsAmong(some, details.slice(first + 1))) : [sharing];
}

/** Returns the latest of one result's reports, or all of them if their order is unclear. */
function lastReports(reports: readonly FoundReport[]): readonly FoundReport[] {
  // Two reports at one stage show that the identifier covers several results. Only corrections may repeat.
  const steps = reports.map(({ stage, issued }) => (stage === CORRECTED ? `${stage} ${issued}` : `${stage}`));
  const corrections = reports.filter(({ stage }) => stage === CORRECTED);
  const isUnordered = corrections.length > 1 && corrections.some(({ issued }) => issued === undefined);
  if (isUnordered || new Set(steps).size < reports.length) return reports;
  const isLater = (a: FoundReport, b: FoundReport): boolean =>
    ((a.stage ?? 0) - (b.stage ?? 0) || (a.issued ?? 0) - (b.issued ?? 0)) > 0;
  return [reports.reduce((last, each) => (isLater(each, last) ? each : last))];
}
