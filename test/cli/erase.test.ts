import { spawnSync } from 'node:child_process';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { Erasure } from '../../src/service/erasure.ts';
import { STATE_KEY } from '../../src/service/source/source-state.ts';
import { Deadline } from '../../src/storage/deadline.ts';
import { overriding } from '../server/exchanges.ts';
import { BACKEND } from '../support/backends.ts';
import { runLastn } from '../support/lastn.ts';
import { type TestServer, testServer } from '../support/server.ts';

let server: TestServer;
beforeAll(async () => {
  server = await testServer();
});
afterAll(() => server.close());

const erase = (...args: string[]) => runLastn(['erase', ...args], { env: server.store.env });
const statusOf = async (reference: string) => (await fetch(`${server.url}/fhir/${reference}`)).status;
const to = (id: string) => ({ reference: `Patient/${id}` });
const catalog = async () => (await server.backend.index.catalog(Deadline.NONE)).join();
const linesOf = (text: string, start: string) =>
  text
    .split('\n')
    .flatMap((line) => (line.startsWith(start) ? line.slice(start.length).split(' ')[0] : []))
    .sort();
const audited = (stdout: string) =>
  linesOf(stdout.replaceAll(' ', ''), '').flatMap((line) => (line ? JSON.parse(line) : []));

/** Every text of it has `secret` in it. */
const result = (id: string, subject: object, secret: string) => ({
  resourceType: 'Observation',
  id,
  status: 'final',
  subject,
  identifier: [{ system: 'urn:lab', value: `${secret}-${id}` }],
  category: [{ coding: [{ code: `${secret}-category` }] }],
  code: { coding: [{ system: 'urn:local', code: `${secret}-code`, display: `${secret} display` }], text: secret },
  effectiveDateTime: '2024-01-01',
  valueQuantity: { value: 1, unit: `${secret}-unit` },
  note: [{ text: `${secret} note` }],
});

function isInFiles(secret: string): boolean {
  const directory = server.store.env.LASTN_DATA!;
  // Closing the file in this process would release the server's locks, so another process reads it.
  return spawnSync('grep', ['-rqai', secret, directory]).status === 0;
}

test('lists a patient, and with --yes erases them beside a running server', async () => {
  const secret = 'Quixotl';
  const results = Array.from({ length: 1100 }, (_, i) => result(`x${i}`, to('x'), secret));
  const own = [
    {
      resourceType: 'Patient',
      id: 'x',
      name: [{ family: secret }],
      identifier: [{ system: 'urn:mrn', value: '42' }],
      link: [{ type: 'seealso', other: to('twin') }],
    },
    ...results,
    { resourceType: 'Condition', id: 'c', subject: { reference: 'Patient/x/_history/1' }, code: { text: secret } },
    { resourceType: 'AllergyIntolerance', id: 'a', patient: to('x'), note: [{ text: `${secret} `.repeat(5000) }] },
  ];
  const linked = [
    { resourceType: 'Patient', id: 'twin' },
    { resourceType: 'Patient', id: 'old', link: [{ type: 'replaced-by', other: to('x') }] },
    { resourceType: 'Account', id: 'shared', subject: [to('x'), to('y')] },
    { resourceType: 'Group', id: 'g', member: [{ entity: to('x') }] },
    {
      resourceType: 'Group',
      id: 'huge',
      member: Array.from({ length: 3000 }, (_, i) => ({ entity: to(i ? `${i}`.padEnd(200, 'm') : 'x') })),
    },
    { resourceType: 'Provenance', id: 'p', target: [{ reference: 'Observation/x7' }] },
    { ...result('performed', to('y'), 'other'), performer: [to('x')] },
    result('elsewhere', { reference: 'https://other.example/fhir/Patient/x' }, 'other'),
  ];
  const unrelated = [
    { resourceType: 'Condition', id: 'of-x2', subject: to('x2') },
    result('by-number', { identifier: { system: 'urn:mrn', value: '42' } }, 'other'),
  ];
  await server.save(...own, ...linked, ...unrelated, result('deleted', to('x'), `${secret}-gone`));
  await server.save(result('x0', to('x'), `${secret}-again`));
  await fetch(`${server.url}/fhir/Observation/deleted`, { method: 'DELETE' });
  const referencesOf = (resources: any[]) => resources.map(({ resourceType, id }) => `${resourceType}/${id}`).sort();

  const listed = await erase('Patient/x');
  expect(listed).toMatchObject({ code: 0, stdout: '', stderr: expect.stringContaining('add --yes') });
  expect(linesOf(listed.stderr, 'would erase: ')).toEqual(referencesOf(own));
  expect(linesOf(listed.stderr, 'linked, and stays: ')).toEqual(
    [...referencesOf(linked), 'Patient?identifier=urn:mrn|42'].sort(),
  );
  expect(await statusOf('Patient/x')).toBe(200);
  expect(await catalog()).toContain(secret);
  if (BACKEND === 'embedded') expect(isInFiles(secret)).toBe(true);

  const erased = await erase('Patient/x', '--yes');
  expect(erased).toMatchObject({ code: 0, stderr: expect.stringContaining('Erased Patient/x: 1103 resources') });
  expect(audited(erased.stdout)).toMatchObject(
    ['started', 'success'].map((outcome) => ({ audit: true, action: 'erase', subjects: ['Patient/x'], outcome })),
  );
  for (const gone of ['Patient/x', 'Observation/x1099', 'Condition/c']) expect(await statusOf(gone)).toBe(410);
  const kept: string[] = [];
  for await (const texts of server.backend.store.scan()) kept.push(...texts);
  expect(referencesOf(kept.map((text) => JSON.parse(text)))).toEqual(referencesOf([...linked, ...unrelated]));
  const totals = (id: string) => server.query(`{ lastnObservations(subject: "${id}") { display total } }`);
  expect(await totals('x')).toEqual({ lastnObservations: [] });
  expect(await catalog()).not.toContain(secret);
  if (BACKEND === 'embedded') expect(isInFiles(secret)).toBe(false);

  // The server has cached the numbers of texts that are now gone, or stand for others.
  await server.save(result('new', to('z'), 'fresh'), result('back', to('w'), secret));
  expect(await totals('z')).toMatchObject({ lastnObservations: [{ display: expect.stringContaining('fresh') }] });
  expect(await totals('w')).toMatchObject({ lastnObservations: [{ display: expect.stringContaining(secret) }] });
  expect(await totals('y')).toMatchObject({ lastnObservations: [{ total: 1 }] });
});

