// How long a small request waits beside a client that repeats a large one, here and in the released version.
import assert from 'node:assert/strict';
import { setTimeout } from 'node:timers/promises';
import { RELEASES, releasedFiles, releasedProgram } from '../test/support/released.ts';
import type { Bench } from './bench.ts';
import { fullRecordPatients, RANGED_RECORDS, USUAL } from './data.ts';
import type { Deployment } from './deployment.ts';
import { reportLimit, timed } from './measure.ts';

/** The large answer is left unparsed, since one process times both clients. */
async function besideLarge(bench: Bench, server: Deployment, subject: string, name: string, most?: number) {
  const [query] = releasedFiles(2, 'schema/operations/1-latest-results.graphql').values();
  const body = JSON.stringify({ query, variables: { subject, category: null, max: 20 } });
  const headers = { 'content-type': 'application/json', 'accept-encoding': 'identity' };
  const ask = async () => {
    const reply = await (await fetch(`${server.url}/graphql`, { method: 'POST', body, headers })).arrayBuffer();
    assert.ok(reply.byteLength > 500_000);
  };
  const usual = async () => assert.ok((await server.lastn5(bench.patient())).length > 0);
  // A cold server and a cold Elasticsearch take so long over the small requests that these would queue by themselves.
  for (let i = 0; i < bench.rounds(); i++) await usual();
  for (let i = 0; i < 10; i++) await ask();
  const [large, small]: [number[], number[]] = [[], []];
  const rounds = bench.rounds(0.05);
  const repeating = async () => {
    while (large.length < rounds) large.push((await timed(ask))[0]);
  };
  // At random moments: requests that follow each other would bunch in the gaps between the large ones.
  const arriving = async () => {
    const asked: Promise<unknown>[] = [];
    while (large.length < rounds) {
      asked.push(timed(usual).then(([time]) => small.push(time)));
      await setTimeout(40 * Math.random());
    }
    await Promise.all(asked);
  };
  await Promise.all([repeating(), arriving()]);
  const at = (times: number[], share: number) => times.sort((a, b) => a - b)[Math.floor(share * times.length)]!;
  const [p90, median] = [at(small, 0.9), at(large, 0.5)];
  const figures = `${p90.toFixed(1)}; the large one: ${median.toFixed(0)}; ratio ${(p90 / median).toFixed(2)}`;
  const target = most === undefined ? undefined : { text: `≤ ${most}`, met: p90 / median <= most };
  reportLimit(`${name}: a usual patient's 90th percentile beside a full record`, bench.kind, figures, target);
}

export async function run(bench: Bench) {
  const [ours, released] = [bench.deploy(), bench.deploy(releasedProgram(2))];
  for (const server of [ours, released]) {
    for (const set of [USUAL, RANGED_RECORDS]) await server.import(bench.fileOf(set));
    await server.serve();
  }
  await bench.settle();
  const [subject = ''] = fullRecordPatients(bench.options);
  await besideLarge(bench, ours, subject, 'this version', 0.15);
  await besideLarge(bench, released, subject, RELEASES[2]);
  for (const server of [ours, released]) await bench.discard(server);
}
