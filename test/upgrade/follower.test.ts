// A store that the released program filled from a FHIR server. Format 1 could not follow one.
import { expect, onTestFinished, test } from 'vitest';
import { openBackend } from '../../src/storage/open-backend.ts';
import { scratchStore } from '../support/backends.ts';
import { runLastn, spawnLastn } from '../support/lastn.ts';
import { hasHistory } from '../support/released.ts';
import { contentsOf, observation, sourceWith } from '../sync/following.ts';
import { runReleased, serveReleased } from './released-server.ts';

const SOON = { timeout: 60_000 };

async function followedByRelease() {
  const source = await sourceWith();
  const store = scratchStore();
  onTestFinished(store.remove);
  const env = { ...store.env, LASTN_SOURCE_URL: source.url, LASTN_SOURCE_INTERVAL_MS: '50' };
  expect(await runReleased(2, ['sync'], env)).toMatchObject({ code: 0, stdout: expect.stringMatching(/^16 created/) });
  return { source, store, env };
}

test.skipIf(!hasHistory)('a follower goes on from its saved progress', async () => {
  const { source, store, env } = await followedByRelease();
  source.put(observation('a0', 'a', 9));
  source.put(observation('new', 'b'));
  const sent: string[] = [];
  source.intercept = (_, usual) => {
    const answer = usual();
    for (const { resource } of (answer.body as any)?.entry ?? []) sent.push(resource?.id);
    return answer;
  };
  expect(await runLastn(['sync'], { env })).toMatchObject({
    code: 0,
    stdout: '1 created, 1 updated, 0 deleted, 0 rejected\n',
  });
  expect(sent).toEqual(expect.arrayContaining(['a0', 'new']));
  // A new load would have fetched these again.
  expect(sent.filter((id) => /^[abc][1-3]$/.test(id))).toEqual([]);
  const backend = await openBackend(store.settings, () => {});
  expect(await contentsOf(backend).finally(() => backend.close())).toEqual(source.contents());
});

test.skipIf(!hasHistory)('a released follower that is still running loses its turn', async () => {
  const { source, env } = await followedByRelease();
  const valueAt = async (url: string) =>
    ((await (await fetch(`${url}/fhir/Observation/a0`)).json()) as any).valueQuantity?.value;
  const released = await serveReleased(2, env);
  onTestFinished(released.kill);
  source.put(observation('a0', 'a', 8));
  await expect.poll(() => valueAt(released.url), SOON).toBe(8);

  const server = await spawnLastn(['serve'], { env });
  onTestFinished(async () => void (await server.stop('SIGKILL')));
  source.put(observation('a0', 'a', 9));
  await expect.poll(() => valueAt(server.url), SOON).toBe(9);
});
