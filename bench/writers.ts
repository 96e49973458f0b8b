// Single writes from many clients, and how a usual patient fares beside them.
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { setTimeout } from 'node:timers/promises';
import type { Bench } from './bench.ts';
import { CODES, observation, PER_PATIENT, USUAL } from './data.ts';
import { reportLimit, reportRatio, timeBeside, timed } from './measure.ts';

export const WRITERS = 32;

export async function run(bench: Bench) {
  const ours = await bench.ours(USUAL);
  const duration = bench.options.quick ? 1000 : 5000;
  let written = 0;
  const acknowledged = new Map<string, number>();
  const write = async () => {
    const end = performance.now() + duration;
    const writer = async () => {
      while (performance.now() < end) {
        const id = bench.options.countedIds ? `w${written}` : randomUUID();
        const subject = bench.patient();
        await ours.http('PUT', `/fhir/Observation/${id}`, observation(id, subject, written % CODES, written++, 100));
        acknowledged.set(subject, (acknowledged.get(subject) ?? 0) + 1);
      }
    };
    await Promise.all(Array.from({ length: WRITERS }, writer));
  };
  const read = async () => assert.ok((await ours.lastn5(bench.patient())).length > 0);

  for (let i = 0; i < bench.rounds(1 / 2); i++) await read();
  const atRest = await timeBeside(setTimeout(duration / 2), read);
  const [milliseconds] = await timed(write);
  const rate = `${Math.round((written / milliseconds) * 1000)} a second`;
  reportLimit(`single writes from ${WRITERS} clients`, ours.kind, rate);
  const beside = await timeBeside(write(), read);
  for (const [subject, count] of [...acknowledged].slice(-100)) {
    const { lastnObservations } = await ours.graphql(`{ lastnObservations(subject: "${subject}") { total } }`);
    const total = lastnObservations.reduce((sum: number, group: any) => sum + group.total, 0);
    assert.equal(total, PER_PATIENT + count);
  }
  const most = ours.kind === 'embedded' ? 2 : 3;
  reportRatio(`a usual patient beside ${WRITERS} writers`, ours.kind, beside, atRest, most, 'at rest');
}
