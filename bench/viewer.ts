// What the viewer costs the server beside the last release's: opening a full record, and then each new result in it.
import assert from 'node:assert/strict';
import { setTimeout } from 'node:timers/promises';
import { createClient } from 'graphql-ws';
import { WebSocket } from 'ws';
import { ResultChanges } from '../src/dashboard/operations.generated.ts';
import { RELEASES, releasedFiles, releasedProgram } from '../test/support/released.ts';
import type { Bench } from './bench.ts';
import { fullRecordPatients, RANGED_RECORDS } from './data.ts';
import type { Deployment } from './deployment.ts';
import { reportLimit } from './measure.ts';

interface Cost {
  bytes: number;
  cpu: number;
}

/** Each viewer's subscription, with the variables that it opens with. The released one also sent a query, which is not counted. */
function subscriptionOf(isReleased: boolean, subject: string) {
  const variables = { subject, max: 20 };
  if (!isReleased)
    return { query: ResultChanges, variables: { ...variables, merged: true, withCharts: true, withHistory: false } };
  const [live = ''] = releasedFiles(2, 'src/dashboard/operations/live-results.graphql').values();
  const [latest = ''] = releasedFiles(2, 'schema/operations/1-latest-results.graphql').values();
  return { query: live + latest.slice(latest.indexOf('\nfragment ')), variables: { ...variables, withParts: false } };
}

/** For one round, after as many to warm up. `round` returns the event that it caused. */
async function costOf(server: Deployment, rounds: number, round: () => Promise<{ errors?: unknown }>): Promise<Cost> {
  for (let i = 0; i < rounds; i++) await round();
  const before = server.cpu();
  let bytes = 0;
  for (let i = 0; i < rounds; i++) {
    const event = await round();
    assert.equal(event.errors, undefined);
    bytes += Buffer.byteLength(JSON.stringify(event));
  }
  return { bytes: bytes / rounds, cpu: (server.cpu() - before) / rounds };
}

async function costsOf(bench: Bench, isReleased: boolean): Promise<[opening: Cost, result: Cost]> {
  const server = bench.deploy(isReleased ? releasedProgram(2) : undefined);
  await server.import(bench.fileOf(RANGED_RECORDS));
  await server.serve();
  await bench.settle();
  const [subject = ''] = fullRecordPatients(bench.options);
  const { query, variables } = subscriptionOf(isReleased, subject);
  const open = () => {
    const client = createClient({ url: `${server.url.replace('http', 'ws')}/graphql`, webSocketImpl: WebSocket });
    const events = client.iterate({ query, variables });
    return { next: async () => (await events.next()).value, close: async () => client.dispose() };
  };
  const rounds = bench.rounds(0.08);
  const opening = await costOf(server, rounds, () => {
    const stream = open();
    return stream.next().finally(stream.close);
  });

  const { entry } = await server.http('GET', `/fhir/Observation?subject=${subject}&_count=1`);
  const { id: _, meta: __, ...model } = entry[0].resource;
  const stream = open();
  await stream.next();
  let written = 0;
  const result = await costOf(server, rounds, async () => {
    const effectiveDateTime = new Date().toISOString();
    const valueQuantity = { ...model.valueQuantity, value: 9000 + written++ };
    await server.http('POST', '/fhir/Observation', JSON.stringify({ ...model, effectiveDateTime, valueQuantity }));
    const event = await stream.next();
    assert.match(JSON.stringify(event), new RegExp(`"value":${valueQuantity.value}\\b`));
    // The write's indexing belongs to this round.
    await setTimeout(50);
    return event;
  });
  await stream.close();
  await bench.discard(server);
  return [opening, result];
}

export async function run(bench: Bench) {
  const [ours, released] = [await costsOf(bench, false), await costsOf(bench, true)];
  const rows = [
    ['the viewer opens a full record', { bytes: 0.25, cpu: 0.3 }],
    ['one new result in it, with its write', { bytes: 0.02, cpu: 0.15 }],
  ] as const;
  for (const [i, [work, most]] of rows.entries()) {
    for (const [figure, unit, scale] of [
      ['bytes', 'kB', 1000],
      ['cpu', 'ms of CPU', 1],
    ] as const) {
      const [own, other] = [ours[i]![figure] / scale, released[i]![figure] / scale];
      const text = `${own.toFixed(1)} ${unit}; ${RELEASES[2]}: ${other.toFixed(1)}; ratio ${(own / other).toFixed(3)}`;
      reportLimit(work, bench.kind, text, { text: `≤ ${most[figure]}`, met: own / other <= most[figure] });
    }
  }
}
