// What it costs a cluster never to be stale: asking right after a write, and confirming MongoDB's primary.
// A replica set of one member confirms nothing, so that row needs ENGINES_MONGODB_NODES=3.
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import type { Bench } from './bench.ts';
import { observation, PER_PATIENT, USUAL } from './data.ts';
import type { Deployment } from './deployment.ts';
import { interleave, reportRatio, timed, timingOf } from './measure.ts';

export async function run(bench: Bench) {
  if (bench.kind !== 'cluster') return;
  const ours = await bench.ours(USUAL);
  if (ours.store.env.LASTN_MONGODB_URL?.includes(',')) await confirming(bench, ours);
  await afterWrite(bench, ours);
}

async function confirming(bench: Bench, { store }: Deployment) {
  const servers: Deployment[] = [];
  const trusting = async (milliseconds?: string) => {
    const server = bench.deploy();
    Object.assign(server.store.env, store.env, { LASTN_MONGODB_TRUST_MS: milliseconds });
    await server.serve();
    servers.push(server);
    return (subject: string) => server.lastn5(subject);
  };
  const contenders = { seldom: await trusting('60000'), usual: await trusting(), always: await trusting('0') };
  const { seldom, usual, always } = await interleave(bench.rounds(), bench.patient, contenders, (answers) => {
    assert.ok(answers.seldom.length > 0);
    assert.deepEqual([answers.usual, answers.always], [answers.seldom, answers.seldom]);
  });
  reportRatio('a usual patient, with the default trust in the primary', 'cluster', usual!, seldom!, 1.1, 'a minute');
  reportRatio('the same with `LASTN_MONGODB_TRUST_MS=0`', 'cluster', always!, seldom!, undefined, 'a minute');
  for (const server of servers) await bench.discard(server);
}

/** As a live viewer refreshes. The write is not timed. */
async function afterWrite(bench: Bench, ours: Deployment) {
  const query = 'query ($subject: String) { lastnObservations(subject: $subject, max: 5) { total latest { id } } }';
  const totalOf = async (subject: string, samples: number[]) => {
    const [milliseconds, { lastnObservations }] = await timed(() => ours.graphql(query, { subject }));
    samples.push(milliseconds);
    return lastnObservations.reduce((sum: number, group: any) => sum + group.total, 0);
  };
  const [before, after]: [number[], number[]] = [[], []];
  const rounds = bench.rounds(1 / 4);
  const paths: string[] = [];
  for (let round = 0; round < 2 * rounds; round++) {
    const [subject, id] = [bench.patient(), randomUUID()];
    const total = await totalOf(subject, before);
    assert.ok(total >= PER_PATIENT);
    const path = `/fhir/Observation/${id}`;
    paths.push(path);
    await ours.http('PUT', path, observation(id, subject, 0, round, 100));
    assert.equal(await totalOf(subject, after), total + 1);
  }
  // Later sections check each usual patient's total.
  for (const path of paths) await ours.http('DELETE', path);
  // The first half warms up.
  const [atRest, written] = [timingOf(before.slice(rounds)), timingOf(after.slice(rounds))];
  reportRatio("a usual patient's totals right after a write", 'cluster', written, atRest, undefined, 'before it');
}
