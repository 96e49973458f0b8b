// Decides which results are one test: the grouping rule of `$lastn`, and the rules that split a joined group again.

import { type Code, type Coding, codeOfLabel, codingKey, identifies } from '../../fhir/codes.ts';
import { addTo, groupBy } from '../../fhir/collections.ts';
import type { Equivalences } from '../../fhir/terminology/equivalences.ts';
import { compareText, fold } from '../../fhir/text.ts';

/** `test` is `equivalent`, with each mixed group replaced by its parts. */
export type Grouping = 'equivalent' | 'exact' | 'test';

/** The filing keys under which a person's record holds several tests that only their names tell apart. */
export type CrowdedCodes = ReadonlySet<string>;

export interface GroupingRules {
  readonly grouping: Grouping;
  readonly umbrellas: readonly string[];
  readonly crowded: CrowdedCodes;
  /** The codes given to the functions in this file must already have these equivalences applied. */
  readonly equivalences: Equivalences;
}

/** The codings through which a code joins others, and finds its definitions: all but the umbrellas. */
export function linkingKeys({ keys }: Code, umbrellas: readonly string[]): readonly string[] {
  return keys.some((key) => umbrellas.includes(key)) ? keys.filter((key) => !umbrellas.includes(key)) : keys;
}

function hasOnlyUmbrellas({ keys }: Code, umbrellas: readonly string[]): boolean {
  return keys.length > 0 && keys.every((key) => umbrellas.includes(key));
}

/** Whether only the code's name says which test it is. */
function goesByText(code: Code, umbrellas: readonly string[]): boolean {
  return code.keys.length === 0 || (code.name !== undefined && hasOnlyUmbrellas(code, umbrellas));
}

/** Equal for codes that are one group under the exact grouping, and for no others. */
export function identityOf(code: Code, umbrellas: readonly string[]): string {
  const identity = code.keys.length > 0 && goesByText(code, umbrellas) ? JSON.stringify(code.name) : code.normalized;
  return code.about ? code.about.key + identity : identity;
}

/** One key for each linking coding as written (before ConceptMaps), combined with the person and the body site. */
export function filingKeys(code: Code, umbrellas: readonly string[]): string[] {
  const { about, site } = code;
  return linkingKeys(codeOfLabel(code.label), umbrellas).map(
    (key) => `${about?.key} ${site?.key} ${site?.side} ${key}`,
  );
}

/** The text or display of a code. An umbrella's display would name five tests alike, so it does not count. */
export function nameOf(code: Code, umbrellas: readonly string[]): string | undefined {
  if (linkingKeys(code, umbrellas).length === 0) return code.name;
  // The usual code has one coding, which then is its linking one.
  if (code.concept.coding.length === 1) return code.name;
  return code.concept.text ?? namingCodings(code, umbrellas).find(({ display }) => display)?.display;
}

/** Umbrellas, and codings that say "unknown", name a code only where it has nothing better. */
export function namingCodings(code: Code, umbrellas: readonly string[]): readonly Coding[] {
  if (linkingKeys(code, umbrellas).length === 0) return code.concept.coding;
  return code.concept.coding.filter(
    (coding) => coding.code === undefined || (identifies(coding) && !umbrellas.includes(codingKey(coding))),
  );
}

/** Equal for names that differ only in case, accents or spacing. Signs count, as in "Neutrophils %". */
export function nameKey(name: string | undefined): string | undefined {
  return name && fold(name).replace(/\s+/g, ' ').trim();
}

export interface Group<T> {
  readonly members: readonly T[];
  /** The group's sort key: its coding keys, ascending, or else its text. */
  readonly order: readonly string[];
  readonly coded: boolean;
  /** The key of the person whom the group is about, if that is not the subject. */
  readonly about: string | undefined;
}

/** One test of a group. */
export interface Part<T> extends Group<T> {
  /** The key of the part's body site, if the group has several. It is empty for the part that names no site. */
  readonly bySite: string | undefined;
  /** The key of the part's name, if its code is crowded with several tests. */
  readonly byName: string | undefined;
}

/**
 * The grouping rule of `$lastn`: items that share a coding, directly or through others, are one group.
 * Results about another person never join the subject's own.
 * https://hl7.org/fhir/R4/observation-operation-lastn.html
 */
export function groupByCode<T>(
  items: readonly T[],
  codeOf: (item: T) => Code,
  grouping: Grouping,
  umbrellas: readonly string[],
): Group<T>[] {
  const parents = items.map((_, i) => i);
  const rootOf = (item: number): number => {
    let root = item;
    while (parents[root] !== root) root = parents[root] ?? root;
    parents[item] = root;
    return root;
  };
  // A key of a coding could be spelled like the identity of a whole code, so the two are kept apart.
  const [firstWithCoding, firstWithIdentity] = [new Map<string, number>(), new Map<string, number>()];
  const join = (firstWith: Map<string, number>, link: string, item: number): void => {
    const first = firstWith.get(link);
    if (first === undefined) firstWith.set(link, item);
    else parents[rootOf(item)] = rootOf(first);
  };
  items.map(codeOf).forEach((code, i) => {
    const links = grouping === 'exact' ? [] : linkingKeys(code, umbrellas);
    for (const link of links) join(firstWithCoding, code.about ? `${code.about.key}\\ ${link}` : link, i);
    if (links.length === 0) join(firstWithIdentity, identityOf(code, umbrellas), i);
  });

  const byRoot = new Map<number, T[]>();
  for (const [i, item] of items.entries()) addTo(byRoot, rootOf(i), item);
  return [...byRoot.values()].map((members) => groupOf(members, codeOf, umbrellas)).sort(compareGroups);
}

