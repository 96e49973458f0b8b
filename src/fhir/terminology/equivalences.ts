import { type Code, type Coding, codingKey } from '../codes.ts';
import { addTo } from '../collections.ts';
import { LastnError } from '../errors.ts';
import type { JsonObject } from '../json.ts';
import {
  anyOf,
  type CodingsTest,
  type Condition,
  hasToken,
  isTokenTest,
  simplify,
  type Token,
  type TokenTest,
} from '../search/condition.ts';
import { termPart } from '../text.ts';
import { CodeSet } from './code-set.ts';
import { mentionedCodings, readMappings } from './concept-map.ts';

/** The codings of one test. */
interface Class {
  /** Ascending. */
  readonly keys: readonly string[];
  readonly codings: readonly Coding[];
  /** The first key in each code system. `apply` puts these in place of any of the test's codings. */
  readonly standIns: readonly string[];
}

const TEST_FIELDS = ['code', 'component-code'];

/** The codings that ConceptMaps make one test, directly or through any chain. */
export class Equivalences {
  static readonly NONE = new Equivalences([], []);
  /** For each coding key, why a map that mentions the coding is not used. */
  private readonly faults = new Map<string, string>();
  private readonly byKey = new Map<string, Class>();
  /** The classes that hold each code, which is spelled as in the index. */
  private readonly byCode = new Map<string, Class[]>();
  private readonly applied = new WeakMap<Code, Code>();
  private readonly widened = new WeakMap<Condition, Condition>();

  /** `maps` are the active ConceptMaps. An umbrella code stands for many tests, so mappings of one are ignored. */
  constructor(maps: readonly JsonObject[], umbrellas: readonly string[]) {
    const neighbours = new Map<string, [key: string, coding: Coding][]>();
    for (const map of maps) {
      for (const [a, b] of this.mappingsOf(map)) {
        const [keyOfA, keyOfB] = [codingKey(a), codingKey(b)];
        if (keyOfA === keyOfB || umbrellas.includes(keyOfA) || umbrellas.includes(keyOfB)) continue;
        addTo(neighbours, keyOfA, [keyOfB, b]);
        addTo(neighbours, keyOfB, [keyOfA, a]);
      }
    }
    for (const [start, next] of neighbours) {
      if (this.byKey.has(start)) continue;
      const members = new Map(next);
      for (const key of members.keys()) for (const member of neighbours.get(key) ?? []) members.set(...member);
      const keys = [...members.keys()].sort();
      const standIns = new Map(keys.toReversed().map((key) => [members.get(key)?.system ?? '', key]));
      const joined: Class = { keys, codings: [...members.values()], standIns: [...standIns.values()] };
      for (const key of joined.keys) this.byKey.set(key, joined);
      for (const code of new Set(joined.codings.map(({ code = '' }) => termPart(code))))
        addTo(this.byCode, code, joined);
    }
  }

  /** The keys of the codings that are the same test as this one, its own included, ascending. */
  of(key: string): readonly string[] {
    return this.byKey.get(key)?.keys ?? [key];
  }

  /** Returns these keys and all their equivalents, ascending. If none is mapped, it returns the same array. */
  expand(keys: readonly string[]): readonly string[] {
    return keys.some((key) => this.byKey.has(key)) ? [...new Set(keys.flatMap((key) => this.of(key)))].sort() : keys;
  }

  has(key: string): boolean {
    return this.byKey.has(key);
  }

  /** A coding and its equivalents. */
  codingsLike(coding: Coding): readonly Coding[] {
    return this.byKey.get(codingKey(coding))?.codings ?? [coding];
  }

  /**
   * Returns the code as grouping must see it. Only `keys` and `normalized` change: a mapped coding is replaced by one
   * stand-in for each system that its test is known in. That groups just as the full list of equivalents would.
   */
  apply(code: Code): Code {
    if (this.byKey.size === 0) return code;
    let mapped = this.applied.get(code);
    if (!mapped) {
      const keys = [...new Set(code.keys.flatMap((key) => this.byKey.get(key)?.standIns ?? key))].sort();
      mapped = code.keys.some((key) => this.has(key)) ? { ...code, keys, normalized: JSON.stringify(keys) } : code;
      this.applied.set(code, mapped);
    }
    return mapped;
  }

  /** A sentence about a malformed map that mentions this coding. */
  faultOf(key: string): string | undefined {
    return this.faults.get(key);
  }

  /** Widens a caller's filter to match equivalent codes too. Never pass it a scope: a map must not widen access. */
  widen(filter: Condition): Condition {
    if (this.byKey.size === 0) return filter;
    let hasGrown = false;
    const wider = simplify(filter, (leaf) => {
      if (!isTokenTest(leaf) || !TEST_FIELDS.includes(leaf.field)) return leaf;
      const result = this.widened.get(leaf) ?? anyOf([leaf, this.equivalentsOf(leaf).condition(leaf.field)]);
      this.widened.set(leaf, result);
      hasGrown ||= result !== leaf;
      return result;
    });
    return hasGrown ? wider : filter;
  }

  private equivalentsOf(test: TokenTest | CodingsTest): CodeSet {
    // `code:missing` asks whether there is any coding, which no map changes.
    if (test.kind === 'token' && test.system === undefined && test.code === undefined) return CodeSet.EMPTY;
    const codes = test.kind === 'codings' ? (test.except ? undefined : test.codes) : test.code && [test.code];
    const candidates = new Set(codes ? codes.flatMap((code) => this.byCode.get(code) ?? []) : this.byKey.values());
    const passes = ({ system = '', code = '' }: Coding): boolean =>
      hasToken([[test.field, termPart(system), termPart(code)] satisfies Token], test);
    const reached = [...candidates].filter(({ codings }) => codings.some(passes));
    return CodeSet.of(reached.flatMap(({ codings }) => codings.filter((coding) => !passes(coding))));
  }

  /** Only an older release can have stored a malformed map. It must not fail the queries that it has no part in. */
  private mappingsOf(map: JsonObject): ReturnType<typeof readMappings> {
    try {
      return readMappings(map);
    } catch (error) {
      if (!(error instanceof LastnError)) throw error;
      const fault = `ConceptMap/${map.id} is not used, so one test may be shown as several. ${error.message}`;
      for (const coding of mentionedCodings(map)) this.faults.set(codingKey(coding), fault);
      return [];
    }
  }
}
