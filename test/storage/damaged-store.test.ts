import { closeSync, cpSync, openSync, readFileSync, writeSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { openDatabase } from '../../src/storage/sqlite/file/driver.ts';
import { BACKEND, type ScratchStore, scratchStore } from '../support/backends.ts';
import { runLastn } from '../support/lastn.ts';
import { testServer } from '../support/server.ts';
import { observation } from './changes.ts';

const PAGE = 4096;
const fileOf = (store: ScratchStore) => `${store.env.LASTN_DATA}/lastn.sqlite`;

describe.runIf(BACKEND === 'embedded')('with pages of the SQLite file overwritten', () => {
  let whole: ScratchStore;

  beforeAll(async () => {
    whole = scratchStore();
    const server = await testServer({ store: whole });
    await server.save(
      ...Array.from({ length: 100 }, (_, i) => observation(`o${i}`, 'Patient/p', { valueInteger: i })),
      { resourceType: 'Basic', id: 'long', code: { text: `${'long '.repeat(3000)}the end` } },
    );
    await server.close();
  });

  afterAll(() => whole.remove());

  function pagesOf(table: string): number[] {
    const database = openDatabase(fileOf(whole));
    const sql = "SELECT pageno FROM dbstat WHERE name = ? AND pagetype = 'leaf' LIMIT 3";
    const pages = database.prepare(sql).pluck().all(table) as number[];
    database.close();
    return pages;
  }

  const lastPageOfLongText = () => [Math.floor(readFileSync(fileOf(whole)).indexOf('the end') / PAGE) + 1];

  function damaged(pages: number[]): ScratchStore {
    const store = scratchStore();
    onTestFinished(() => store.remove());
    cpSync(fileOf(whole), fileOf(store));
    const file = openSync(fileOf(store), 'r+');
    for (const page of pages) writeSync(file, Buffer.alloc(PAGE), 0, PAGE, (page - 1) * PAGE);
    closeSync(file);
    return store;
  }

  const write = {
    method: 'POST',
    headers: { 'content-type': 'application/fhir+json' },
    body: JSON.stringify(observation('new', 'Patient/p', { valueInteger: 1 })),
  };

  test.each<[string, () => number[], string, RequestInit?]>([
    ['a query', () => pagesOf('records'), 'Observation/$lastn?patient=p&max=100'],
    ['a reader thread', () => pagesOf('observations'), 'Observation?_lastUpdated=gt2000&_summary=count'],
    ['the writer', () => pagesOf('measurements'), 'Observation', write],
    ['a read that SQLite finds nothing wrong with', lastPageOfLongText, 'Basic/long'],
  ])('%s names the damage, as do the log and readiness', async (_, pages, path, request) => {
    const store = damaged(pages());
    const server = await testServer({ store });
    onTestFinished(() => server.close());
    for (let i = 0; i < 2; i++) {
      const response = await fetch(`${server.url}/fhir/${path}`, request);
      expect([response.status, await response.text()]).toEqual([503, expect.stringContaining('store is damaged')]);
    }
    expect(server.logs.filter(({ msg }) => msg.includes('is damaged'))).toEqual([
      expect.objectContaining({ level: 40, msg: expect.stringContaining(fileOf(store)) }),
    ]);
    const ready = await fetch(`${server.url}/health/ready`);
    expect([ready.status, await ready.text()]).toEqual([503, expect.stringContaining('Restore a backup')]);
  });

  test.each([
    ['of records', () => pagesOf('records')],
    ['of a long text', lastPageOfLongText],
  ])('export says in one line that it is incomplete: pages %s', async (_, pages) => {
    const { code, stderr } = await runLastn(['export'], { env: damaged(pages()).env });
    expect(stderr).toMatch(/^lastn: The export is incomplete: The SQLite store is damaged \(.+\n$/);
    expect(code).toBe(1);
  });

  test('export saves everything where only the index is damaged', async () => {
    const { code, stdout } = await runLastn(['export'], { env: damaged(pagesOf('observations')).env });
    expect([code, stdout.trim().split('\n').length]).toEqual([0, 101]);
  });
});

test('the log says why the server is not ready, once for each outage', async () => {
  let problems = ['MongoDB does not answer.'];
  const server = await testServer({ wrapBackend: (backend) => ({ ...backend, problems: async () => problems }) });
  onTestFinished(() => server.close());
  for (problems of [problems, problems, [], problems]) await fetch(`${server.url}/health/ready`);
  const said = server.logs.filter(({ msg }) => msg === 'Not ready: MongoDB does not answer.');
  expect(said).toHaveLength(2);
});
