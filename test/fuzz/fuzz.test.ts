// For half an hour: FUZZ_SECONDS=300 NODE_OPTIONS=--max-old-space-size=256 npx vitest run test/fuzz
import assert from 'node:assert/strict';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { LastnError } from '../../src/fhir/errors.ts';
import { parseJson, stringifyJson } from '../../src/fhir/json.ts';
import { criterionOf, parseCriteria } from '../../src/fhir/search/criteria.ts';
import { OBSERVATION_PARAMETERS } from '../../src/fhir/search/observation-parameters.ts';
import { parsePatientCriteria } from '../../src/fhir/search/patient-criteria.ts';
import { PATIENT_PARAMETERS } from '../../src/fhir/search/patient-parameters.ts';
import { parseQueryString } from '../../src/fhir/search/query-string.ts';
import { escapeValue, splitValue, unescapeValue } from '../../src/fhir/search/values.ts';
import { readRangeText } from '../../src/service/ranges/range-text.ts';
import { DEFAULT_BUDGET_BYTES } from '../../src/storage/budget.ts';
import { everyField } from '../graphql/every-field.ts';
import { result } from '../server/exchanges.ts';
import { type TestServer, testServer } from '../support/server.ts';
import { ODDITIES, PANEL, series, waveforms } from './awkward-store.ts';
import { type Dice, fuzz, SECONDS } from './dice.ts';
import { randomDocument } from './documents.ts';

const timeout = (SECONDS + 180) * 1000;
const BUDGET = SECONDS ? DEFAULT_BUDGET_BYTES : 8 * 2 ** 20;

const RESOURCES = [
  result('x', 'fuzzed', {
    valueQuantity: { value: 1.5, comparator: '<', system: 'http://unitsofmeasure.org', code: 'mg/dL' },
    referenceRange: [{ text: '0.5-1.2 mg/dL' }, { low: { value: 1 }, age: { high: { value: 18, code: 'a' } } }],
    component: [{ code: { text: 'é "x"' }, valueRatio: { numerator: { value: 1 }, denominator: { value: 160 } } }],
    identifier: [{ system: 'urn:x', value: '1' }],
    interpretation: [{ coding: [{ code: 'H' }] }],
    hasMember: [{ reference: 'Observation/x' }],
  }),
  { resourceType: 'Patient', id: 'fuzzed', birthDate: '1950-02-03', gender: 'male', name: [{ given: ['Zoë'] }] },
].map((resource) => JSON.stringify(resource));
const VALUES = [
  'http://loinc.org|8867-4',
  'ge2024-01-01T10:00:00+02:00',
  'ap5.40e1|http://unitsofmeasure.org|mg',
  'a$gt5',
  'Patient/p',
  'p',
  'true',
  'a\\,b,c',
];
const MODIFIERS = ['', '', '', '', ':not', ':missing', ':text', ':identifier', ':Patient', ':exact', ':of-type'];
const RANGES = ['3.5-5.1 mmol/L', '<150', '>= 1,000.5', '-2 to +2', '150.000–400.000', '≤ .5 mg/L'];

/** Undefined for a refusal that was written for the caller. Anything else that is thrown is a fault. */
function unlessRefused<T>(read: () => T) {
  try {
    return { value: read() };
  } catch (error) {
    if (!(error instanceof LastnError)) throw error;
  }
}

function searchPair(dice: Dice, parameters: readonly { name: string }[]): [string, string] {
  const value = dice.pick(VALUES);
  return [dice.pick(parameters).name + dice.pick(MODIFIERS), dice.chance(0.7) ? dice.mangle(value, 3000) : value];
}

describe('the parsers', () => {
  it('read JSON as the native parser does, and write it back the same', { timeout }, () =>
    fuzz('JSON', 3000, (dice) => {
      const text = dice.mangle(dice.pick([...RESOURCES, '[1.50,-0,1E3,{"a":0.10}]', '"\\\\"', '1.0']));
      let native: unknown;
      try {
        native = JSON.parse(text);
      } catch {
        return expect(() => parseJson(text), text).toThrow(/not valid JSON/);
      }
      const read = unlessRefused(() => parseJson(text));
      if (!read) return expect(() => parseJson(text), text).toThrow(/twice/);
      const written = stringifyJson(read.value);
      expect(JSON.stringify(JSON.parse(written)), text).toBe(JSON.stringify(native));
      expect(stringifyJson(parseJson(written)), text).toBe(written);
    }),
  );

  it('refuse two names of many words before they multiply them', () => {
    const names = [900, 100_000].map((count) => 'a '.repeat(count)).join();
    const context = { baseUrls: [], now: 0 };
    expect(() => parsePatientCriteria([criterionOf('family', names)], context)).toThrow(/at most 1000 values/);
  });

  it('read or refuse any search value and text range', { timeout }, () =>
    fuzz('search values and ranges', 3000, (dice) => {
      const context = { baseUrls: [], now: 0 };
      const [key, value] = searchPair(dice, OBSERVATION_PARAMETERS);
      unlessRefused(() => parseCriteria([criterionOf(key, value)], context));
      unlessRefused(() => parsePatientCriteria([criterionOf(...searchPair(dice, PATIENT_PARAMETERS))], context));
      assert.deepEqual(splitValue(escapeValue(value), ',').map(unescapeValue), [value]);
      const query = dice.mangle(`${key}=${value}&a=b+c`);
      const pairs = parseQueryString(query).map(({ name, value }) => [name, value]);
      assert.deepEqual(pairs, [...new URLSearchParams(query)], query);

      const text = dice.mangle(dice.pick(RANGES));
      const { low, high } = readRangeText(text) ?? {};
      for (const bound of [low, high]) if (bound) assert.ok(Number.isFinite(bound.value), text);
      if (low && high) assert.ok(low.value <= high.value, text);
    }),
  );
});

