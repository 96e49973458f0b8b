// Requests within our limits that must not keep an engine busy or fill its heap. On the cluster, what is sent tells.
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { Chart } from '../contract/chart.ts';
import { observation, times, valued } from '../contract/resources.ts';
import { BACKEND, type ScratchStore, scratchStore } from '../support/backends.ts';
import { type Relay, relayTo } from '../support/relay.ts';
import { type TestServer, testServer } from '../support/server.ts';

const MOST_OBSERVATIONS = 5000;

let store: ScratchStore;
let server: TestServer;
let relay: Relay | undefined;

beforeAll(async () => {
  store = scratchStore();
  if (BACKEND === 'cluster') relay = await relayTo(Number(new URL(store.env.LASTN_ELASTICSEARCH_URL!).port));
  const env = {
    LASTN_MAX_OBSERVATIONS: String(MOST_OBSERVATIONS),
    ...(relay && { LASTN_ELASTICSEARCH_URL: `http://127.0.0.1:${relay.port}` }),
  };
  server = await testServer({ store, env });
});

afterAll(async () => {
  await server.close();
  relay?.close();
  await store.remove();
});

/** The outcome of `request` once all is indexed, and the text of the searches that it made. */
async function watched<T>(request: () => Promise<T>): Promise<[T, string]> {
  await expect.poll(() => server.backend.backlog(), { timeout: 60_000 }).toBe(0);
  relay?.take();
  const outcome = await request();
  return [outcome, (relay?.take() ?? []).filter((each) => each.includes('/_msearch')).join('\n')];
}

const count = (text: string, pattern: RegExp) => text.match(pattern)?.length ?? 0;

test("a ward's value filter needs no regular expression, which would be compiled for each subject", async () => {
  const ward = times(40, (i) => `Patient/bed-${i}`);
  await server.save(
    ...ward.flatMap((reference, bed) =>
      [5.4, 5.5, 50, 50.1].map((value, i) =>
        observation(`bed-${bed}-${i}`, 'a', i + 1, { subject: { reference }, ...valued(value) }),
      ),
    ),
  );
  const query = `query ($ward: [String!]!) { subjects(references: $ward) {
    lastnObservations(max: 5, filter: { valueQuantity: ["gt5.4||mg", "lt50.1||mg"] }) {
      observations { valueQuantity { value } } } } }`;
  const [{ subjects }, sent] = await watched(() => server.query(query, { ward }));
  const observations = [50, 5.5].map((value) => ({ valueQuantity: { value } }));
  expect(subjects).toEqual(ward.map(() => ({ lastnObservations: [{ observations }] })));
  if (relay) expect(sent).toContain('"range"');
  expect(sent).not.toContain('"regexp"');
});

describe('999 values', () => {
  let chart: Chart;
  beforeAll(async () => {
    const values = [0, 1, 1000, 1001, 1996, 1998];
    chart = await new Chart(server).save(
      ...values.map((value, i) => observation(`${value}`, 'a', i + 1, valued(value))),
    );
  });
  const anyOf = (value: (i: number) => string) =>
    watched(() => chart.restLastN(`max=9&value-quantity=${times(999, value).join()}`));

  test('that must all hold need no regular expression either', async () => {
    const valueQuantity = times(999, (i) => (i % 2 ? `gt${i}||mg` : `lt${1998 + i}||mg`));
    const [groups, sent] = await watched(() => chart.lastN({ max: 9, filter: { valueQuantity } }));
    expect(groups).toEqual(['1996 1001 1000']);
    expect(sent).not.toContain('"regexp"');
  });

  test('that overlap are searched as one range', async () => {
    const [ids, sent] = await anyOf((i) => `gt${1000 + i}`);
    expect(ids).toBe('1998 1996 1001');
    // The search for corrections has no filter.
    expect(count(sent, /"keyed_values"/g)).toBe(count(sent, /"top_hits"/g) - count(sent, /trait=correcting/g));
  });

  test('that lie apart are each found, and nothing between them', async () => {
    const [ids] = await anyOf((i) => `${2 * i}`);
    expect(ids).toBe('1996 1000 0');
  });
});

test('100 aliases that would return too much are refused before all their hits are fetched', async () => {
  const chart = await new Chart(server).load(times(2000, (i) => observation(`${i}`, `c${i % 20}`, i + 1)));
  const refused = async (max: (alias: number) => number) => {
    const aliases = times(
      100,
      (i) => `a${i}: lastnObservations(subject: "${chart.subject}", max: ${max(i)}) { observations { id } }`,
    );
    const [{ data, errors }, sent] = await watched(() => server.graphql(`{ ${aliases.join(' ')} }`));
    expect(data).toBeNull();
    expect(errors[0].message).toContain(`more than ${MOST_OBSERVATIONS} Observations (LASTN_MAX_OBSERVATIONS)`);
    return sent;
  };
  // Counts come first where `max` is large.
  expect(await refused((i) => 50 + i)).not.toMatch(/top_hits|docvalue_fields/);
  // Otherwise the searches go in portions, and the first shows the answer to be too large.
  expect(count(await refused((i) => 11 + (i % 10)), /"top_hits"/g)).toBeLessThanOrEqual(25);
});
