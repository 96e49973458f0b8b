// Finds "crowded" codes, under which a feed files several tests, such as each result of a panel under the panel's code.
// Different names alone do not prove that, since tests get renamed. Two names with different values at one time do.
import { type Code, codeOfLabel, codingKey } from '../../fhir/codes.ts';
import { addTo, groupBy } from '../../fhir/collections.ts';
import { UNDATED } from '../../fhir/effective-time.ts';
import { trait } from '../../fhir/index-entry.ts';
import { allOf, anyOf, type Condition, leavesOf, oneOf } from '../../fhir/search/condition.ts';
import { termPart } from '../../fhir/text.ts';
import type { Selection } from '../../storage/observation-index.ts';
import type { RequestContext } from '../request-context.ts';
import {
  countLabels,
  FEW_REPORTS,
  type FoundReport,
  findReplacedAt,
  labelOfBucket,
  listReports,
  timesOf,
} from './corrections.ts';
import { type CrowdedCodes, filingKeys, linkingKeys, nameKey, nameOf } from './grouping.ts';

/** The times between which the selected Observations with one label lie. */
export interface LabelSpan {
  readonly code: Code;
  readonly oldest: number;
  readonly newest: number;
}

const NONE: CrowdedCodes = new Set();

/**
 * `spans` must describe what `selections` match. No query is made unless a code has two names that may share a time.
 */
export async function findCrowded(
  context: RequestContext,
  selections: readonly Selection[],
  spans: readonly LabelSpan[],
): Promise<CrowdedCodes> {
  const umbrellas = context.settings.umbrellaCodings;
  const withNames = shareACoding(spans) ? underSeveralNames(spans, umbrellas) : [];
  if (withNames.length === 0) return NONE;
  // A filter on dates or values could hide the one time that shows two tests, so only code and category filters apply.
  const wide = selections.map(({ subject, condition }) => ({ subject, condition: ofCodesAndCategories(condition) }));
  const isWhole = wide.every(({ condition }, i) => condition === selections[i]?.condition);
  const suspects = isWhole ? withNames.filter(overlap) : withNames;
  if (suspects.length === 0) return NONE;

  const records = selections.map(({ subject }) => subject);
  const codings = withCodings(suspects.flat(2), umbrellas);
  const condition = allOf([anyOf(wide.map((each) => each.condition)), codings, trait('usable')]);
  let reports = await listReports(context, records, { condition, limit: FEW_REPORTS });
  if (reports.length >= FEW_REPORTS) reports = await reportsThatMayMeet(context, records, condition);

  const meetings = meetingsAmong(reports, umbrellas).flatMap(([, met]) => met);
  if (meetings.length === 0) return NONE;
  const codes = meetings.map(({ code }) => code);
  const replaced = await findReplacedAt(context, records, codes, timesOf(meetings));
  const standing = [...new Set(meetings)].filter(({ id }) => !replaced.has(id));
  return new Set(meetingsAmong(standing, umbrellas).map(([key]) => key));
}

function shareACoding(spans: readonly LabelSpan[]): boolean {
  const seen = new Set<string>();
  return spans.some(({ code }) => code.keys.some((key) => seen.size === seen.add(key).size));
}

/** Each filing key and time at which there are two names and two values, with its reports. */
function meetingsAmong(reports: readonly FoundReport[], umbrellas: readonly string[]): [string, FoundReport[]][] {
  const differ = (texts: readonly unknown[]): boolean => new Set(texts).size > 1;
  return groupBy(reports, ({ time }) => time).flatMap((together) =>
    together.length < 2
      ? []
      : [...byFilingKey(together, umbrellas)].filter(
          ([, met]) =>
            differ(met.map(({ code }) => nameKey(nameOf(code, umbrellas)))) && differ(met.map(({ value }) => value)),
        ),
  );
}

