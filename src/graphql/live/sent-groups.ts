import type { ExecutionResult, GraphQLError } from 'graphql';
import { ChangedGroups, type Fingerprints, fingerprintOf } from '../../service/live/changed-groups.ts';
import type { Warning } from '../../service/request-context.ts';
import { warningsOf, withWarnings } from '../answer.ts';
import { atIndex } from '../errors.ts';

/** What the resolvers of `lastnChanges` have computed for one event. */
export interface GroupEvent<Group extends { readonly key: string }> {
  readonly whole: boolean;
  /** The groups that may have changed. */
  readonly groups: readonly Group[];
  readonly removed: readonly string[];
  /** The names under which the answer lists `groups`. */
  readonly lists: Set<string | number>;
}

/** What the subscriber holds. */
interface Held {
  readonly fingerprints: Fingerprints;
  /** The digest of each group as it was sent, by the group's key. */
  readonly digests: ReadonlyMap<string, string>;
  readonly warnings: readonly Warning[];
}

/** Remembers what a subscriber of `lastnChanges` holds, so that a group is sent again only if its answer changes. */
export class SentGroups {
  private held: Held | undefined;
  private computed: { changes: ChangedGroups; event: GroupEvent<{ readonly key: string }> } | undefined;

  get hasComputed(): boolean {
    return this.computed !== undefined;
  }

  /** Forgets what the subscriber holds, so that the next event carries every group. */
  forget(): void {
    this.held = undefined;
    this.computed = undefined;
  }

  /** Loads the groups that may have changed. With `all` it loads every group, even if the index shows no change. */
  async compute<Group extends { readonly key: string }>(
    { all, readsMembers }: { readonly all: boolean; readonly readsMembers: boolean },
    load: (changes: ChangedGroups) => Promise<readonly Group[]>,
  ): Promise<GroupEvent<Group>> {
    const { held } = this;
    const changes = new ChangedGroups(all ? undefined : held?.fingerprints, readsMembers);
    const groups = await load(changes);
    const removed = [...(held?.digests.keys() ?? [])].filter((key) => !changes.fingerprints.groups.has(key));
    const event = { whole: !held, groups, removed, lists: new Set<string | number>() };
    this.computed = { changes, event };
    return event;
  }

  /** Removes the groups that the subscriber already holds from the result. Returns undefined if nothing has changed. */
  news(result: ExecutionResult): ExecutionResult | undefined {
    const { held, computed } = this;
    const [field, value] = Object.entries(result.data ?? {})[0] ?? [];
    if (!computed || field === undefined) return result;
    const { changes, event } = computed;
    const object = value as Record<string | number, unknown[]>;
    const errorsOf = (i: number): GraphQLError[] => result.errors?.filter(({ path }) => path?.[2] === i) ?? [];

    const digests = new Map(held?.digests);
    for (const key of event.removed) digests.delete(key);
    const changed = event.groups.flatMap(({ key }, i) => {
      const items = [...event.lists].map((list) => object[list]?.[i]);
      digests.set(key, fingerprintOf([items, errorsOf(i).map((error) => atIndex(error, 2, 0))]));
      return digests.get(key) === held?.digests.get(key) ? [] : i;
    });
    // A group that was not loaded again may be the cause of a warning that still holds.
    const warnings = distinct([...(changes.choseAll ? [] : (held?.warnings ?? [])), ...warningsOf(result)]);
    this.held = { fingerprints: changes.fingerprints, digests, warnings };
    this.computed = undefined;

    if (!held) return result;
    const isSame = changed.length + event.removed.length === 0;
    if (isSame && fingerprintOf(warnings) === fingerprintOf(held.warnings)) return undefined;
    const lists = [...event.lists].map((list) => [list, changed.map((i) => object[list]?.[i])]);
    const errors = changed.flatMap((i, index) => errorsOf(i).map((error) => atIndex(error, 2, index)));
    const data = { [field]: { ...object, ...Object.fromEntries(lists) } };
    return withWarnings({ ...(errors.length > 0 && { errors }), data }, warnings);
  }
}

function distinct(warnings: readonly Warning[]): Warning[] {
  const byText = new Map(warnings.map((warning) => [JSON.stringify(warning), warning]));
  return [...byText.keys()].sort().flatMap((text) => byText.get(text) ?? []);
}
