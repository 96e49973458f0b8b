import { newestFirst } from '../../fhir/effective-time.ts';
import { allOf, type Condition, NEVER } from '../../fhir/search/condition.ts';
import { Equivalences } from '../../fhir/terminology/equivalences.ts';
import type { Hit } from '../../storage/observation-index.ts';
import type { ChangedGroups } from '../live/changed-groups.ts';
import { loadHits, untilConsistent } from '../load-hits.ts';
import { type Basis, readOnBasis, searchableAcross, type Whose, warnOfFaultyMaps } from '../records/basis.ts';
import type { RequestContext } from '../request-context.ts';
import type { FoundObservation } from '../stored-resource.ts';
import { type BucketRequest, findBuckets, type LabelBucket } from './buckets.ts';
import {
  type AnswerRules,
  type CodeGroup,
  GroupedQuery,
  type JoinedBuckets,
  joinBuckets,
  partsOf,
  type Standing,
} from './code-group.ts';
import { findCrowded } from './crowded-codes.ts';
import { type Resources, StandingSearch, usableBuckets } from './current.ts';
import type { Grouping } from './grouping.ts';

/** The parts of an answer that a query asks for. Nothing else is loaded. */
export interface Wants {
  readonly observations?: boolean;
  /** Only the first of `observations`. */
  readonly latest?: boolean;
  readonly current?: boolean;
  /** `previous` and `change`, and with them `current`. */
  readonly previous?: boolean;
  readonly total?: boolean;
  /** A group's `display` and `definition`, or anything else that reads definitions, such as a flag. */
  readonly names?: boolean;
  readonly parts?: Wants;
}

export interface LastNOptions extends Whose {
  readonly max: number;
  readonly grouping: Grouping;
  readonly wants: Wants;
  /** Set for a live answer about one subject. The answer then holds only the groups that may have changed. */
  readonly changes?: ChangedGroups;
}

/** The groups of an answer, then their parts, then the parts of those, as deep as they are wanted. */
interface Level {
  readonly rules: AnswerRules;
  readonly wants: Wants;
  readonly joined: readonly JoinedBuckets[];
  /** The parts of each group of the level above. */
  readonly partsAbove: ReadonlyMap<JoinedBuckets, readonly JoinedBuckets[]>;
}

/** Above this `max`, fetching every resource with its hit costs more than a second read of the few that are wanted. */
const MOST_READ_ALONG = 5;

/** How many of a test's newest results are needed to find `current` and `previous`. */
function depthOf({ current, previous }: Wants): number {
  return previous ? 2 : current ? 1 : 0;
}

export function lastN(
  context: RequestContext,
  subject: string,
  filter: Condition,
  { max, grouping, wants, changes, merged, records }: LastNOptions,
): Promise<readonly CodeGroup[]> {
  const allWants = [wants];
  for (let next = wants.parts; next; next = next.parts) allWants.push(next);
  const read = async (
    basis: Basis,
  ): Promise<{ request: BucketRequest; buckets: LabelBucket[]; equivalences: Equivalences }> => {
    const equivalences = grouping === 'exact' ? Equivalences.NONE : basis.equivalences;
    const condition = allOf([equivalences.widen(filter), searchableAcross(context.access, basis.records)]);
    const request: BucketRequest = {
      selections: basis.records.map((record) => ({ subject: record, condition })),
      max: Math.max(max, ...allWants.map(depthOf)),
      withTotal: allWants.some((each) => each.total),
      withRecords:
        (changes?.expectsAll ?? true) &&
        allWants.some((each) => each.observations || ((each.latest || depthOf(each) > 0) && max <= MOST_READ_ALONG)),
      withDefinitions: allWants.some((each) => each.names || depthOf(each) > 0),
    };
    return { request, buckets: await findBuckets(context, request), equivalences };
  };
  return untilConsistent(async () => {
    const [{ request, buckets, equivalences }] = await readOnBasis(
      context,
      subject,
      { merged, records, readsAlong: true },
      read,
    );
    await changes?.readPerson(context, subject);
    const { selections } = request;
    warnOfFaultyMaps(
      context,
      subject,
      equivalences,
      buckets.map(({ code }) => code),
    );
    for (const { code, definitions } of buckets) if (definitions) context.definitions.remember(code.keys, definitions);
    const spans = buckets.map(({ code, oldest, hits, frontier }) => ({
      code,
      oldest,
      newest: hits[0]?.time ?? frontier,
    }));
    const crowded = await findCrowded(context, selections, spans);
    const rules = {
      subject,
      selections,
      max,
      grouping,
      crowded,
      equivalences,
      umbrellas: context.settings.umbrellaCodings,
    };

    const all = joinBuckets(buckets, rules);
    const levels: Level[] = [
      { rules, wants, joined: changes?.choose(context, rules, all) ?? all, partsAbove: new Map() },
    ];
    for (const each of allWants.slice(1)) {
      const partsAbove = new Map(levels.at(-1)?.joined.map((group) => [group, partsOf(group, rules)]));
      levels.push({ rules, wants: each, joined: [...partsAbove.values()].flat(), partsAbove });
    }
    return assemble(context, request, levels, changes);
  });
}

