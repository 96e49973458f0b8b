// The catalog of the whole store's codes, against an uncached `terms` aggregation.
import assert from 'node:assert/strict';
import type { Bench } from './bench.ts';
import { USUAL } from './data.ts';
import { interleave, reportRatio } from './measure.ts';

export const EVERY_CODE = '{ observationCodes { nodes { display code { coding { system code } } } } }';

export async function run(bench: Bench) {
  const [baseline, ours] = [await bench.baseline(USUAL), await bench.ours(USUAL)];
  const timings = await interleave(
    bench.rounds(1 / 20),
    () => EVERY_CODE,
    { terms: () => baseline.codes(), ours: (query) => ours.graphql(query) },
    (answers) => {
      const codings = answers.ours.observationCodes.nodes.flatMap(({ code }: any) => code.coding);
      assert.deepEqual(codings.map(({ system, code }: any) => `${system}|${code}`).sort(), answers.terms.sort());
    },
  );
  reportRatio('all 1,000 codes', ours.kind, timings.ours!, timings.terms!, 0.5, 'uncached `terms`');
}
