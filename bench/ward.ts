// Many patients in one request, against a request for each.
import assert from 'node:assert/strict';
import type { Bench } from './bench.ts';
import { USUAL } from './data.ts';
import { GROUPS } from './deployment.ts';
import { interleave, reportRatio } from './measure.ts';

export const WARD = `query ($ward: [String!]!) { subjects(references: $ward) { lastnObservations(${GROUPS} } }`;
/** Every value passes, so that both answers are of one size. */
export const BY_VALUE = WARD.replace('max: 5', 'max: 5, filter: { valueQuantity: ["ge0||mg/dL", "lt500||mg/dL"] }');

export async function run(bench: Bench) {
  const ours = await bench.ours(USUAL);
  const singly = async (ward: string[]) => {
    const answers = [];
    for (const subject of ward) answers.push(await ours.lastn5(subject));
    return answers;
  };
  const timings = await interleave(
    bench.rounds(1 / 100),
    () => Array.from({ length: 100 }, bench.patient),
    { singly, together: (ward) => ours.graphql(WARD, { ward }), byValue: (ward) => ours.graphql(BY_VALUE, { ward }) },
    ({ singly, together, byValue }) => {
      assert.deepEqual(
        together.subjects.map((each: any) => each.lastnObservations),
        singly,
      );
      assert.deepEqual(byValue, together);
    },
  );
  const most = ours.kind === 'embedded' ? 0.6 : 0.4;
  reportRatio('a ward of 100', ours.kind, timings.together!, timings.singly!, most, '100 requests');
  reportRatio('the same with a value filter', ours.kind, timings.byValue!, timings.together!, 2, 'without it');
}
