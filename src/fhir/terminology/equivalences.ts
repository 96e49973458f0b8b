import { type Coding, codingKey } from '../codes.ts';
import { LastnError } from '../errors.ts';
import type { JsonObject } from '../json.ts';
import { addTo } from '../multimap.ts';
import { mentionedCodings, readMappings } from './concept-map.ts';

/** The codings of one test. */
interface Class {
  /** Ascending. */
  readonly keys: readonly string[];
  readonly codings: readonly Coding[];
}

/** The codings that ConceptMaps make one test, directly or through any chain. */
export class Equivalences {
  static readonly NONE = new Equivalences([], []);
  /** By coding key: why a map that mentions it is not used. */
  private readonly faults = new Map<string, string>();
  private readonly byKey = new Map<string, Class>();

  /** `maps` are the active ones. An umbrella stands for many tests, so nothing is joined to it or through it. */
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
      const joined: Class = { keys: [...members.keys()].sort(), codings: [...members.values()] };
      for (const key of joined.keys) this.byKey.set(key, joined);
    }
  }

  /** The keys of the codings that are the same test as this one, its own included, ascending. */
  of(key: string): readonly string[] {
    return this.byKey.get(key)?.keys ?? [key];
  }

  /** These keys and all their equivalents, ascending. It is the same list where none is mapped. */
  expand(keys: readonly string[]): readonly string[] {
    return keys.some((key) => this.byKey.has(key)) ? [...new Set(keys.flatMap((key) => this.of(key)))].sort() : keys;
  }

  /** A sentence about a malformed map that mentions this coding. */
  faultOf(key: string): string | undefined {
    return this.faults.get(key);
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