describe('the server', () => {
  let s: TestServer;
  beforeAll(async () => {
    // The budget must end a request, however slow the machine is.
    s = await testServer({ env: { LASTN_MAX_REQUEST_BYTES: String(BUDGET), LASTN_REQUEST_TIMEOUT_MS: '170000' } });
    await s.save(...PANEL, ...ODDITIES, ...series(SECONDS ? 5000 : 200));
    for (let i = 0; i < (SECONDS ? 6 : 1); i++) {
      await s.save(
        ...waveforms(SECONDS ? 10 : 3).map((each) => ({ ...each, id: `wave${i || ''}${each.id.slice(4)}` })),
      );
    }
  }, timeout);
  afterAll(() => s.close());

  /** It keeps only the start of the reply, as this process's heap is the server's too. Of a stream it reads one event. */
  async function answered(path: string, init: RequestInit, seed: number) {
    const started = process.cpuUsage();
    const response = await fetch(s.url + path, init);
    const isStream = response.headers.get('content-type')?.includes('event-stream');
    let [start, bytes] = ['', 0];
    for await (const chunk of response.body ?? []) {
      bytes += chunk.length;
      if (start.length < 2000) start += Buffer.from(chunk.subarray(0, 2000)).toString();
      if (isStream && start.includes('data: ') && chunk.at(-1) === 10) break;
    }
    const seconds = process.cpuUsage(started).user / 1e6;
    if (SECONDS && seconds > 5)
      console.log(`FUZZ_SEED=${seed} took ${seconds.toFixed(1)} s of CPU: ${start.slice(0, 200)}`);
    const about = `${path.slice(0, 300)} ${String(init.body).slice(0, 500)}: ${start.slice(0, 300)}`;
    expect(
      s.logs.splice(0).flatMap(({ error }) => error ?? []),
      about,
    ).toEqual([]);
    expect(response.status, about).toBeLessThan(500);
    expect(bytes, about).toBeLessThan(BUDGET);
    return { status: response.status, start };
  }

  const post = (query: string, accept: string, seed: number) =>
    answered(
      '/graphql',
      { method: 'POST', body: JSON.stringify({ query }), headers: { 'content-type': 'application/json', accept } },
      seed,
    );

  it('answers or refuses any document', { timeout: timeout + 2 * SECONDS * 1000 }, async () => {
    const outcomes = { answered: 0, overBudget: 0, other: 0 };
    await fuzz(
      'documents',
      120,
      async (dice, seed) => {
        const isLive = dice.chance(0.1);
        const { start } = await post(
          randomDocument(dice, isLive ? 'subscription' : 'query'),
          isLive ? 'text/event-stream' : '*/*',
          seed,
        );
        outcomes[
          start.includes('LASTN_MAX_REQUEST_BYTES') ? 'overBudget' : start.includes('"errors"') ? 'other' : 'answered'
        ]++;
      },
      3,
    );
    if (SECONDS) console.log(outcomes);
    // A fuzzer whose documents were all invalid, or all small, would find nothing.
    expect(outcomes.answered).toBeGreaterThan(20);
    expect(outcomes.overBudget).toBeGreaterThan(3);
  });

  it('answers or refuses any search and any resource', { timeout }, async () => {
    const reading = `{ lastnObservations(subject: "fuzzed") { display latest ${everyField('Observation')} statistics { median } } }`;
    const RESULTS = [
      'patient=p',
      'patient=waves',
      'patient=long',
      'max=10000',
      '_count=10000',
      '_sort=code',
      '_summary=true',
      '_summary=count',
      '_include:iterate=*',
      '_revinclude=Observation:patient',
    ];
    await fuzz('REST', 150, async (dice, seed) => {
      const path = dice.pick(['Observation', 'Observation/$lastn', 'Patient', 'Patient/p/Observation']);
      const filter = new URLSearchParams([
        searchPair(dice, path === 'Patient' ? PATIENT_PARAMETERS : OBSERVATION_PARAMETERS),
      ]);
      const query = [...dice.times(3, () => dice.pick(RESULTS)), ...(dice.chance(0.5) ? [filter] : [])].join('&');
      await answered(`/fhir/${path}?${query}`, {}, seed);

      const [at, text] = dice.pick([
        ['Observation/x', RESOURCES[0]],
        ['Observation/x', RESOURCES[0]],
        ['Patient/fuzzed', RESOURCES[1]],
      ]);
      // Mangling one value keeps the JSON whole, so that it reaches the code behind the parser.
      const values = [...text.matchAll(/(?<=:)(?:"(?:[^"\\]|\\.)*"|[\d.]+)/g)];
      const { 0: old, index } = dice.pick(values);
      const other = dice.pick([
        JSON.stringify(dice.mangle(old.replaceAll('"', ''), 3000)),
        '[]',
        '{}',
        '[[null]]',
        'null',
        '1e999',
        'true',
        `[${old}]`,
      ]);
      const body = dice.chance(0.7)
        ? text.slice(0, index) + other + text.slice(index + old.length)
        : dice.mangle(text, SECONDS ? 2_000_000 : 3000);
      const { status } = await answered(
        `/fhir/${at}`,
        { method: 'PUT', body, headers: { 'content-type': 'application/fhir+json' } },
        seed,
      );
      if (status < 300) await post(reading, '*/*', seed);
    });
  });
});
