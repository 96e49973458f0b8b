// Transactions race, and some order of running them one at a time must explain every reply and what is stored.
// RACE_ROUNDS and RACE_SEED choose a longer run.
import { isDeepStrictEqual } from 'node:util';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { seededRandom } from '../../src/demo/random.ts';
import { Deadline } from '../../src/storage/deadline.ts';
import { type TestServer, testServer } from '../support/server.ts';

const ROUNDS = Number(process.env.RACE_ROUNDS ?? 60);
const SEED = Number(process.env.RACE_SEED ?? 1);

/** `tag` is its identifier, and `link` a reference: to an id, or as `?tag` to whatever has that identifier. */
type Content = { value: number; tag?: string; link?: string };
type Entry =
  | { kind: 'put'; id: string; content: Content; ifMatch?: number }
  | { kind: 'delete'; id: string }
  | { kind: 'ensure'; tag: string };
type State = Record<string, { version: number; content?: Content }>;

/** The rules, for one transaction at a time. What `ensure` creates is called `new-tag`. */
function apply(before: State, entries: Entry[]): { state: State; reply: unknown } {
  const state = { ...before };
  const tagged = (tag: string) => Object.keys(before).filter((id) => before[id]!.content?.tag === tag);
  const sought = entries.flatMap((entry) =>
    entry.kind === 'ensure' ? entry.tag : entry.kind === 'put' && entry.content.link ? entry.content.link.slice(1) : [],
  );
  const refused = { state: before, reply: 412 };
  if (sought.some((tag) => tagged(tag).length > 1)) return refused;
  const resolve = (link: string) => {
    const tag = link.slice(1);
    const kept = tagged(tag).find((id) => !entries.some((entry) => 'id' in entry && entry.id === id));
    const written = entries.flatMap((entry) => {
      if (entry.kind === 'ensure') return entry.tag === tag ? (tagged(tag)[0] ?? `new-${tag}`) : [];
      return entry.kind === 'put' && entry.content.tag === tag ? entry.id : [];
    });
    return kept ?? (new Set(written).size === 1 ? written[0]! : link);
  };
  const ids: string[] = [];
  for (const entry of entries) {
    const id = entry.kind === 'ensure' ? (tagged(entry.tag)[0] ?? `new-${entry.tag}`) : entry.id;
    const { version = 0, content: old } = before[id] ?? {};
    let content: Content | undefined;
    if (entry.kind === 'ensure') content = old ?? { value: 0, tag: entry.tag };
    if (entry.kind === 'put') {
      if (entry.ifMatch && (!old || entry.ifMatch !== version)) return refused;
      content = entry.content.link ? { ...entry.content, link: resolve(entry.content.link) } : entry.content;
    }
    if (!isDeepStrictEqual(content, old)) state[id] = { version: version + 1, content };
    ids.push(id);
  }
  return { state, reply: ids.map((id) => (state[id]?.content ? `${id} ${state[id].version}` : 'gone')) };
}

const orders = (items: number[]): number[][] =>
  items.length === 0 ? [[]] : items.flatMap((item) => orders(items.filter((i) => i !== item)).map((r) => [item, ...r]));

let servers: TestServer[];
let races = 0;

beforeAll(async () => {
  const first = await testServer();
  servers = [first, await testServer({ store: first.store })];
});

afterAll(async () => {
  for (const server of servers.toReversed()) await server.close();
});

