import { expect, inject, it, onTestFinished } from 'vitest';
import { relayTo } from '../support/relay.ts';
import { expectReadings, manyReadings } from './support/api.ts';
import { ROUNDS } from './support/chance.ts';
import { refusalToServe, serve } from './support/processes.ts';
import { newStore, withElasticsearch } from './support/stores.ts';

const READINGS = manyReadings('reading', 3, ['Patient/a']);

it('takes both of two URLs back after an outage, with next to no traffic', async () => {
  const relays = await Promise.all([1, 2].map(() => relayTo(inject('ports').elasticsearch)));
  for (const relay of relays) onTestFinished(relay.close);
  const LASTN_ELASTICSEARCH_URL = String(relays.map(({ host }) => `http://${host}`));
  const api = await serve({ ...newStore('cluster').env, LASTN_ELASTICSEARCH_URL });
  await api.write(READINGS);

  for (const returning of relays) {
    for (const relay of relays) relay.shut();
    for (let probes = 0; probes < 5; probes++) {
      expect(await api.get('/health/ready')).toEqual({ status: 503, text: expect.stringContaining('Elasticsearch') });
    }
    returning.open();
    // At most 30 requests. A pool that recovers by counting requests needs hundreds.
    await expect.poll(() => api.isReady(), { interval: 1000, timeout: 30_000 }).toBe(true);
    expectReadings(await api.readings(['Patient/a']), READINGS);
  }
});

/** No disk has this much free, so Elasticsearch takes its own for full. Returns what undoes that. */
async function fillDisk() {
  const settings = {
    'cluster.routing.allocation.disk.threshold_enabled': true,
    'cluster.routing.allocation.disk.watermark.low': '900tb',
    'cluster.routing.allocation.disk.watermark.high': '800tb',
    'cluster.routing.allocation.disk.watermark.flood_stage': '700tb',
    'cluster.info.update.interval': '10s',
  };
  const put = (persistent: Record<string, unknown>) =>
    withElasticsearch(newStore('cluster'), (client) => client.cluster.putSettings({ persistent }));
  const makeRoom = async () => void (await put(Object.fromEntries(Object.keys(settings).map((name) => [name, null]))));
  onTestFinished(makeRoom);
  await put(settings);
  return makeRoom;
}

it('names a full disk, goes on storing, and catches up once there is room', async () => {
  const api = await serve(newStore('cluster').env);
  const makeRoom = await fillDisk();
  const named = { status: 503, text: expect.stringMatching(/Elasticsearch.*disk is full/) };
  await expect.poll(() => api.get('/health/ready')).toEqual(named);
  await api.write(READINGS);
  expect(await api.get('/fhir/Observation?patient=a')).toEqual(named);
  // A first start waits a minute or more for its shards.
  if (ROUNDS > 3) expect(await refusalToServe(newStore('cluster').env)).toMatch(/disk is full/);

  await makeRoom();
  await expect.poll(() => api.isReady()).toBe(true);
  expectReadings(await api.readings(['Patient/a']), READINGS);
});
