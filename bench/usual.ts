// Last N for a patient with a short record, and for one with a full record.
import type { Bench } from './bench.ts';
import { assertSameGroups, assertSameIds } from './checks.ts';
import {
  FULL_RECORD,
  FULL_RECORDS,
  fullRecordPatients,
  PER_PATIENT,
  seeded,
  USUAL,
  USUAL_UNNAMED,
  unnamedPatient,
} from './data.ts';
import { interleave, reportRatio, type Timing } from './measure.ts';

const TARGETS = {
  embedded: { against: 'query', graphql: 0.6, rest: 0.35 },
  cluster: { against: 'answer', graphql: 1.7, rest: 1.2 },
};

export async function run(bench: Bench) {
  const { kind, options } = bench;
  const sets = [USUAL, USUAL_UNNAMED, FULL_RECORDS];
  const [baseline, ours] = [await bench.baseline(...sets), await bench.ours(...sets)];
  const target = TARGETS[kind];
  const contenders = {
    query: (subject: string) => baseline.query(subject),
    answer: (subject: string) => baseline.answer(subject),
    graphql: (subject: string) => ours.lastn5(subject),
    rest: (subject: string) => ours.restLastn5(subject),
  };
  const dashboard = (subject: string) => ours.openingResults(subject);
  const check = (answers: Record<string, any>) => {
    assertSameGroups(answers.graphql, answers.answer);
    assertSameGroups(answers.dashboard, answers.answer);
    assertSameIds(answers.rest, answers.query);
  };
  const row = (work: string, timings: Record<string, Timing>, name: string, most?: number) =>
    reportRatio(work, kind, timings[name]!, timings[target.against]!, most, `baseline ${target.against}`);
  const report = (patient: string, timings: Record<string, Timing>) => {
    row(`GraphQL, ${patient}`, timings, 'graphql', target.graphql);
    row(`REST \`$lastn\`, ${patient}`, timings, 'rest', target.rest);
    row(`the example \`LatestResults\` with \`max: 20\`, ${patient}`, timings, 'dashboard');
  };

  // Elasticsearch takes thousands of requests to reach its speed, and a cold one would flatter the embedded backend.
  await interleave(bench.rounds(), bench.patient, contenders, () => {});
  // What a request costs before it does any work.
  const floors = { http: () => ours.http('GET', '/health/live'), typename: () => ours.graphql('{ __typename }') };
  const short = await interleave(bench.rounds(), bench.patient, { ...contenders, dashboard, ...floors }, check);
  row('floor: HTTP alone', short, 'http');
  row('floor: GraphQL alone', short, 'typename');
  report(`a usual patient with ${PER_PATIENT} Observations`, short);

  const [patients, random] = [fullRecordPatients(options), seeded(options.seed)];
  const unnamed = await interleave(
    bench.rounds(1 / 2),
    () => unnamedPatient(random),
    contenders,
    (answers) => assertSameGroups(answers.graphql, answers.answer),
  );
  row('GraphQL, the same without displays', unnamed, 'graphql', target.graphql);

  const patient = () => patients[random(patients.length)]!;
  const full = await interleave(bench.rounds(1 / 15), patient, { ...contenders, dashboard }, check);
  report(`a usual patient with ${FULL_RECORD.observations.toLocaleString('en')} in ${FULL_RECORD.codes} codes`, full);
}
