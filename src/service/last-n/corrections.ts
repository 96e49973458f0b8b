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

/** Of all the records of one person. */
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

/** Every replaced Observation among the selected ones, which are of one person, and perhaps others of that person. */
export async function findReplaced(context: RequestContext, selections: readonly Selection[]): Promise<Replacements> {
  if (selections.every(({ condition }) => condition === NEVER)) return new Map();
  const records = selections.map(({ subject }) => subject);
  let rare = NOT_PLAINLY_FINAL;
  let reports = await listReports(context, records, { condition: rare, limit: FEW_REPORTS });
  if (reports.length >= FEW_REPORTS) {
    rare = await atRareStages(context, selections);
    reports = await listReports(context, records, { condition: rare });
  }
  // Where two stages meet, one of them is rare, so only the times of the rare ones are searched.
  const staged = reports.filter(({ stage }) => stage !== undefined);
  const condition = allOf([withCodes(staged.map(({ code }) => code)), not(rare)]);
  const beside = await listReports(context, records, { condition, times: timesOf(staged) });
  return replacementsAmong([...reports, ...beside], context.settings.umbrellaCodings);
}

/** The same for Observations with these codes and times only, which costs little however long the history is. */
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

/** The rule itself, for some reports of one person. */
export function replacementsAmong(found: readonly FoundReport[], umbrellas: readonly string[]): Replacements {
  // A write between two searches can put an Observation in both.
  const reports = [...new Map(found.map((report) => [report.id, report])).values()];
  const replacers = new Map<string, FoundReport[]>();
  const byResult = new Map<string, FoundReport[]>();
  for (const report of reports) {
    for (const id of report.replaces) addTo(replacers, id, report);
    // The same codings, and the same text where only that says which test it is.
    const test = `${report.code.normalized} ${identityOf(report.code, umbrellas)}`;
    for (const identifier of report.identifiers) addTo(byResult, `${report.time} ${identifier} ${test}`, report);
  }
  for (const sharing of byResult.values()) {
    for (const stages of sharing.length > 1 ? resultsAmong(sharing) : []) {
      const last = lastReports(stages);
      for (const earlier of stages) if (last[0] && !last.includes(earlier)) addTo(replacers, earlier.id, last[0]);
    }
  }

  const replacements = new Map<string, FoundReport[]>();
  for (const [id, direct] of replacers) {
    // Reports that replace each other in a circle leave it unclear which one stands, so they all do.
    const later = direct.filter((each) => !leadsTo(replacers, each.id, id));
    if (later.length > 0) replacements.set(id, later);
  }
  return replacements;
}

function leadsTo(replacers: ReadonlyMap<string, readonly FoundReport[]>, from: string, to: string): boolean {
  const reached = new Set([from]);
  // A set's iteration also reaches what is added on the way.
  for (const id of reached) for (const next of replacers.get(id) ?? []) reached.add(next.id);
  return reached.has(to);
}

/** One identifier may be an order's. What its reports say of their specimen, site and name then tells them apart. */
function resultsAmong(sharing: readonly FoundReport[]): (readonly FoundReport[])[] {
  const differ = (reports: readonly FoundReport[], by: (report: FoundReport) => string | undefined): boolean =>
    new Set(reports.flatMap((report) => by(report) ?? [])).size > 1;
  const ofNames: ((report: FoundReport) => string | undefined)[] = [
    ({ code }) => nameKey(code.concept.text),
    ({ code }) => (code.concept.text === undefined ? nameKey(code.name) : undefined),
  ];
  const ofOrigin: typeof ofNames = [
    ({ specimen }) => specimen,
    ({ code }) => code.site?.key,
    ({ code }) => code.site?.side,
  ];
  let results = [sharing];
  for (const by of [...ofOrigin, ...ofNames]) {
    // Names alone do not split, so equal values under two names are still one result.
    const splits = (reports: readonly FoundReport[]): boolean =>
      differ(reports, by) && (ofOrigin.includes(by) || differ(reports, ({ value }) => value));
    results = results.flatMap((reports) => (splits(reports) ? groupBy(reports, by) : [reports]));
  }
  return results;
}

/** Those of one result's reports that stand. It is all of them where their order is unclear. */
function lastReports(reports: readonly FoundReport[]): readonly FoundReport[] {
  // Two of one stage show that the identifier names no single result. Only corrections come several times.
  const steps = reports.map(({ stage, issued }) => (stage === CORRECTED ? `${stage} ${issued}` : `${stage}`));
  const corrections = reports.filter(({ stage }) => stage === CORRECTED);
  const isUnordered = corrections.length > 1 && corrections.some(({ issued }) => issued === undefined);
  if (isUnordered || new Set(steps).size < reports.length) return reports;
  const isLater = (a: FoundReport, b: FoundReport): boolean =>
    ((a.stage ?? 0) - (b.stage ?? 0) || (a.issued ?? 0) - (b.issued ?? 0)) > 0;
  return [reports.reduce((last, each) => (isLater(each, last) ? each : last))];
}