async function race(setup: Entry[], transactions: Entry[][]) {
  const space = `r${races++}-`;
  const created = new Map<string, string>();
  const resourceOf = ({ value, tag, link }: Content) => ({
    resourceType: 'Basic',
    code: { text: String(value) },
    ...(tag && { identifier: [{ value: space + tag }] }),
    ...(link && { author: { reference: `Basic?identifier=${space}${link.slice(1)}` } }),
  });
  const bundleEntryOf = (entry: Entry) => {
    if (entry.kind === 'ensure') {
      const request = { method: 'POST', url: 'Basic', ifNoneExist: `identifier=${space}${entry.tag}` };
      return { request, resource: resourceOf({ value: 0, tag: entry.tag }) };
    }
    const url = `Basic/${space}${entry.id}`;
    if (entry.kind === 'delete') return { request: { method: 'DELETE', url } };
    const request = { method: 'PUT', url, ifMatch: entry.ifMatch && `W/"${entry.ifMatch}"` };
    return { request, resource: { ...resourceOf(entry.content), id: space + entry.id } };
  };
  const nameOf = (id: string) => created.get(id) ?? id.replace(space, '');
  const post = async (entries: Entry[], n: number) => {
    const response = await fetch(`${servers[n % 2]!.url}/fhir`, {
      method: 'POST',
      headers: { 'content-type': 'application/fhir+json' },
      body: JSON.stringify({ resourceType: 'Bundle', type: 'transaction', entry: entries.map(bundleEntryOf) }),
    });
    const bundle: any = await response.json();
    if (!response.ok) return response.status;
    return entries.map((entry, i) => {
      const { location } = bundle.entry[i].response;
      if (!location) return 'gone';
      const [, id, version] = /Basic\/(.+)\/_history\/(\d+)/.exec(location)!;
      if (entry.kind === 'ensure' && !id!.startsWith(space)) created.set(id!, `new-${entry.tag}`);
      return `${nameOf(id!)} ${version}`;
    });
  };

  await post(setup, 0);
  const replies = await Promise.all(transactions.map(post));
  const ids = [...['a', 'b', 'c'].map((id) => space + id), ...created.keys()];
  const records = await servers[0]!.backend.store.read(
    ids.map((id) => ({ type: 'Basic', id })),
    Deadline.NONE,
  );
  const stored: State = {};
  for (const { id, version, json } of records.flatMap((record) => record ?? [])) {
    const { code, identifier, author } = JSON.parse(json ?? '{}');
    const link = author?.reference.replace(`Basic?identifier=${space}`, '?').replace('Basic/', '');
    const content = code && {
      value: Number(code.text),
      ...(identifier && { tag: identifier[0].value.replace(space, '') }),
      ...(link && { link: nameOf(link) }),
    };
    expect(stored[nameOf(id)], 'one condition made two resources').toBeUndefined();
    stored[nameOf(id)] = { version, content };
  }

  const serial = orders(transactions.map((_, i) => i)).map((order) => {
    const outcome = { stored: apply({}, setup).state, replies: [] as unknown[] };
    for (const i of order)
      ({ state: outcome.stored, reply: outcome.replies[i] } = apply(outcome.stored, transactions[i]!));
    return outcome;
  });
  expect(serial, JSON.stringify({ setup, transactions, replies, stored })).toContainEqual({ stored, replies });
}

const put = (id: string, value: number, rest: Partial<Content> = {}, ifMatch?: number): Entry => ({
  kind: 'put',
  id,
  content: { value, ...rest },
  ifMatch,
});

test.each<[string, Entry[][]]>([
  [
    'an entry that changes nothing',
    [
      [put('a', 0), put('b', 1)],
      [put('a', 2), put('b', 0)],
    ],
  ],
  [
    'If-Match on such an entry',
    [
      [put('a', 0, {}, 1), put('b', 1)],
      [put('a', 2), put('b', 0, {}, 1)],
    ],
  ],
  [
    'a delete of what is absent',
    [
      [{ kind: 'delete', id: 'c' }, put('b', 1)],
      [put('c', 1), put('b', 0)],
    ],
  ],
  ['a conditional reference', [[put('a', 0, { tag: 'x', link: '?y' })], [put('b', 0, { tag: 'y', link: '?x' })]]],
  [
    'a conditional create',
    [
      [{ kind: 'ensure', tag: 'x' }, put('b', 1)],
      [put('c', 0, { tag: 'x' }), put('b', 0)],
    ],
  ],
])('%s is guarded', async (_, transactions) => {
  for (let round = 0; round < 5; round++) await race([put('a', 0), put('b', 0)], transactions);
});

test(`random transactions have a serial order (seed ${SEED})`, { timeout: 120_000 + ROUNDS * 1000 }, async () => {
  const random = seededRandom(SEED);
  const pick = <T>(...items: T[]): T => items[Math.floor(random() * items.length)]!;
  const extra = () => pick<Partial<Content>>({}, {}, {}, { tag: pick('x', 'y') }, { link: pick('?x', '?y') });
  const transaction = (): Entry[] => {
    const entries = ['a', 'b', 'c']
      .filter(() => random() < 0.6)
      .map((id): Entry => {
        if (random() < 0.15) return { kind: 'delete', id };
        return put(id, pick(0, 0, 1, 2), extra(), pick(undefined, undefined, undefined, undefined, 1));
      });
    return entries.length === 0 || random() < 0.25 ? [...entries, { kind: 'ensure', tag: pick('x', 'y') }] : entries;
  };
  for (let round = 0; round < ROUNDS; round++) {
    await race([put('a', 0), put('b', 0, pick({}, { tag: 'x' }))], Array.from({ length: 4 }, transaction));
  }
});