/** Groups items by filing key. Items without a name are left out, since they cannot differ by name. */
function byFilingKey<T extends { readonly code: Code }>(
  items: readonly T[],
  umbrellas: readonly string[],
): Map<string, T[]> {
  const byKey = new Map<string, T[]>();
  for (const item of items) {
    if (nameOf(item.code, umbrellas)) for (const key of filingKeys(item.code, umbrellas)) addTo(byKey, key, item);
  }
  return byKey;
}

/** For each coding that has several names, the spans of each name. */
function underSeveralNames<T extends LabelSpan>(spans: readonly T[], umbrellas: readonly string[]): T[][][] {
  return [...byFilingKey(spans, umbrellas).values()]
    .filter((sharing) => sharing.length > 1)
    .map((sharing) => groupBy(sharing, ({ code }) => nameKey(nameOf(code, umbrellas))))
    .filter((names) => names.length > 1);
}

function extentOf(spans: readonly LabelSpan[]): { from: number; to: number } {
  return {
    from: spans.reduce((least, { oldest }) => Math.min(least, oldest), Infinity),
    to: spans.reduce((most, { newest }) => Math.max(most, newest), -Infinity),
  };
}

function overlap(names: readonly (readonly LabelSpan[])[]): boolean {
  const extents = names.map(extentOf).sort((a, b) => a.from - b.from);
  return extents.some(({ from }, i) => from <= (extents[i - 1]?.to ?? -Infinity));
}

function ofCodesAndCategories(condition: Condition): Condition {
  const all = condition.kind === 'all' ? condition.of : [condition];
  const kept = all.filter((each) =>
    leavesOf(each).every((leaf) => 'field' in leaf && (leaf.field === 'code' || leaf.field === 'category')),
  );
  return kept.length === all.length ? condition : allOf(kept);
}

function withCodings(spans: readonly LabelSpan[], umbrellas: readonly string[]): Condition {
  const tests = new Map<string, Condition>();
  for (const { code } of spans) {
    for (const coding of code.concept.coding) {
      if (!linkingKeys(code, umbrellas).includes(codingKey(coding))) continue;
      const [system, value] = [termPart(coding.system ?? ''), termPart(coding.code ?? '')];
      tests.set(codingKey(coding), { kind: 'token', field: 'code', system, code: value });
    }
  }
  return anyOf([...tests.values()]);
}

/** For a long history: reads the rarer of a coding's overlapping names, and the commonest name only at their times. */
async function reportsThatMayMeet(
  context: RequestContext,
  records: readonly string[],
  condition: Condition,
): Promise<FoundReport[]> {
  const buckets = await countLabels(
    context,
    records.map((subject) => ({ subject, condition })),
  );
  const spans = await Promise.all(
    buckets.map(async (bucket) => {
      const [label, newest] = [labelOfBucket(bucket), bucket.hits[0]?.time ?? UNDATED];
      const first = { subjects: records, condition: allOf([condition, oneOf('label', [label])]), oldestFirst: true };
      const found =
        bucket.oldest > UNDATED ? undefined : await context.ask('search', { ...first, limit: 1, withTotal: false });
      return {
        code: codeOfLabel(label),
        newest,
        oldest: found?.hits[0]?.time ?? bucket.oldest,
        total: bucket.total ?? 0,
      };
    }),
  );
  const size = (name: typeof spans): number => name.reduce((sum, { total }) => sum + total, 0);
  const labelled = (some: readonly LabelSpan[]): Condition =>
    allOf([condition, oneOf('label', [...new Set(some.map(({ code }) => code.label))])]);
  const found = underSeveralNames(spans, context.settings.umbrellaCodings)
    .filter(overlap)
    .map(async (names) => {
      const [commonest = [], ...others] = names.sort((a, b) => size(b) - size(a));
      const rare = await listReports(context, records, { condition: labelled(others.flat()) });
      return rare.concat(await listReports(context, records, { condition: labelled(commonest), times: timesOf(rare) }));
    });
  return (await Promise.all(found)).flat();
}
