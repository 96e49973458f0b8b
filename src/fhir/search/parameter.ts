// Each kind of search parameter says, in one place, what it puts into the index and how it finds that again.
import { listOf } from '../elements.ts';
import type { Json, JsonObject } from '../json.ts';
import type { CodeSet } from '../terminology/code-set.ts';
import type { Condition, PartTest, Token } from './condition.ts';

export interface SearchContext {
  readonly now: number;
  readonly baseUrls: readonly string[];
  /** The value sets that `:in` and `:not-in` name, by their canonical URLs. */
  readonly valueSets?: ReadonlyMap<string, CodeSet>;
}

/**
 * Receives a resource's search terms. A token is matched whole. A fact is a row of tab-separated parts that must match
 * together, such as a quantity's unit and number.
 */
export interface Terms {
  token(token: Token): void;
  fact(field: string, parts: string): void;
}

export type Match = (value: string, context: SearchContext) => Condition;

export interface SearchParameter {
  readonly name: string;
  readonly type: 'token' | 'reference' | 'date' | 'quantity' | 'string' | 'uri' | 'composite';
  /** Adds the parameter's terms. Absent where it searches other parameters' terms, or the entry's own columns. */
  readonly index?: (observation: JsonObject, terms: Terms) => void;
  /**
   * Like `index`, for terms that must never cause a resource to be refused, since stores hold resources that were
   * accepted without them. It must not throw, and each part of its terms must come from `shortPart` or `digestPart`.
   */
  readonly indexShort?: (observation: JsonObject, terms: Terms) => void;
  readonly match: Match;
  /** Its modifiers, other than `:missing`, `:not`, `:in`, `:not-in` and a resource type. */
  readonly modifiers?: Readonly<Record<string, Match>>;
  /** For `:in` and `:not-in`: the token fields that hold its codings. */
  readonly codingFields?: readonly string[];
  /** Matches where the element is present. `:missing` uses it. */
  readonly present?: Condition;
  /** For `_include`: the Reference elements that it searches. */
  readonly references?: Read;
}

/** Finds a parameter's elements in a resource. */
export type Read = (resource: JsonObject) => Json | readonly Json[] | undefined;

export function elements(read: Read, observation: JsonObject): readonly Json[] {
  return listOf(read(observation) as Json | undefined);
}

export const ANYTHING: PartTest = { kind: 'anything' };

export function is(text: string | undefined): PartTest {
  return text === undefined ? ANYTHING : { kind: 'is', text };
}

export function fact(field: string, ...parts: PartTest[]): Condition {
  return { kind: 'fact', field, parts };
}
