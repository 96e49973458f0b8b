// Which result of a test is the current one, which came before it, and by how much they differ.
import { type Code, codeOfLabel } from '../../fhir/codes.ts';
import { DAY } from '../../fhir/dates.ts';
import { clockTime, newestFirst, UNDATED } from '../../fhir/effective-time.ts';
import { numberOf, textOf } from '../../fhir/elements.ts';
import { Decimal, type JsonObject } from '../../fhir/json.ts';
import { comparatorOf, isModified, quantityOf } from '../../fhir/measurements.ts';
import { allOf } from '../../fhir/search/condition.ts';
import { conversion, convert, unitOf } from '../../fhir/units.ts';
import type { Hit } from '../../storage/observation-index.ts';
import type { RequestContext } from '../request-context.ts';
import type { FoundObservation } from '../stored-resource.ts';
import { type BucketRequest, findBuckets, type LabelBucket, narrowed } from './buckets.ts';
import type { JoinedBuckets, Standing } from './code-group.ts';
import { withCodes } from './corrections.ts';

/** The resources of one answer. Each is loaded once. */
export interface Resources {
  load(hits: readonly Hit[]): Promise<unknown> | undefined;
  /** Call this only after `load` has loaded the hit. */
  of(hit: Hit): FoundObservation;
}

/** Severities, worst first. An unflagged result comes before a normal one, which could falsely reassure. */
export const BY_SEVERITY = ['CRITICAL', 'ABNORMAL', undefined, 'NORMAL'] as const;

/** A result may be dated this far ahead and still count, since clocks and zones differ. */
export const MOST_AHEAD = DAY;

/** The buckets of one test whose results may be current. If the test has numbers, a bare remark is not a result. */
export function usableBuckets({ members }: JoinedBuckets): LabelBucket[] {
  const hasNumbers = members.some(({ code }) => code.holds === undefined);
  return members.filter(({ code }) => code.holds !== 'none' && !(hasNumbers && code.holds === 'remark'));
}

/** The span in which a result may have been taken, by the sender's own clock and calendar. */
function localSpan(observation: FoundObservation, { dated }: Code): { start: number; end: number } {
  const { time } = observation;
  if (dated) return { start: time, end: endOfDate(time, dated) };
  const start = clockTime(observation.resource, time);
  return { start, end: start };
}

function endOfDate(start: number, dated: Code['dated']): number {
  if (dated === undefined) return start;
  const date = new Date(start);
  if (dated === 'day') return start + DAY - 1;
  return date.setUTCMonth(date.getUTCMonth() + (dated === 'month' ? 1 : 12)) - 1;
}

/**
 * Whether `a` is surely older than `b`. A date without a time has no zone, so it is compared with the date that the
 * other's sender wrote. Neither of two results is older where one is dated only by the day of the other.
 */
export function isOlder(a: FoundObservation, b: FoundObservation): boolean {
  const [first, second] = [codeOfLabel(a.label), codeOfLabel(b.label)];
  if ((!first.dated && !second.dated) || a.time === UNDATED || b.time === UNDATED) return a.time < b.time;
  return localSpan(a, first).end < localSpan(b, second).start;
}

/** Finds the current and previous results of the groups of one answer. */
export class StandingSearch {
  /** The labels of the buckets whose hits were not enough. */
  readonly searchedFurther = new Set<string>();

  constructor(
    private readonly context: RequestContext,
    private readonly request: BucketRequest,
    private readonly resources: Resources,
  ) {}

  async of(group: JoinedBuckets, withPrevious: boolean): Promise<Standing> {
    const tests = group.mixed ? group.tests : [group];
    const tied = await this.newest(tests.flatMap(usableBuckets));
    const current = await this.mostSevere(tied);
    if (!current || !withPrevious) return { current, tied };
    // In a mixed group, the result of another part says nothing about how this one has changed.
    const own = tests.find(({ members }) => members.some(({ code }) => code.label === current.label)) ?? group;
    const previous = await this.mostSevere(await this.newest(usableBuckets(own), current));
    return { current, tied, previous, change: previous && (await this.change(current, previous, own)) };
  }

