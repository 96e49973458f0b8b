import { afterAll, beforeAll, expect, it } from 'vitest';
import { LastnError } from '../../../src/fhir/errors.ts';
import type { Backend } from '../../../src/storage/backend.ts';
import { type Dice, fuzz, SECONDS } from '../../fuzz/dice.ts';
import { type TestServer, testServer } from '../../support/server.ts';
import { eventually, type Subscriber, TRANSPORTS } from '../../support/subscribers.ts';
import { closedAfterEach, overriding, pulse } from './ward.ts';

let s: TestServer;
let loaded: string[] = [];
let failures = 0;
const subscribe = closedAfterEach();

/** The real backend. It notes each Observation whose resource is read, and fails as many last N as `failures` says. */
function wrapBackend(backend: Backend): Backend {
  const read: Backend['store']['read'] = (keys, deadline) => {
    loaded.push(...keys.filter(({ type }) => type === 'Observation').map(({ id }) => id));
    return backend.store.read(keys, deadline);
  };
  const lastN: Backend['index']['lastN'] = async (requests, deadline) => {
    if (failures > 0 && failures--) throw new LastnError('unavailable', 'The index is away.');
    const answers = await backend.index.lastN(requests, deadline);
    loaded.push(...answers.flat().flatMap(({ hits }) => hits.flatMap(({ record }) => record?.id ?? [])));
    return answers;
  };
  return overriding(backend, {
    store: overriding(backend.store, { read }),
    index: overriding(backend.index, { lastN }),
  });
}

beforeAll(async () => {
  s = await testServer({ wrapBackend });
});
afterAll(() => s.close());

const coded = (codes: string) => ({
  code: { coding: codes.split(',').map((code) => ({ system: `urn:${code[0]}`, code })) },
});
const changesOf = (args: string, selection: string) =>
  `subscription { lastnChanges(${args}) { whole removed groups { key ${selection} } } }`;

/** What a client holds after these events. It fails on a group that is sent needlessly, or removed and never held. */
function heldAfter({ events }: Subscriber) {
  const groups = new Map();
  for (const { data, errors } of events) {
    expect(errors).toBeUndefined();
    const { whole, removed, groups: sent } = data.lastnChanges;
    if (whole) groups.clear();
    for (const key of removed) expect(groups.delete(key)).toBe(true);
    for (const group of sent) {
      expect(group).not.toEqual(groups.get(group.key));
      groups.set(group.key, group);
    }
  }
  return Object.fromEntries(groups);
}

it.each(TRANSPORTS)(
  '%s: sends and loads only the group that changed, and is whole after a failure',
  async (transport) => {
    const who = transport;
    const results = ['a', 'b', 'c'].flatMap((code) =>
      [1, 2, 3].map((n) => pulse(`${who}${code}${n}`, who, n, coded(code))),
    );
    await s.save(...results);
    const selection = 'display current { valueText } previous { id } statistics(over: RETURNED) { points { value } }';
    const stream = subscribe(transport, s.url, changesOf(`subject: "${who}", max: 20`, selection));
    const next = async () => (await stream.next()).data?.lastnChanges;
    const first = await next();
    expect(first).toMatchObject({ whole: true, removed: [], groups: ['a', 'b', 'c'].map((display) => ({ display })) });

    loaded = [];
    await s.save(pulse(`${who}b4`, who, 4, coded('b')));
    expect(await next()).toMatchObject({
      whole: false,
      removed: [],
      groups: [{ display: 'b', current: { valueText: '4 /min' } }],
    });
    expect(new Set(loaded)).toEqual(new Set([`${who}b4`, `${who}b3`]));

    await s.save(...results.slice(6).map((each) => ({ ...each, subject: { reference: 'Patient/another' } })));
    expect(await next()).toEqual({ whole: false, removed: [first.groups[2].key], groups: [] });

    failures = 1;
    await s.save(pulse(`${who}b5`, who, 5, coded('b')));
    expect((await stream.next()).errors[0].message).toContain('may be stale');
    expect(await next()).toMatchObject({ whole: true, groups: [{ display: 'a' }, { display: 'b' }] });
  },
);

it('filters each alias of `groups`, and sends a warning that comes or goes by itself', async () => {
  await s.save(pulse('w1', 'warned', 1, coded('a')), pulse('w2', 'warned', 1, coded('b')));
  const query = 'subscription { c: lastnChanges(subject: "warned") { x: groups { display } y: groups { total } } }';
  const stream = subscribe('graphql-ws', s.url, query);
  await stream.next();
  await s.save(pulse('w3', 'warned', 2, coded('b')));
  expect(await stream.next()).toEqual({ data: { c: { x: [{ display: 'b' }], y: [{ total: 2 }] } } });
  const retired = { resourceType: 'Patient', id: 'retired' };
  await s.save({ ...retired, link: [{ type: 'replaced-by', other: { reference: 'Patient/warned' } }] });
  const warnings = [{ subject: 'Patient/warned', message: expect.stringContaining('Patient/retired') }];
  expect(await stream.next()).toEqual({ data: { c: { x: [], y: [] } }, extensions: { warnings } });
  await s.save(retired);
  expect(await stream.next()).toEqual({ data: { c: { x: [], y: [] } } });
});

