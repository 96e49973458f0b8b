import { beforeAll, expect, it } from 'vitest';
import { STATE_KEY } from '../../src/service/source/source-state.ts';
import { Deadline } from '../../src/storage/deadline.ts';
import { fhirServer } from './fhir-server.ts';

const fhir = fhirServer();
const WORDS = /first load from http:\/\/source.example\/fhir is not complete/;

beforeAll(async () => {
  const state = JSON.stringify({ url: 'http://source.example/fhir', intervalMs: 1000 });
  await fhir.backend.keyValues.swap(STATE_KEY, undefined, state, Deadline.NONE);
});

it.each(['Observation', 'Patient', 'Observation/$lastn?patient=p'])(
  '%s warns that results may be missing',
  async (path) => {
    expect((await fhir.get(path)).body).toMatchObject({
      total: 0,
      entry: [
        {
          search: { mode: 'outcome' },
          resource: { issue: [{ severity: 'warning', diagnostics: expect.stringMatching(WORDS) }] },
        },
      ],
    });
  },
);

it('$stats warns in a header', async () => {
  const { body, headers } = await fhir.get('Observation/$stats?subject=p&code=a&statistic=count');
  expect([body.resourceType, headers.get('warning')]).toEqual(['Parameters', expect.stringMatching(WORDS)]);
});
