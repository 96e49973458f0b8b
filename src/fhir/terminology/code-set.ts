import type { Coding } from '../codes.ts';
import { LastnError } from '../errors.ts';
import { anyOf, type CodingsTest, type Condition } from '../search/condition.ts';
import { termPart } from '../text.ts';

/** The part of a set that lies in one system: these codes, or with `whole` every code except these. */
interface Share {
  readonly whole: boolean;
  readonly codes: ReadonlySet<string>;
}

const NOTHING: Share = { whole: false, codes: new Set() };

/** Each excluded code costs Elasticsearch a clause, and it only guarantees 1,024 clauses. */
const MOST_EXCEPTIONS = 500;

/** A set of codings, which may hold whole systems without knowing their codes. */
export class CodeSet {
  static readonly EMPTY = new CodeSet(new Map());
  private readonly conditions = new Map<string, Condition>();

  private constructor(private readonly shares: ReadonlyMap<string, Share>) {}

  static of(codings: readonly Coding[]): CodeSet {
    const shares = new Map<string, { whole: false; codes: Set<string> }>();
    for (const { system = '', code } of codings) {
      if (code === undefined) continue;
      if (!shares.get(system)?.codes.add(code)) shares.set(system, { whole: false, codes: new Set([code]) });
    }
    return new CodeSet(shares);
  }

  static ofSystem(system: string): CodeSet {
    return new CodeSet(new Map([[system, { whole: true, codes: new Set<string>() }]]));
  }

  /** Joins the listed codes in one pass, since some value sets have a separate `include` for each code. */
  static union(sets: readonly CodeSet[]): CodeSet {
    const partial = sets.filter(({ shares }) => ![...shares.values()].some(({ whole }) => whole));
    const codings = partial.flatMap(({ shares }) =>
      [...shares].flatMap(([system, { codes }]) => [...codes].map((code) => ({ system, code }))),
    );
    const done = new Set(partial);
    return sets.reduce((all, set) => (done.has(set) ? all : all.combined(set, (a, b) => a || b)), CodeSet.of(codings));
  }

  /** How many codes the set lists explicitly, whether as members or as exceptions. */
  get size(): number {
    return [...this.shares.values()].reduce((sum, { codes }) => sum + codes.size, 0);
  }

  has({ system = '', code }: Coding): boolean {
    return code !== undefined && holds(this.shares.get(system) ?? NOTHING, code);
  }

  and(other: CodeSet): CodeSet {
    return this.combined(other, (a, b) => a && b);
  }

  without(other: CodeSet): CodeSet {
    return this.combined(other, (a, b) => a && !b);
  }

  /** Holds where some coding of a token field, such as `code`, is in the set. */
  condition(field: string): Condition {
    const condition = this.conditions.get(field) ?? anyOf(this.tests(field));
    this.conditions.set(field, condition);
    return condition;
  }

  private tests(field: string): CodingsTest[] {
    const tests = [...this.shares].map(([system, { whole, codes }]): CodingsTest => {
      return { kind: 'codings', field, system: termPart(system), codes: [...codes].map(termPart), except: whole };
    });
    if (tests.reduce((sum, { except, codes }) => sum + (except ? codes.length : 0), 0) > MOST_EXCEPTIONS) {
      const cause = `The value set excludes more than ${MOST_EXCEPTIONS} codes from whole systems.`;
      throw new LastnError('limit', `${cause} Store it with an expansion.`);
    }
    return tests.filter(({ except, codes }) => except || codes.length > 0);
  }

  private combined(other: CodeSet, keeps: (inThis: boolean, inOther: boolean) => boolean): CodeSet {
    const shares = new Map<string, Share>();
    for (const system of new Set([...this.shares.keys(), ...other.shares.keys()])) {
      const [a = NOTHING, b = NOTHING] = [this.shares.get(system), other.shares.get(system)];
      const whole = keeps(a.whole, b.whole);
      const codes = [...a.codes, ...b.codes].filter((code) => keeps(holds(a, code), holds(b, code)) !== whole);
      shares.set(system, { whole, codes: new Set(codes) });
    }
    return new CodeSet(shares);
  }
}

function holds({ whole, codes }: Share, code: string): boolean {
  return codes.has(code) !== whole;
}
