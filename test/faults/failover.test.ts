import { setTimeout } from 'node:timers/promises';
import { afterAll, beforeAll, beforeEach, describe, expect, it, onTestFinished } from 'vitest';
import { StandIn } from '../sync/stand-in.ts';
import {
  type Api,
  expectReadings,
  manyReadings,
  ndjsonOf,
  observation,
  patients,
  Refusal,
  readingsIn,
} from './support/api.ts';
import { Balancer } from './support/balancer.ts';
import { Chance } from './support/chance.ts';
import { dealFaults, FAULTS_IN_A_SHORT_RUN } from './support/node-faults.ts';
import { serve, start, succeed } from './support/processes.ts';
import { ReplicatedServers } from './support/replicated-servers.ts';
import { Subscriber } from './support/subscriber.ts';
import { Traffic } from './support/traffic.ts';

const FAULTS = Number(process.env.FAULT_NODES_LOST || FAULTS_IN_A_SHORT_RUN);

const servers = await ReplicatedServers.onFreePorts();
beforeAll(() => servers.start());
beforeEach(() => servers.untilWell());
afterAll(() => servers.remove());

it('syncs while the primary is killed, and keeps one follower while the next is frozen', async () => {
  const subjects = patients('copied', 2);
  const expected = manyReadings('copied', 600, subjects);
  const source = await StandIn.start({ maxPage: 100 });
  onTestFinished(source.close);
  for (const each of expected) source.put(observation(...each));
  const env = { ...servers.newStore(), LASTN_SOURCE_URL: source.url, LASTN_SOURCE_INTERVAL_MS: '200' };

  // The source sends its fourth page only once the primary is dead.
  const primary = await servers.primary();
  let killing: Promise<unknown> | undefined;
  source.intercept = async ({ query }) => {
    if (Number(query.get('offset')) >= 300) killing ??= servers.control('kill', 'mongodb', primary);
    await killing;
    return undefined;
  };
  try {
    expect((await succeed(['sync'], env)).stdout).toBe('600 created, 0 updated, 0 deleted, 0 rejected\n');
    expect(killing).toBeDefined();
  } finally {
    await servers.control('start', 'mongodb', primary);
  }

  const verbose = { ...env, LASTN_LOG_LEVEL: 'info' };
  const [api, other] = await Promise.all([serve(verbose), serve(verbose)]);
  const turnsTaken = () => (api.output() + other.output()).match(/"Following /g)?.length;
  expectReadings(await api.readings(subjects), expected);
  await expect.poll(turnsTaken).toBe(1);
  await servers.untilWell();
  const next = await servers.primary();
  await servers.control('freeze', 'mongodb', next);
  try {
    for (const each of manyReadings('copied', 5, subjects, 1001)) {
      source.put(observation(...each));
      expected.set(...each);
    }
    source.delete('Observation/copied-9');
    expected.delete('copied-9');
    // Until the follower has stored them all, an answer may rightly be of any moment between.
    await expect.poll(() => api.readings(subjects), { interval: 500 }).toEqual(expected);
  } finally {
    await servers.control('thaw', 'mongodb', next);
  }
  expect((await api.graphql('{ source { problem rejected } }')).source).toEqual({ problem: null, rejected: 0 });
  expect(turnsTaken()).toBe(1);
});

const seconds = (milliseconds: number) => Math.round(milliseconds / 100) / 10;

/** How long it takes until every process is ready, and finds a write that it has just saved. */
async function timeToRecover(processes: readonly Api[], value: number) {
  const began = performance.now();
  await Promise.all(
    processes.map(async (api, i) => {
      await expect.poll(() => api.isReady()).toBe(true);
      const saved = manyReadings(`probe${i}`, 1, [`Patient/probe${i}`], value);
      await api.write(saved);
      expectReadings(await api.readings([`Patient/probe${i}`]), saved);
    }),
  );
  return performance.now() - began;
}

/**
 * Until it is stopped, one process raises a value and the other is asked for it after each write. The writer does not
 * wait for those answers, so this goes on while the reader is cut off. Stopping it returns how many answers were right.
 */
function readAcross(writer: Api, reader: Api, name: string, excused?: RegExp) {
  const subject = `Patient/${name}`;
  const answers: Promise<void>[] = [];
  const failures: unknown[] = [];
  let [isOver, right] = [false, 0];
  const fail = (error: unknown) => {
    if (!(error instanceof Refusal && excused?.test(error.message))) failures.push(error);
  };
  const read = async (saved: number) => {
    expect((await reader.newest(subject)).get(name)?.value, `The value of ${name}`).toBeGreaterThanOrEqual(saved);
    right++;
  };
  const writing = (async () => {
    // In steps of 3, which keeps its code.
    for (let value = 3; !isOver; value += 3) {
      await writer.save(name, subject, value).then(() => answers.push(read(value).catch(fail)), fail);
      await setTimeout(700);
    }
  })();
  return async () => {
    isOver = true;
    await writing;
    await Promise.all(answers);
    if (failures.length > 0) throw failures[0];
    return right;
  };
}

it('loses no write and gives no stale answer while one node after another is lost or cut off', {
  timeout: 180_000 * FAULTS,
}, async () => {
  const env = { ...servers.newStore(), LASTN_REQUEST_TIMEOUT_MS: process.env.FAULT_REQUEST_TIMEOUT_MS };
  const processes = await Promise.all([serve(env), serve(env)]);
  const api = new Balancer(processes);
  const subscriber = new Subscriber(processes[0], 'watched');
  const traffic = new Traffic({ clients: 2, singleWriters: 2, pauseMs: 300 });
  const chance = new Chance('node faults');
  const faults = dealFaults(chance);
  const table: Record<string, { faults: number; refusals: number; unavailable: number; recovery: number }> = {};

  await servers.untilWell();
  for (let done = 0; done < FAULTS; done++) {
    const { name, strike, excuses } = faults.next().value;
    const excused = excuses?.(servers);
    let recovery = 0;
    const fault = async (writes: (count: number) => Promise<void>) => {
      const progress = async () => {
        await Promise.all([subscriber.save(processes[1]).then(() => subscriber.expectCurrent()), writes(8)]);
      };
      await chance.pause(300);
      api.takeOutage();
      const stopReading = readAcross(processes[1], processes[0], `across-${done}`, excused);
      await strike({ servers, chance, progress, reader: processes[0] }).finally(async () => {
        traffic.counts.queries += await stopReading();
      });
      await servers.untilWell();
      [recovery] = await Promise.all([timeToRecover(processes, done), progress()]);
    };
    const check = await traffic.during(api, fault, excused).catch((error) => {
      throw new Error(`Fault ${done + 1}: ${name}`, { cause: error });
    });
    await check(api);
    expect(
      subscriber.errors.splice(0).filter((error) => !excused?.test(error)),
      name,
    ).toEqual([]);

    const { longestMs, refusals } = api.takeOutage();
    const row = table[name] ?? { faults: 0, refusals: 0, unavailable: 0, recovery: 0 };
    table[name] = {
      faults: row.faults + 1,
      refusals: row.refusals + refusals,
      unavailable: Math.max(row.unavailable, seconds(longestMs)),
      recovery: Math.max(row.recovery, seconds(recovery)),
    };
    const { acknowledged, queries, reads } = traffic.counts;
    console.log(
      `${done + 1}. ${name}: unavailable for ${seconds(longestMs)} s, well after ${seconds(recovery)} s. ` +
        `${acknowledged + queries + reads} replies checked so far.`,
    );
  }
  await traffic.finish(api, FAULTS, 'faults');
  console.table(table);
});

it("decides nothing from a new primary's majority reads while they are behind", async () => {
  const env = servers.newStore();
  const api = await serve(env);
  const put = (id: string, value: number) =>
    api.send('PUT', `/fhir/Observation/${id}`, observation(id, { subject: 'Patient/a', value }));
  const patient = { resourceType: 'Patient', id: 'gone', identifier: [{ system: 'urn:test', value: '1' }] };
  await put('changed', 1);
  await api.send('PUT', '/fhir/Patient/gone', patient);

  const primary = await servers.primary();
  const secondaries = servers.othersThan('mongodb', primary);
  const majorityRead = (node: number, _id: string) =>
    servers
      .member(node)
      .db(env.LASTN_INDEX_PREFIX)
      .collection<{ _id: string }>('resources')
      .findOne({ _id }, { readConcern: 'majority', readPreference: 'nearest' });
  const holdSnapshots = (mode: string) =>
    Promise.all(secondaries.map((node) => servers.command(node, { configureFailPoint: 'disableSnapshotting', mode })));
  for (const node of secondaries) await expect.poll(() => majorityRead(node, 'Patient/gone')).not.toBeNull();

  await holdSnapshots('alwaysOn');
  let replies: Promise<{ status: number }[]>;
  try {
    await Promise.all([put('changed', 2), put('read', 3), put('deleted', 4), api.send('DELETE', '/fhir/Patient/gone')]);
    await servers.command(primary, { replSetStepDown: 30, secondaryCatchUpPeriodSecs: 10 });
    expect(await majorityRead(await servers.primary(primary), 'Observation/read')).toBeNull();
    replies = Promise.all([
      api.get('/fhir/Observation/read'),
      api.send('DELETE', '/fhir/Observation/deleted'),
      put('changed', 1),
      api.send('POST', '/fhir/Patient', patient, { 'if-none-exist': 'identifier=urn:test|1' }),
    ]);
    // The probe waits two seconds, in which the requests before it would have been answered wrongly.
    expect(await api.get('/health/ready')).toEqual({
      status: 503,
      text: expect.stringContaining('no working primary'),
    });
  } finally {
    await holdSnapshots('off');
  }
  expect((await replies).map(({ status }) => status)).toEqual([200, 204, 200, 201]);
  const left = Object.entries({ changed: 1, read: 3 }).map(
    ([id, value]) => [id, { subject: 'Patient/a', value }] as const,
  );
  expectReadings(await api.readings(['Patient/a']), new Map(left));
});

describe('import, export and reindex', () => {
  const subjects = patients('bulk', 4);
  const readings = manyReadings('bulk', 6000, subjects);

  it('go on when the primary is killed and an Elasticsearch node freezes', async () => {
    const [source, target] = [servers.newStore(), servers.newStore()];
    const text = ndjsonOf(readings);
    await succeed(['import', '-'], source, text);
    const api = await serve(target);
    await servers.untilWell();
    const [primary, [node = 0]] = [
      await servers.primary(),
      servers.othersThan('elasticsearch', await servers.master()),
    ];

    // Each is held in mid-work: the import by its input, the export by its output, the reindex by a signal.
    const importing = start(['import', '-'], target);
    const half = text.indexOf('\n', text.length / 2) + 1;
    importing.child.stdin.write(text.slice(0, half));
    const exporting = start(['export'], source);
    exporting.child.stdout.once('data', () => exporting.child.stdout.pause());
    await expect.poll(async () => (await api.get('/fhir/Observation/bulk-0')).status).toBe(200);
    await expect.poll(() => exporting.printed.stdout).not.toBe('');
    const reindexing = start(['reindex'], source);
    await expect.poll(() => servers.indices(source.LASTN_INDEX_PREFIX), { interval: 20 }).toHaveLength(2);
    reindexing.child.kill('SIGSTOP');
    // The new index is listed before its replicas have started, and the node that freezes must not hold an only copy.
    await servers.untilWell();
    const commands = [importing, exporting, reindexing];
    expect(commands.map(({ child }) => child.exitCode)).toEqual([null, null, null]);

    await Promise.all([servers.control('kill', 'mongodb', primary), servers.control('freeze', 'elasticsearch', node)]);
    try {
      importing.child.stdin.end(text.slice(half));
      exporting.child.stdout.resume();
      reindexing.child.kill('SIGCONT');
      for (const { code, stderr } of await Promise.all(commands.map(({ ended }) => ended)))
        expect(code, stderr).toBe(0);
    } finally {
      await Promise.all([servers.control('start', 'mongodb', primary), servers.control('thaw', 'elasticsearch', node)]);
    }

    const lines = exporting.printed.stdout.trim().split('\n');
    expect(lines).toHaveLength(readings.size);
    expectReadings(readingsIn(lines), readings);
    expectReadings(await api.readings(subjects), readings);
    expectReadings(await (await serve(source)).readings(subjects), readings);
  });
});

// This comes last, since a member that has once set a long election timer does not shorten it again.
it('gives an error and no stale answer in a process that is cut off with a deposed primary', async () => {
  const env = { ...servers.newStore(), LASTN_REQUEST_TIMEOUT_MS: '3000' };
  const [outside, usual, strict] = await Promise.all([
    serve({ ...env, LASTN_REQUEST_TIMEOUT_MS: undefined }),
    serve(env),
    serve({ ...env, LASTN_MONGODB_TRUST_MS: '0' }),
  ]);
  const reading = (value: number) => observation('raised', { subject: 'Patient/a', value });
  await outside.save('raised', 'Patient/a', 3);
  const expectRefusals = async (api: Api) => {
    const replies = await Promise.all([
      api.get('/fhir/Observation/raised'),
      api.get('/fhir/Observation/$lastn?patient=a&code=test-0'),
      // By what the old primary has, these two would have nothing to write.
      api.send('PUT', '/fhir/Observation/raised', reading(3)),
      api.send('DELETE', '/fhir/Observation/added'),
    ]);
    expect(replies).toEqual(Array(4).fill({ status: 503, text: expect.stringContaining('no working primary') }));
  };

  // The old primary then goes on believing in itself, and only an election that is asked for replaces it.
  await servers.setElectionTimeout(120_000);
  const deposed = await servers.primary();
  const mend = await servers.cutOffMember(deposed, usual, strict);
  try {
    const trustEnded = setTimeout(2000);
    await servers.stepUpOtherThan(deposed);
    await Promise.all([outside.save('raised', 'Patient/a', 6), outside.save('added', 'Patient/a', 1)]);
    await Promise.all([expectRefusals(strict), trustEnded.then(() => expectRefusals(usual))]);
    expect((await servers.command(deposed, { hello: 1 })).isWritablePrimary).toBe(true);
  } finally {
    mend();
  }
  const saved = new Map(
    Object.entries({ raised: 6, added: 1 }).map(([id, value]) => [id, { subject: 'Patient/a', value }]),
  );
  for (const api of [usual, strict]) await expect.poll(() => api.readings(['Patient/a'])).toEqual(saved);
});
