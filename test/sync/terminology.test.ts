import { expect, onTestFinished, test } from 'vitest';
import { fhir, post } from '../contract/chart.ts';
import { composed, conceptMap, listing, urlOf } from '../contract/terminology.ts';
import { testServer } from '../support/server.ts';
import { copyOf, sourceWith } from './following.ts';

test('a store that follows a server takes its own terminology, and keeps it through a verification', async () => {
  const copy = await copyOf(await sourceWith());
  await copy.sync();
  const server = await testServer({ store: { env: copy.env } });
  onTestFinished(() => server.close());
  const element = [{ code: 'local', target: [{ code: '2823-3', equivalence: 'equivalent' }] }];
  const group = [{ source: listing().system, target: 'http://loinc.org', element }];
  expect((await post(server, 'ValueSet', composed('local', [listing('local')]))).status).toBe(201);
  expect((await post(server, 'ConceptMap', conceptMap('local', [], { group }))).status).toBe(201);
  await copy.sync({ verify: true, allowDeletes: true });
  const { body } = await fhir(server, `Observation/$lastn?patient=a&code:in=${urlOf('local')}`);
  expect(body.entry[0].resource.code.coding[0].code).toBe('2823-3');
});