export function groupOf<T>(members: readonly T[], codeOf: (item: T) => Code, umbrellas: readonly string[]): Group<T> {
  const codes = members.map(codeOf);
  const [first] = codes;
  const about = first?.about?.key;
  if (!first || goesByText(first, umbrellas)) return { members, order: [first?.name ?? ''], coded: false, about };
  const order = codes.length === 1 ? first.keys : [...new Set(codes.flatMap(({ keys }) => keys))].sort();
  return { members, order, coded: true, about };
}

export function compareGroups(a: Omit<Group<unknown>, 'members'>, b: Omit<Group<unknown>, 'members'>): number {
  for (let i = 0; i < a.order.length && i < b.order.length; i++) {
    const difference = compareText(a.order[i] ?? '', b.order[i] ?? '');
    if (difference !== 0) return difference;
  }
  return (
    a.order.length - b.order.length || Number(b.coded) - Number(a.coded) || compareText(a.about ?? '', b.about ?? '')
  );
}

/** A group's tests: one for each place, each measurement under a broad coding, and each name under a crowded code. */
export function testsOf<T>(group: Group<T>, codeOf: (item: T) => Code, rules: GroupingRules): Part<T>[] {
  if (group.members.length < 2) return [{ ...group, bySite: undefined, byName: undefined }];
  const { grouping, umbrellas, crowded } = rules;
  const places = placesOf(group.members, codeOf);
  return places.flatMap(([place, members]) => {
    // Group again within each body site, so that a result from another site cannot join two codes here.
    const linked = places.length > 1 ? groupByCode(members, codeOf, grouping, umbrellas) : [group];
    const measured = linked.flatMap((each) =>
      isMixed(each.members.map(codeOf), umbrellas) ? groupByCode(each.members, codeOf, 'exact', umbrellas) : each,
    );
    const bySite = places.length > 1 ? place : undefined;
    return measured.flatMap((each): Part<T>[] => {
      const isCrowded = (item: T): boolean => filingKeys(codeOf(item), umbrellas).some((key) => crowded.has(key));
      if (crowded.size === 0 || !each.members.some(isCrowded)) return [{ ...each, bySite, byName: undefined }];
      const keyOf = (item: T): string => nameKey(nameOf(codeOf(item), umbrellas)) ?? '';
      return groupBy(each.members, keyOf)
        .map((named) => ({ ...groupOf(named, codeOf, umbrellas), bySite, byName: keyOf(named[0] as T) }))
        .sort((a, b) => compareText(a.byName, b.byName));
    });
  });
}

/** Splits the members by body site, in order of the sites' names. Members with no site come first. */
function placesOf<T>(members: readonly T[], codeOf: (item: T) => Code): [key: string, members: readonly T[]][] {
  if (!members.some((item) => codeOf(item).site)) return [['', members]];
  const siteOf = ([first]: readonly T[]): Code['site'] => codeOf(first as T).site;
  const leastName = (items: readonly T[]): string => items.map((item) => codeOf(item).site?.name ?? '').sort()[0] ?? '';
  return groupBy(members, (item) => codeOf(item).site?.key)
    .flatMap((same): [string, T[]][] => {
      const key = siteOf(same)?.key ?? '';
      // One code for a place may be used for both sides, with only its text to say which.
      const sides = groupBy(same, (item) => codeOf(item).site?.side);
      if (sides.filter((side) => siteOf(side)?.side).length < 2) return [[key, same]];
      return sides.map((side) => [`${key} ${siteOf(side)?.side}`, side]);
    })
    .sort(([a, first], [b, second]) => compareText(leastName(first), leastName(second)) || compareText(a, b));
}

/** The codings through which a definition applies to all of these codes. */
export function definingKeys(codes: readonly Code[], umbrellas: readonly string[]): readonly string[] {
  if (codes.length === 1) return linkingKeys(codes[0] as Code, umbrellas);
  const keys = [...new Set(codes.flatMap((code) => linkingKeys(code, umbrellas)))];
  return isMixed(codes, umbrellas) ? keys.filter((key) => codes.every((code) => code.keys.includes(key))) : keys;
}

/**
 * Whether two of these codes each have a coding that the other lacks, in one system. Within a system, two codes are two
 * meanings, so these look like different measurements that a broad coding has joined.
 */
export function isMixed(codes: readonly Code[], umbrellas: readonly string[]): boolean {
  if (codes.length < 2) return false;
  const bySystem = new Map<string, string[][]>();
  for (const code of codes) {
    const own = new Map<string, string[]>();
    for (const key of linkingKeys(code, umbrellas)) addTo(own, /^(?:[^\\|]|\\.)*/s.exec(key)?.[0] ?? '', key);
    for (const [system, keys] of own) addTo(bySystem, system, keys);
  }
  // They are mixed unless each set of codings contains the next smaller one.
  return [...bySystem.values()].some((lists) =>
    lists
      .sort((a, b) => a.length - b.length)
      .some((keys, i) => {
        const held = new Set(keys);
        return lists[i - 1]?.some((key) => !held.has(key));
      }),
  );
}
