// The manual's examples of subscriptions, run as they are written.
import { spawn } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { type TestServer, testServer } from '../../support/server.ts';
import { eventually } from '../../support/subscribers.ts';
import { closedAfterEach, pulse } from './ward.ts';

const manual = readFileSync(new URL('../../../docs/graphql.md', import.meta.url), 'utf8');
const section = /^## Subscriptions$.*?^## /ms.exec(manual)![0];
const example = (language: string) =>
  section.split(`\`\`\`${language}\n`)[1]!.split('```')[0]!.replace('localhost:4000', new URL(s.url).host);

let s: TestServer;
let value = 0;
const subscribe = closedAfterEach();

/** Returns its time. */
async function measure(patient: string) {
  const result = pulse(patient, patient, ++value, { category: [{ coding: [{ code: 'vital-signs' }] }] });
  await s.save(result);
  return result.effectiveDateTime;
}

beforeAll(async () => {
  s = await testServer();
});
afterAll(() => s.close());

it('has an operation that follows a ward', async () => {
  const stream = subscribe('graphql-sse', s.url, example('graphql'));
  expect((await stream.next()).data.subjects).toHaveLength(2);
  const time = await measure('demo-2');
  expect((await stream.next()).data.subjects).toMatchObject([
    { reference: 'Patient/demo-2', lastnObservations: [{ current: { time } }] },
  ]);
});

// Node 20 has no WebSocket of its own, as a browser has.
const IN_NODE = `globalThis.WebSocket = (await import('ws')).WebSocket; const token = '';
  console.log = (value) => console.info(JSON.stringify(value));`;

it.each([
  ['curl', () => spawn('sh', ['-c', `exec ${example('sh')}`])],
  ['graphql-ws', () => spawn(process.execPath, ['--input-type=module', '-e', IN_NODE + example('js')])],
])('has a client, by %s, that prints each answer', async (_, start) => {
  const first = await measure('demo-1');
  const child = start();
  onTestFinished(() => void child.kill());
  let printed = '';
  child.stdout.on('data', (text) => {
    printed += text;
  });
  // An example shows a result by its time or by its value.
  const shown = (time: string) => new RegExp(`${time}|"${value} /min"`);
  await eventually(() => expect(printed).toMatch(shown(first)), 60_000);
  const second = await measure('demo-1');
  await eventually(() => expect(printed).toMatch(shown(second)));
});
