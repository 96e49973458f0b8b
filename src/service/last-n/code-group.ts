import { createHash } from 'node:crypto';
import type { Code, Concept } from '../../fhir/codes.ts';
import { cutWithTies, newestFirst } from '../../fhir/effective-time.ts';
import type { JsonObject } from '../../fhir/json.ts';
import type { Hit, Selection } from '../../storage/observation-index.ts';
import type { FoundObservation, StoredResource } from '../stored-resource.ts';
import type { LabelBucket } from './buckets.ts';
import { definingKeys, type Group, type GroupingRules, groupByCode, type Part, testsOf } from './grouping.ts';
import { mergeCodes, nameOfGroup, qualified } from './naming.ts';

/** The options of the query that produced an answer. */
export interface AnswerRules extends GroupingRules {
  /** The subject that was named. */
  readonly subject: string;
  /** One for each record that the answer is from. They share their condition. */
  readonly selections: readonly Selection[];
  readonly max: number;
}

/** One group of one subject, from the index alone: the buckets that share a coding, joined and cut to `max`. */
export interface JoinedBuckets extends Part<LabelBucket> {
  /** Newest first, then by id. */
  readonly hits: readonly Hit[];
  /** The code of each bucket, newest first, with ConceptMaps applied. */
  readonly codes: readonly Code[];
  readonly mixed: boolean;
  /** The separate tests of a mixed group. Empty for any other group. */
  readonly tests: readonly JoinedBuckets[];
  /** The codings through which a definition applies to all its Observations. */
  readonly linkingKeys: readonly string[];
}

export function joinBuckets(buckets: readonly LabelBucket[], rules: AnswerRules): JoinedBuckets[] {
  const codeOf = ({ code }: LabelBucket): Code => rules.equivalences.apply(code);
  const groups = groupByCode(buckets, codeOf, rules.grouping, rules.umbrellas).map((group) => {
    const parts = group.members.length > 1 ? testsOf(group, codeOf, rules) : [];
    return joined(group, rules, parts.length > 1 ? parts.map((part) => joined(part, rules)) : []);
  });
  return rules.grouping === 'test' ? groups.flatMap((group) => (group.mixed ? group.tests : group)) : groups;
}

/** Splits a mixed group into its tests, and any other group into one part for each set of codings. */
export function partsOf(group: JoinedBuckets, rules: AnswerRules): readonly JoinedBuckets[] {
  if (group.mixed) return group.tests;
  const { bySite, byName } = group;
  return groupByCode(group.members, ({ code }) => code, 'exact', rules.umbrellas).map((part) =>
    joined({ ...part, bySite, byName }, rules),
  );
}

function joined(
  { members, order, coded, about, bySite, byName }: Group<LabelBucket> & Partial<Part<LabelBucket>>,
  { max, umbrellas, equivalences }: AnswerRules,
  tests: readonly JoinedBuckets[] = [],
): JoinedBuckets {
  const [only] = members.length === 1 ? members : [];
  // This is exact, as the newest N of a union lie within the newest N of its parts.
  const hits = cutWithTies(only?.hits ?? members.flatMap((bucket) => bucket.hits).sort(newestFirst), max);
  const firstOf = ({ hits: [first] }: LabelBucket): Hit | { id: string; time: number } =>
    first ?? { id: '', time: -Number.MAX_VALUE };
  const ordered = only ? members : members.toSorted((a, b) => newestFirst(firstOf(a), firstOf(b)));
  const codes = ordered.map(({ code }) => equivalences.apply(code));
  const linkingKeys = definingKeys(codes, umbrellas);
  return { members, order, coded, about, bySite, byName, hits, codes, mixed: tests.length > 0, tests, linkingKeys };
}

export interface Standing {
  readonly current?: FoundObservation;
  /** `current` and the results that are no older than it. */
  readonly tied: readonly FoundObservation[];
  readonly previous?: FoundObservation;
  readonly change?: JsonObject;
}