  /** The newest results, with ties. Ignores results beyond `MOST_AHEAD`, and those not surely older than `before`. */
  private async newest(buckets: readonly LabelBucket[], before?: FoundObservation): Promise<FoundObservation[]> {
    const { resources } = this;
    const hasDates = buckets.some(({ code }) => code.dated);
    const due = this.context.now + MOST_AHEAD;
    const until = before ? Math.min(before.time + (hasDates ? DAY : -1), due) : due;
    let heads: Hit[] = [];
    for (let open = buckets, depth = 4; open.length > 0; depth *= 4) {
      const lists = open.map(({ hits }) => hits.filter(({ time }) => time <= until));
      if (before && hasDates) await resources.load(lists.flat());
      const found = lists.map((hits) => {
        const passing = before && hasDates ? hits.filter((hit) => isOlder(resources.of(hit), before)) : hits;
        return passing.filter(({ time }) => time === passing[0]?.time);
      });
      heads = newestOfEachDating(heads.concat(found.flat()));
      const unsettled = open.filter((bucket, i) => found[i]?.length === 0 && mayHide(bucket, heads));
      open = (await Promise.all(unsettled.map((bucket) => this.older(bucket, until, depth)))).flat();
    }
    await resources.load(heads);
    const results = heads.sort(newestFirst).map(resources.of);
    if (!hasDates) return results;
    const rivals = [...new Map(results.map((each) => [codeOfLabel(each.label).dated, each])).values()];
    return results.filter((each) => !rivals.some((rival) => isOlder(each, rival)));
  }

  /** Fetches the results of a bucket's label that are older than its hits. */
  private async older({ code, subject, frontier }: LabelBucket, until: number, max: number): Promise<LabelBucket[]> {
    this.searchedFurther.add(code.label);
    const to = Math.min(until, frontier - 1);
    const earlier = allOf([withCodes([code]), { kind: 'range', column: 'time', from: UNDATED, to }]);
    const selections = narrowed(this.request.selections, earlier);
    const found = await findBuckets(this.context, { selections, max, withTotal: false });
    return found.filter((each) => each.code.label === code.label && each.subject === subject);
  }

  /** Returns the most severe result, or the first of several that are equally severe. */
  private async mostSevere(results: readonly FoundObservation[]): Promise<FoundObservation | undefined> {
    if (results.length < 2) return results[0];
    const flags = await Promise.all(results.map((each) => this.context.assessor.flag(each)));
    const severities = flags.map((flag) => flag?.severity);
    const worst = BY_SEVERITY.find((each) => severities.includes(each));
    return results[severities.indexOf(worst)];
  }

  private async change(
    current: FoundObservation,
    previous: FoundObservation,
    { linkingKeys }: JoinedBuckets,
  ): Promise<JsonObject | undefined> {
    const [to, from] = [plainNumber(current), plainNumber(previous)];
    if (!to || !from) return undefined;
    const units = [unitOf(from.quantity), unitOf(to.quantity)] as const;
    const found =
      conversion(...units) ?? conversion(...units, (await this.context.definitions.bridges([linkingKeys]))[0]);
    if (!found) return undefined;
    // Converting moves the decimal point, and with it the last digit that was written.
    const decimals = Math.max(to.decimals, from.decimals - Math.round(Math.log10(found.factor)), 0);
    const difference = to.value - convert(from.value, found);
    if (!Number.isFinite(difference)) return undefined;
    const value = Decimal.parse(difference.toFixed(Math.min(decimals, 100)).replace(/^-(?=[0.]+$)/, ''));
    const { unit, system, code } = to.quantity;
    return { value, unit, system, code };
  }
}

/** Keeps the newest hits for each precision of date, since only those can be current. */
function newestOfEachDating(hits: readonly Hit[]): Hit[] {
  const newest = new Map<Code['dated'], number>();
  const datingOf = ({ label }: Hit): Code['dated'] => codeOfLabel(label).dated;
  for (const hit of hits) newest.set(datingOf(hit), Math.max(hit.time, newest.get(datingOf(hit)) ?? -Infinity));
  return hits.filter((hit) => hit.time === newest.get(datingOf(hit)));
}

/** Whether a result beyond the bucket's hits could be as new as those found so far. */
function mayHide({ code, frontier }: LabelBucket, heads: readonly Hit[]): boolean {
  if (frontier <= UNDATED) return false;
  return !heads.some(({ label, time }) =>
    codeOfLabel(label).dated === code.dated ? time >= frontier : time > endOfDate(frontier, code.dated) + DAY,
  );
}

function plainNumber({
  exact,
}: FoundObservation): { quantity: JsonObject; value: number; decimals: number } | undefined {
  const quantity = quantityOf(exact);
  const value = numberOf(quantity?.value);
  if (!quantity || value === undefined || comparatorOf(quantity) !== undefined || isModified(exact)) return undefined;
  const [, fraction = '', exponent = '0'] =
    /(?:\.(\d*))?(?:e([+-]?\d+))?\s*$/i.exec(textOf(quantity.value) ?? '') ?? [];
  return { quantity, value, decimals: fraction.length - Number(exponent) };
}
