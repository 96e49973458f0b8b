// Tells from the index alone which groups of a live answer may differ from the last time, so that only those are loaded.
import { hash } from 'node:crypto';
import { parseReference } from '../../fhir/references.ts';
import { oneOf } from '../../fhir/search/condition.ts';
import { type AnswerRules, GroupedQuery, type JoinedBuckets } from '../last-n/code-group.ts';
import type { RequestContext } from '../request-context.ts';

/** Hashes of the data that an answer was computed from. */
export interface Fingerprints {
  /** The hash of what every group depends on: the Patient, and the records that are merged with it. */
  readonly person: string;
  /**
   * Hashes by group key. Undefined for a group that depends on more than its newest results, and so is always loaded.
   */
  readonly groups: ReadonlyMap<string, string | undefined>;
}

/**
 * Chooses which groups of one answer to load. It misses changes to definitions, terminology and the older results that
 * only statistics read, so pass no fingerprints when those may matter.
 */
export class ChangedGroups {
  /** Whether every group was chosen, because there are no earlier fingerprints or the person has changed. */
  choseAll = true;
  private person = '';
  private groups = new Map<string, string | undefined>();
  private chosen = new Map<JoinedBuckets, string>();

  constructor(
    private readonly before: Fingerprints | undefined,
    /** Whether the answer shows anything of the members of panels. */
    private readonly readsMembers: boolean,
  ) {}

  get fingerprints(): Fingerprints {
    return { person: this.person, groups: this.groups };
  }

  /** Whether most groups will be loaded, so that the index should return their resources with the hits. */
  get expectsAll(): boolean {
    return this.before === undefined;
  }

  /** Must finish before any group is loaded, so that a later write to the Patient shows as a change next time. */
  async readPerson(context: RequestContext, subject: string): Promise<void> {
    const versionsOf = async (references: readonly string[]): Promise<unknown[]> =>
      (await context.records(references.flatMap((each) => parseReference(each) ?? []))).map((each) => each?.saved);
    const [own, person] = await Promise.all([versionsOf([subject]), context.persons.of(subject)]);
    const others = await versionsOf(person.records.filter((record) => record !== subject));
    this.person = fingerprintOf([own, person, others]);
  }

  choose(context: RequestContext, rules: AnswerRules, all: readonly JoinedBuckets[]): JoinedBuckets[] {
    this.choseAll = this.person !== this.before?.person;
    [this.groups, this.chosen] = [new Map(), new Map()];
    const crowded = [...rules.crowded].sort();
    for (const [i, { key }] of new GroupedQuery(rules, all, () => ({})).groups.entries()) {
      const group = all[i] as JoinedBuckets;
      // While a result is dated in the future, which result is current depends on the clock.
      const isAhead = group.members.some(({ hits }) => (hits[0]?.time ?? 0) > context.now);
      const fingerprint = isAhead ? undefined : fingerprintOf([crowded, group.members.map(contentOf).sort()]);
      this.groups.set(key, fingerprint);
      if (this.choseAll || isAhead || fingerprint !== this.before?.groups.get(key)) this.chosen.set(group, key);
    }
    return [...this.chosen.keys()];
  }

  /**
   * Clears the fingerprints of chosen groups that depend on more than their hits: on older results (the labels in
   * `searchedFurther`), or on the members of a panel.
   */
  async noteDependencies(
    context: RequestContext,
    rules: AnswerRules,
    searchedFurther: ReadonlySet<string>,
  ): Promise<void> {
    const buckets = [...this.chosen.keys()].flatMap(({ members }) => members);
    const ids = this.readsMembers ? buckets.flatMap(({ hits }) => hits.map(({ id }) => id)) : [];
    const asked = ids.length > 0 ? rules.selections : [];
    const panels = await Promise.all(
      asked.map(({ subject }) => context.ask('panels', { subject, condition: oneOf('id', ids) })),
    );
    const labels = new Set([...searchedFurther, ...panels.flat().map(({ label }) => label)]);
    for (const [{ codes }, key] of this.chosen) {
      if (codes.some(({ label }) => labels.has(label))) this.groups.set(key, undefined);
    }
  }
}

function contentOf({ subject, code, total, frontier, hits }: JoinedBuckets['members'][number]): string {
  return `${subject} ${code.label} ${total} ${frontier} ${hits.map(({ id, version, time }) => `${id}/${version}/${time}`)}`;
}

export function fingerprintOf(value: unknown): string {
  return hash('sha256', JSON.stringify(value), 'base64');
}