test('a subject that is only an identifier is erased by that name', async () => {
  const subject = { identifier: { system: 'urn:mrn', value: 'Zebulon' } };
  await server.save(result('z1', subject, 'plain'), { resourceType: 'Condition', id: 'z2', subject });
  const erasure = new Erasure(server.backend, 'Patient?identifier=urn:mrn|Zebulon', []);
  expect(await erasure.erase(await erasure.find())).toHaveLength(2);
  if (BACKEND === 'embedded') expect(isInFiles('Zebulon')).toBe(false);
});

test.each([0, 1, 2])('a run that is cut off after %i steps is completed by the next', async (steps) => {
  const [id, secret] = [`cut${steps}`, `Severed${steps}`];
  const results = Array.from({ length: 150 }, (_, i) => result(`${id}-${i}`, to(id), secret));
  await server.save({ resourceType: 'Patient', id, name: [{ family: secret }] }, ...results);
  const { store } = server.backend;
  let done = 0;
  const cutOff = overriding(store, {
    commitEach: (changes) => (done++ < steps ? store.commitEach(changes) : Promise.reject(new Error('killed'))),
    purge: () => Promise.reject(new Error('killed')),
  });
  const first = new Erasure({ ...server.backend, store: cutOff }, `Patient/${id}`, []);
  await expect(first.erase(await first.find())).rejects.toThrow('killed');
  expect(await statusOf(`Patient/${id}`)).toBe(steps < 2 ? 200 : 410);

  const second = new Erasure(server.backend, `Patient/${id}`, []);
  expect(await second.erase(await second.find())).toHaveLength([151, 51, 0][steps]!);
  if (BACKEND === 'embedded') expect(isInFiles(secret)).toBe(false);
});

test('a result that arrives meanwhile goes too, and one that is given to someone else stays', async () => {
  await server.save(result('misfiled', to('busy'), 'plain'), result('early', to('busy'), 'plain'));
  const erasure = new Erasure(server.backend, 'Patient/busy', []);
  const findings = await erasure.find();
  await server.save(result('misfiled', to('right'), 'plain'), result('late', to('busy'), 'plain'));
  expect((await erasure.erase(findings)).map(({ id }) => id)).toEqual(['early', 'late']);
  expect(await statusOf('Observation/misfiled')).toBe(200);
});

test.each([
  ['123', 'as in Patient/123'],
  ['Observation/1', 'is not a Patient'],
  ['Patient/', 'is not a subject'],
  ['', 'is not a subject'],
])('%j is refused', (named, message) => {
  expect(() => new Erasure(server.backend, named, [])).toThrow(message);
});

test('a copy of another server refuses, and audits that', async () => {
  await server.save({ resourceType: 'Patient', id: 'copied' });
  const state = JSON.stringify({ url: 'https://source.example/fhir', intervalMs: 1000 });
  await server.backend.keyValues.swap(STATE_KEY, undefined, state, Deadline.NONE);
  onTestFinished(async () => void (await server.backend.keyValues.swap(STATE_KEY, state, undefined, Deadline.NONE)));
  const { code, stdout, stderr } = await erase('Patient/copied', '--yes');
  expect([code, stderr]).toEqual([1, expect.stringContaining('which would send Patient/copied again')]);
  expect(audited(stdout)).toMatchObject([{ outcome: 'forbidden' }]);
  expect(await statusOf('Patient/copied')).toBe(200);
});
