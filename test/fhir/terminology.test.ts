import fc from 'fast-check';
import { expect, it } from 'vitest';
import { hasToken, isTokenTest, matchesWith } from '../../src/fhir/search/condition.ts';
import { CodeSet } from '../../src/fhir/terminology/code-set.ts';
import { termPart } from '../../src/fhir/text.ts';

const SYSTEMS = ['urn:a', 'urn:b'];
const LISTED = SYSTEMS.flatMap((system) => ['1', '2', '3\t%'].map((code) => ({ system, code })));
const ALL = [...LISTED, ...SYSTEMS.map((system) => ({ system, code: 'unlisted' }))];

/** A set, and a plain test of what it should hold. */
const { set: sets } = fc.letrec((tie) => ({
  set: fc.oneof(
    { maxDepth: 4 },
    fc.subarray(LISTED).map((codings) => [CodeSet.of(codings), (each) => codings.includes(each)]),
    fc.constantFrom(...SYSTEMS).map((system) => [CodeSet.ofSystem(system), (each) => each.system === system]),
    fc
      .tuple(tie('set'), tie('set'))
      .chain(([[a, inA], [b, inB]]) =>
        fc.constantFrom(
          [CodeSet.union([a, b]), (each) => inA(each) || inB(each)],
          [a.and(b), (each) => inA(each) && inB(each)],
          [a.without(b), (each) => inA(each) && !inB(each)],
        ),
      ),
  ),
}));

it('any union, intersection or difference of code sets holds and finds just what it should', () => {
  const property = fc.property(sets, fc.subarray(ALL), ([set, holds], concept) => {
    expect(ALL.filter((each) => set.has(each))).toEqual(ALL.filter(holds));
    const tokens = concept.map(({ system, code }) => ['code', system, termPart(code)]);
    const found = matchesWith(set.condition('code'), (leaf) => isTokenTest(leaf) && hasToken(tokens, leaf));
    expect(found).toBe(concept.some(holds));
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});