async function assemble(
  context: RequestContext,
  request: BucketRequest,
  levels: readonly Level[],
  changes: ChangedGroups | undefined,
): Promise<readonly CodeGroup[]> {
  const resources = resourcesOf(context, request, levels[0]?.joined ?? []);
  const toName = levels.flatMap(({ wants, joined }) => (wants.names ? joined : []));
  const [, named] = await Promise.all([
    resources.load(levels.flatMap(({ wants, joined }) => joined.flatMap((group) => likelyHits(group, wants)))),
    context.definitions.forEach(toName.map(({ linkingKeys }) => linkingKeys)),
  ]);
  const definitions = new Map(toName.map((group, i) => [group, named[i]]));

  const search = new StandingSearch(context, request, resources);
  const standings = new Map<JoinedBuckets, Standing>();
  for (const { wants, joined } of levels.filter((level) => depthOf(level.wants) > 0)) {
    await Promise.all(joined.map(async (group) => standings.set(group, await search.of(group, !!wants.previous))));
  }
  if (changes && levels[0]) await changes.noteDependencies(context, levels[0].rules, search.searchedFurther);

  const groupsOf = ([level, ...below]: readonly Level[]): readonly CodeGroup[] => {
    if (!level) return [];
    const parts = new Map(groupsOf(below).map((part, i) => [below[0]?.joined[i], part]));
    return new GroupedQuery(level.rules, level.joined, (group) => ({
      observations: listedHits(group, level.wants).map(resources.of),
      definitions: definitions.get(group),
      standing: standings.get(group),
      parts: below[0]?.partsAbove.get(group)?.flatMap((part) => parts.get(part) ?? []),
    })).groups;
  };
  return groupsOf(levels);
}

function listedHits({ hits }: JoinedBuckets, { observations, latest }: Wants): readonly Hit[] {
  return observations ? hits : hits.slice(0, latest ? 1 : 0);
}

/** The hits whose resources a group will probably need, so that one read of the store serves the whole answer. */
function likelyHits(group: JoinedBuckets, wants: Wants): readonly Hit[] {
  const listed = listedHits(group, wants);
  const depth = depthOf(wants);
  if (depth === 0) return listed;
  const usable = (group.mixed ? group.tests : [group]).flatMap(usableBuckets).flatMap(({ hits }) => hits);
  const oldest = [...new Set(usable.sort(newestFirst).map(({ time }) => time))][depth - 1] ?? -Infinity;
  return listed.concat(usable.filter(({ time }) => time >= oldest));
}

function resourcesOf(
  context: RequestContext,
  { selections }: BucketRequest,
  groups: readonly JoinedBuckets[],
): Resources {
  // One part's ranges must not flag another part's values, so each result uses the codings of its own test.
  const keysByLabel = new Map<string, readonly string[]>();
  for (const { codes, linkingKeys } of groups.flatMap((group) => (group.mixed ? group.tests : group))) {
    if (codes.length > 1) for (const { label } of codes) keysByLabel.set(label, linkingKeys);
  }
  const subjects = selections.map(({ subject }) => subject);
  const asked = { subjects, condition: selections[0]?.condition ?? NEVER };
  const loaded = new Map<Hit, FoundObservation>();
  return {
    load(hits) {
      const missing = [...new Set(hits.filter((hit) => !loaded.has(hit)))];
      if (missing.length === 0) return undefined;
      return loadHits(context, missing, asked, keysByLabel).then((found) => {
        for (const [i, hit] of missing.entries()) loaded.set(hit, found[i] as FoundObservation);
      });
    },
    of: (hit) => loaded.get(hit) as FoundObservation,
  };
}