/** What a query has loaded for a group. Each field is present only if the query asked for it. */
export interface GroupDetails {
  readonly observations?: readonly FoundObservation[];
  readonly definitions?: readonly StoredResource[];
  readonly standing?: Standing;
  readonly parts?: readonly CodeGroup[];
}

/** The groups of one answer, which share their round trips for statistics. */
export class GroupedQuery {
  readonly groups: readonly CodeGroup[];
  private byLabel: Map<string, CodeGroup> | undefined;

  constructor(
    readonly rules: AnswerRules,
    joined: readonly JoinedBuckets[],
    detailsOf: (of: JoinedBuckets) => GroupDetails,
  ) {
    this.groups = joined.map((each) => new CodeGroup(this, each, detailsOf(each)));
  }

  /** Undefined for a label that was first saved after the groups were found. */
  groupOfLabel(label: string): CodeGroup | undefined {
    this.byLabel ??= new Map(this.groups.flatMap((group) => group.codes.map((code) => [code.label, group])));
    return this.byLabel.get(label);
  }
}

/** The results of one test for one subject. */
export class CodeGroup {
  readonly hits: readonly Hit[];
  readonly codes: readonly Code[];
  readonly mixed: boolean;

  constructor(
    readonly query: GroupedQuery,
    private readonly joined: JoinedBuckets,
    private readonly details: GroupDetails,
  ) {
    this.hits = joined.hits;
    this.codes = joined.codes;
    this.mixed = joined.mixed;
  }

  get subject(): string {
    return this.query.rules.subject;
  }

  get key(): string {
    const { coded, order, about, bySite, byName } = this.joined;
    // A place keeps its key when a result from another place makes it one part of several.
    const apart = [about, bySite ?? this.site?.key, byName];
    const identity = [this.subject, coded, order, ...(apart.some((each) => each !== undefined) ? apart : [])];
    return createHash('sha256').update(JSON.stringify(identity)).digest('base64url').slice(0, 22);
  }

  /** The person whom the results are about, if that is not the subject. */
  get about(): Code['about'] {
    return this.codes[0]?.about;
  }

  /** The body site that all the group's results are from. */
  get site(): Code['site'] {
    const { site } = this.codes[0] ?? {};
    return this.joined.tests.some(({ bySite }) => bySite !== undefined) ? undefined : site;
  }

  /** Newest first, then by id. Empty if the query did not ask for them. */
  get observations(): readonly FoundObservation[] {
    return this.details.observations ?? [];
  }

  get current(): FoundObservation | undefined {
    return asked(this.details.standing, 'current').current;
  }

  /** `current`, and the results that tie with it. */
  get tied(): readonly FoundObservation[] {
    return asked(this.details.standing, 'current').tied;
  }

  get previous(): FoundObservation | undefined {
    return asked(this.details.standing, 'previous').previous;
  }

  get change(): JsonObject | undefined {
    return asked(this.details.standing, 'change').change;
  }

  /** How many Observations match, before the cut to `max`. */
  get total(): number {
    return this.joined.members.reduce((sum, { total }) => sum + asked(total, 'total'), 0);
  }

  get parts(): readonly CodeGroup[] {
    return asked(this.details.parts, 'parts');
  }

  get definition(): StoredResource | undefined {
    return asked(this.details.definitions, 'definition')[0];
  }

  get code(): Concept {
    return mergeCodes(this.codes, this.query.rules, this.joined.bySite !== undefined);
  }

  get display(): string {
    // When only names tell tests apart, they share one definition, whose name would make them look the same.
    const reportName = this.joined.byName === undefined && this.definition?.resource.preferredReportName;
    const name = typeof reportName === 'string' && reportName ? reportName : nameOfGroup(this.codes, this.query.rules);
    return qualified(name, this.codes, this.joined.bySite !== undefined);
  }
}

/** Throws if a detail was never loaded, so that the caller's mistake cannot look like an empty answer. */
function asked<T>(detail: T | undefined, name: string): T {
  if (detail === undefined) throw new Error(`The query did not ask for a group's ${name}.`);
  return detail;
}
