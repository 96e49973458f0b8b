// Which of SQLite's queries may run on the main thread. A large one there would hold up every other request.
import { afterAll, beforeAll, expect, test } from 'vitest';
import { ALWAYS, type Condition, oneOf } from '../../src/fhir/search/condition.ts';
import { parseCriteria } from '../../src/fhir/search/criteria.ts';
import type { Backend } from '../../src/storage/backend.ts';
import { Deadline } from '../../src/storage/deadline.ts';
import { openBackend } from '../../src/storage/open-backend.ts';
import { Connection } from '../../src/storage/sqlite/file/connection.ts';
import { IndexQueries } from '../../src/storage/sqlite/index-queries.ts';
import { times, valued } from '../contract/resources.ts';
import { scratchStore } from '../support/backends.ts';
import { changeOf, observation } from './changes.ts';

const [LONG, SHORT] = ['Patient/long', 'Patient/short'];
const store = scratchStore('embedded');
let backend: Backend;
let connection: Connection;
let queries: IndexQueries;

beforeAll(async () => {
  backend = await openBackend(store.settings, () => {});
  const changes = times(4020, (i) => {
    const elements = { status: 'final', effectiveDateTime: new Date(i * 60_000).toISOString(), ...valued(i) };
    return changeOf(observation(`o${i}`, i < 4000 ? LONG : SHORT, elements));
  });
  await backend.store.commitEach(changes);
  connection = new Connection(`${store.env.LASTN_DATA}/lastn.sqlite`);
  queries = new IndexQueries(connection);
});

afterAll(async () => {
  connection.close();
  await backend.close();
  await store.remove();
});

const where = (name: string, value: string) => parseCriteria([{ name, values: [value] }], { now: 0, baseUrls: [] });
const lastN = (subject: string, condition: Condition, max = 5) => ({
  subject,
  condition,
  max,
  withTotal: true,
  mostHits: 100_000,
});
const values = (subject: string) => ({ subject, condition: ALWAYS, kind: 'values' });
const search = (subjects?: string[]) => ({ subjects, condition: ALWAYS, limit: 5, withTotal: true });
const byValue = where('value-quantity', 'gt10');

test.each([
  ['last N of a long history', 'lastN', [lastN(LONG, ALWAYS)]],
  ['the same by status', 'lastN', [lastN(LONG, where('status', 'final'))]],
  ['the same by date', 'lastN', [lastN(LONG, where('date', 'ge1970-01-02'))]],
  ['a value filter on a short history', 'lastN', [lastN(SHORT, byValue)]],
  ['the values of a short history', 'measurements', [values(SHORT)]],
  ['a search in a short history', 'search', [search([SHORT])]],
])('%s is answered at once, as a reader thread would answer it', (_, query: any, inputs: any) => {
  const answer = queries.runIfSmall(query, inputs, Deadline.NONE);
  expect(answer).toHaveLength(1);
  expect(answer).toEqual(queries.run(query, inputs, Deadline.NONE));
});

test.each([
  ['a value filter on a long history', 'lastN', [lastN(LONG, byValue)]],
  ['all of a long history', 'lastN', [lastN(LONG, ALWAYS, 4000)]],
  ['many small queries together', 'lastN', times(200, () => lastN(SHORT, byValue))],
  [
    'a list of thousands of ids',
    'lastN',
    [
      lastN(
        SHORT,
        oneOf(
          'id',
          times(4000, (i) => `o${i}`),
        ),
      ),
    ],
  ],
  ['the values of a long history', 'measurements', [values(LONG)]],
  ['a search of the whole store', 'search', [search()]],
])('%s is left to a reader thread', (_, query: any, inputs: any) => {
  expect(queries.runIfSmall(query, inputs, Deadline.NONE)).toBeUndefined();
});