const READING = 'id valueText flag { severity }';
const VIEWS = [
  [
    'max: 3, groupBy: TEST',
    `display current { ${READING} } previous { id } change { value } statistics(over: RETURNED) { points { time value } }`,
  ],
  [
    'max: 1, merged: true',
    `mixed total definition { id } current { ${READING} } previous { ${READING} } parts { key latest { id } }`,
  ],
  ['max: 2, filter: { status: ["final", "preliminary"] }', `observations { ${READING} members { ${READING} } }`],
  ['max: 1, merged: true, groupBy: EXACT_CODE', 'statistics { count sum }'],
];

/** Few ids, codes and times, so that writes often meet. */
function randomWrite(dice: Dice, name: string) {
  const id = () => `${name}-${dice.below(14)}`;
  const code = (letters: string) =>
    coded(
      letters
        .split(',')
        .map((each) => each + name)
        .join(),
    );
  const kind = dice.below(20);
  if (kind < 2) return { remove: `Observation/${id()}` };
  if (kind < 3) return { resourceType: 'Patient', id: name, gender: dice.pick(['male', 'female']) };
  if (kind < 5) {
    const link = dice.chance(0.7) ? [{ type: 'replaced-by', other: { reference: `Patient/${name}` } }] : undefined;
    return { resourceType: 'Patient', id: `${name}-old`, link };
  }
  if (kind < 7) {
    const high = (value: number) => ({ high: { value, system: 'http://unitsofmeasure.org', code: '/min' } });
    const qualifiedInterval = ['male', 'female'].map((gender) => ({ gender, range: high(dice.below(9)) }));
    const preferredReportName = dice.pick(['One', 'Two']);
    return {
      resourceType: 'ObservationDefinition',
      id: name,
      ...code(dice.pick(['a1', 'b1'])),
      qualifiedInterval,
      preferredReportName,
    };
  }
  const reference = { reference: `Observation/${id()}` };
  return pulse(id(), dice.pick([name, name, name, name, `${name}-old`, 'another']), dice.below(9), {
    ...code(dice.pick(['a1', 'a1', 'a1', 'b1', 'c1', 'a1,b1', 'a2,b1'])),
    effectiveDateTime: `2025-01-0${1 + dice.below(5)}${dice.pick(['', 'T10:00:00Z', 'T10:00:00Z', 'T23:00:00-05:00'])}`,
    status: dice.pick(['final', 'final', 'final', 'preliminary', 'corrected', 'cancelled', 'entered-in-error']),
    ...(dice.chance(0.15) && { hasMember: [reference] }),
    ...(dice.chance(0.1) && {
      extension: [{ url: 'http://hl7.org/fhir/StructureDefinition/observation-replaces', valueReference: reference }],
    }),
  });
}

it("adds up to the query's own answer, whatever is written", { timeout: (SECONDS + 180) * 1000 }, () =>
  fuzz('lastnChanges', 2, async (dice, seed) => {
    const name = `p${seed}`;
    const open = (i: number) =>
      subscribe(dice.pick(TRANSPORTS), s.url, changesOf(`subject: "${name}", ${VIEWS[i][0]}`, VIEWS[i][1]));
    const streams = VIEWS.map((_, i) => open(i));
    const all = `{ ${VIEWS.map(([args, selection], i) => `v${i}: lastnObservations(subject: "${name}", ${args}) { key ${selection} }`)} }`;
    for (let step = 0; step < 30; step++) {
      // Later writes of a burst arrive while the event for an earlier one is being computed.
      for (const write of dice.times(step === 0 ? 20 : 3, () => randomWrite(dice, name))) {
        if ('remove' in write) await s.query(`mutation { deleteResource(reference: "${write.remove}") }`);
        else await s.save(write);
      }
      if (dice.chance(0.1)) {
        const i = dice.below(VIEWS.length);
        await streams[i].close();
        // The client keeps what it holds, which the first event of the new connection must replace.
        const { events } = streams[i];
        streams[i] = open(i);
        streams[i].events.push(...events);
      }
      const answers = await s.query(all);
      for (const [i, stream] of streams.entries()) {
        const expected = Object.fromEntries(answers[`v${i}`].map((group: any) => [group.key, group]));
        await eventually(() => expect(heldAfter(stream), `step ${step}, view ${i}`).toEqual(expected));
      }
    }
    await Promise.all(streams.map((stream) => stream.close()));
  }),
);
