// Prepares the index's buckets for grouping: one for each label and record, without replaced reports.
import { type Code, codeOfLabel } from '../../fhir/codes.ts';
import { addTo, groupBy } from '../../fhir/collections.ts';
import { trait } from '../../fhir/index-entry.ts';
import { CORRECTED, FINAL } from '../../fhir/reports.ts';
import { ALWAYS, allOf, type Condition, not, oneOf } from '../../fhir/search/condition.ts';
import { type Bucket, type LastNRequest, type Selection, TooManyHits } from '../../storage/observation-index.ts';
import type { RequestContext } from '../request-context.ts';
import {
  type FoundReport,
  findReplaced,
  findReplacedAt,
  labelOfBucket,
  type Replacements,
  timesOf,
  withCodes,
} from './corrections.ts';

export interface BucketRequest extends Omit<LastNRequest, 'mostHits' | keyof Selection> {
  /** One for each record of the person. */
  readonly selections: readonly Selection[];
}

/** A bucket may have fewer than `max` hits, or none, if other buckets of the same test supply the rest. */
export interface LabelBucket extends Bucket {
  readonly subject: string;
  readonly code: Code;
  /** The hits include all of the bucket's Observations from this time on. -Infinity means that none is left out. */
  readonly frontier: number;
}

export function narrowed(selections: readonly Selection[], more: Condition): Selection[] {
  return selections.map(({ subject, condition }) => ({ subject, condition: allOf([condition, more]) }));
}

/** Takes one call to the index for most patients, and more when results may have been replaced. */
export async function findBuckets(context: RequestContext, request: BucketRequest): Promise<LabelBucket[]> {
  const { selections, max, withTotal } = request;
  const isFiltered = selections.some(({ condition }) => condition !== ALWAYS);
  // A filter may leave out the very correction that matters, so corrections are asked for in the same round trip.
  const correcting = isFiltered ? selections.map(({ subject }) => ({ subject, condition: trait('correcting') })) : [];
  const [buckets, corrections] = await Promise.all([
    ask(context, request),
    ask(context, { selections: correcting, max: Math.min(max, 20), withTotal: false }),
  ]);
  const doubted = inDoubt(buckets, corrections, { isFiltered, withTotal });
  if (doubted.length === 0) return buckets;

  const codes = doubted.map(({ code }) => code);
  const ofCodes = new Set(codes.map(({ normalized }) => normalized));
  const open = buckets.filter(({ code }) => ofCodes.has(code.normalized));
  const settled = buckets.filter(({ code }) => !ofCodes.has(code.normalized));
  if (!withTotal) {
    const records = selections.map(({ subject }) => subject);
    const replacements = await findReplacedAt(context, records, codes, timesOf(doubted.flatMap(({ hits }) => hits)));
    const kept = withoutReplaced(open, replacements, max);
    if (kept) return [...settled, ...kept];
  }
  const ofOpen = narrowed(selections, withCodes(codes));
  const replaced = [...(await findReplaced(context, ofOpen)).keys()];
  if (replaced.length === 0) return buckets;
  return [
    ...settled,
    ...(await ask(context, { ...request, selections: narrowed(ofOpen, not(oneOf('id', replaced))) })),
  ];
}

async function ask(context: RequestContext, { selections, ...request }: BucketRequest): Promise<LabelBucket[]> {
  const mostHits = context.settings.limits.observations;
  try {
    const found = await Promise.all(selections.map((each) => context.ask('lastN', { ...request, ...each, mostHits })));
    return found.flat().map((bucket) => {
      const { hits, total, oldest, definitions } = bucket;
      const { subject = '', time = oldest } = hits.at(-1) ?? {};
      const isWhole = hits.length < request.max || hits.length === total || time <= oldest;
      const code = codeOfLabel(labelOfBucket(bucket));
      return { hits, total, oldest, definitions, subject, code, frontier: isWhole ? -Infinity : time };
    });
  } catch (error) {
    throw error instanceof TooManyHits ? context.answerTooLarge() : error;
  }
}

/** The buckets in which a hit, or with `withTotal` anything that is counted, may have been replaced. */
function inDoubt(
  buckets: readonly LabelBucket[],
  corrections: readonly LabelBucket[],
  { isFiltered, withTotal }: { readonly isFiltered: boolean; readonly withTotal: boolean },
): readonly LabelBucket[] {
  const all = [...buckets, ...corrections];
  if (all.some(({ code }) => code.replacing)) return buckets;
  if (!all.some(({ code }) => code.stage)) return [];
  const byCode = new Map<string, LabelBucket[]>();
  for (const bucket of all) addTo(byCode, bucket.code.normalized, bucket);
  const oldestHit = ({ hits }: LabelBucket): number => hits.at(-1)?.time ?? Infinity;
  const mayMeet = (bucket: LabelBucket, rival: LabelBucket): boolean => {
    if (rival.frontier > oldestHit(bucket)) return true;
    if (withTotal && bucket.frontier > -Infinity && (rival.frontier > -Infinity || oldestHit(rival) < bucket.frontier))
      return true;
    const idsAt = new Map<number, string[]>();
    for (const { time, id } of rival.hits) addTo(idsAt, time, id);
    return bucket.hits.some(({ time, id }) => idsAt.get(time)?.some((other) => other !== id));
  };
  return buckets.filter((bucket) => {
    const { stage = FINAL, normalized } = bucket.code;
    if (stage < FINAL && isFiltered) return true;
    const mayReplace = ({ code }: LabelBucket): boolean => code.stage === CORRECTED || (code.stage ?? FINAL) > stage;
    return byCode.get(normalized)?.some((rival) => mayReplace(rival) && mayMeet(bucket, rival));
  });
}

/** Drops the replaced hits. Returns undefined if that would leave a gap, which only another search can fill. */
function withoutReplaced(
  buckets: readonly LabelBucket[],
  replacements: Replacements,
  max: number,
): LabelBucket[] | undefined {
  // Drop a hit only if the buckets account for its replacement, so that a concurrent write cannot leave a gap.
  const ids = new Set(buckets.flatMap(({ hits }) => hits.map(({ id }) => id)));
  const isAccountedFor = ({ id, time, code: { label } }: FoundReport): boolean =>
    ids.has(id) || buckets.some(({ code, frontier }) => code.label === label && frontier > time);
  for (const id of ids) if (replacements.get(id)?.every(isAccountedFor) === false) return undefined;
  const kept = buckets
    .map((bucket) => ({ ...bucket, hits: bucket.hits.filter(({ id }) => !replacements.has(id)) }))
    .filter(({ hits, frontier }) => hits.length > 0 || frontier > -Infinity);
  // Buckets that differ only in stage, dating or kind of value are one test, so their hits count together toward `max`.
  const tests = groupBy(kept, ({ code }) => JSON.stringify([code.plainLabel, code.about, code.site]));
  const isExact = (alike: readonly LabelBucket[]): boolean => {
    const times = alike.flatMap(({ hits }) => hits.map(({ time }) => time)).sort((a, b) => b - a);
    return alike.every(({ frontier }) => frontier <= (times[max - 1] ?? -Infinity));
  };
  return tests.every(isExact) ? kept : undefined;
}
