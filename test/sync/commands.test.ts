import { expect, onTestFinished, test } from 'vitest';
import { runLastn, spawnLastn } from '../support/lastn.ts';
import { copyOf, observation, ofPatients, sourceWith } from './following.ts';
import { outcome } from './stand-in.ts';

const SOON = { timeout: 30_000 };

async function serve(args: string[], env: Record<string, string>) {
  const server = await spawnLastn(['serve', ...args], { env: { ...env, LASTN_SOURCE_INTERVAL_MS: '50' } });
  onTestFinished(async () => void (await server.stop('SIGKILL')));
  return server;
}

async function latestValue(url: string): Promise<number | undefined> {
  const bundle: any = await (await fetch(`${url}/fhir/Observation/$lastn?patient=a&category=laboratory`)).json();
  return bundle.entry?.find(({ resource }: any) => resource.valueQuantity)?.resource.valueQuantity.value;
}

test('of two servers one follows, and the other takes over when that is killed', async () => {
  const source = await sourceWith({ accepts: (token) => token === 'open-sesame' });
  const copy = await copyOf(source);
  const env = { ...copy.env, LASTN_SOURCE_TOKEN: 'open-sesame' };
  const first = await serve(['--source', source.url], env);
  await expect.poll(copy.contents, SOON).toEqual(source.contents());
  const second = await serve(['--source', source.url], env);
  await expect.poll(second.output, SOON).toContain('waits for its turn');

  source.put({ ...observation('new', 'a', 6.8), effectiveDateTime: '2019-06-01' });
  await expect.poll(() => latestValue(second.url), SOON).toBe(6.8);
  expect(second.output()).not.toContain('Following');
  await first.stop('SIGKILL');
  source.put({ ...observation('new', 'a', 4.1), effectiveDateTime: '2019-06-01' });
  await expect.poll(() => latestValue(second.url), SOON).toBe(4.1);

  source.intercept = () => outcome(403, 'Okafor is restricted');
  await expect.poll(second.output, SOON).toContain('HTTP 403');
  expect(await latestValue(second.url)).toBe(4.1);
  expect(await second.stop()).toBe(0);
  expect(first.output() + second.output()).not.toMatch(/open-sesame|Okafor/);
});

test('`lastn sync` prints its counts and each rejection, and exits 0 only when all is stored', async () => {
  const source = await sourceWith();
  const copy = await copyOf(source);
  const args = ['sync', '--source', source.url, '--patient', 'a', '--patient', 'Patient/b'];
  source.put({ ...observation('a0', 'a'), effectiveDateTime: 'yesterday' });
  const first = await runLastn(args, copy);
  expect(first).toMatchObject({ code: 1, stdout: '10 created, 0 updated, 0 deleted, 1 rejected\n' });
  expect(first.stderr).toMatch(/rejected: Observation\/a0: .*yesterday/);
  expect(first.stderr).toContain('`lastn check`');

  source.put(observation('a0', 'a'));
  source.purge('Observation/b0');
  const second = await runLastn([...args, '--verify'], copy);
  expect(second).toMatchObject({ code: 0, stdout: '1 created, 0 updated, 1 deleted, 0 rejected\n' });
  expect(second.stderr).not.toContain('`lastn check`');
  expect(await copy.contents()).toEqual(source.contents(ofPatients('a', 'b')));
});

test("a server does not start on a source that it cannot follow, and shows the source's words as text", async () => {
  const source = await sourceWith();
  source.intercept = ({ path }) => (path === 'metadata' ? undefined : outcome(400, 'Name a\u001b[2J patient'));
  const copy = await copyOf(source);
  const { code, stderr } = await runLastn(['serve', '--port', '0', '--source', source.url], copy);
  expect(code).toBe(1);
  expect(stderr).toMatch(/HTTP 400.*--patient or --group\. \(Name a\\u001b\[2J patient\)/);
  expect(await copy.status()).toBeUndefined();
});
