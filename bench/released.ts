// This version beside the released ones, in turns, on the requests of the last release's benchmark.
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { type Format, RELEASES, releasedFiles, releasedProgram } from '../test/support/released.ts';
import type { Bench } from './bench.ts';
import { EVERY_CODE } from './codes.ts';
import {
  CODES,
  codeOf,
  FULL_RECORDS,
  fullRecordPatients,
  HUGE,
  HUGE_HISTORY,
  LONG,
  LONG_HISTORY,
  observation,
  STAGED,
  STAGED_HISTORY,
  timeOf,
  UNNAMED,
  UNNAMED_HISTORY,
  USUAL,
} from './data.ts';
import type { Deployment } from './deployment.ts';
import { FILTERED } from './history.ts';
import { reportLimit, reportRatio, type Timing, timed, timingOf } from './measure.ts';
import { BUT_REGRESSION, EVERY_STATISTIC, SUMMARY, statisticsOf } from './statistics.ts';
import { DAILY } from './trends.ts';
import { BY_VALUE, WARD } from './ward.ts';
import { WRITERS } from './writers.ts';

const MOST_RATIO = 1.1;
const LEAST_ROUNDS = 3;
const WRITES_IN_A_TURN = 10;

/** Draws the input of one round, and returns what each server is then asked. */
type Round = () => (server: Deployment) => Promise<unknown>;

function requestsOf(bench: Bench): Record<string, Round> {
  const [latestResults = ''] = releasedFiles(2, 'schema/operations/1-latest-results.graphql').values();
  const [full = ''] = fullRecordPatients(bench.options);
  const requests: Record<string, Round> = {};
  const subjects = {
    'a usual patient': bench.patient,
    'a full record': () => full,
    'the long history': () => LONG_HISTORY,
  };
  const ofSubject: Record<string, (server: Deployment, subject: string) => Promise<unknown>> = {
    GraphQL: (server, subject) => server.lastn5(subject),
    'REST `$lastn`': async (server, subject) =>
      (await server.restLastn5(subject)).entry.map((each: any) => each.resource.id),
    '`LatestResults` with `max: 20`': (server, subject) =>
      server.graphql(latestResults, { subject, category: null, max: 20 }),
  };
  for (const [whose, draw] of Object.entries(subjects)) {
    for (const [name, ask] of Object.entries(ofSubject)) {
      requests[`${name}, ${whose}`] = () => {
        const subject = draw();
        return (server) => ask(server, subject);
      };
    }
  }
  const ofWard =
    (query: string): Round =>
    () => {
      const ward = Array.from({ length: 100 }, bench.patient);
      return (server) => server.graphql(query, { ward });
    };
  const statistics =
    (subject: string, fields: string): Round =>
    () =>
    (server) =>
      statisticsOf(server, subject, fields);
  const code = Array.from({ length: 10 }, (_, i) => `http://loinc.org|${codeOf(i)}`);
  const newerHalf = { subject: LONG_HISTORY, code, date: [`ge${timeOf(Math.floor(bench.options.long / 2))}`] };
  const values = `${bench.options.huge.toLocaleString('en')} values`;
  return {
    'floor: GraphQL alone': () => (server) => server.graphql('{ __typename }'),
    ...requests,
    'the long history without displays': () => (server) => server.lastn5(UNNAMED_HISTORY),
    'the long history, with totals and a status filter': () => (server) =>
      server.graphql(FILTERED, { subject: LONG_HISTORY }),
    'the same, also filtered by code and to its newer half': () => (server) => server.graphql(FILTERED, newerHalf),
    'totals of a history that is stored in two stages': () => (server) =>
      server.graphql(FILTERED, { subject: STAGED_HISTORY }),
    'a ward of 100': ofWard(WARD),
    'the same with a value filter': ofWard(BY_VALUE),
    'all 1,000 codes': () => (server) => server.graphql(EVERY_CODE),
    "the long history's count, minimum, maximum and average": statistics(LONG_HISTORY, SUMMARY),
    'its every statistic': statistics(LONG_HISTORY, EVERY_STATISTIC),
    [`500 points of ${values}`]: statistics(HUGE_HISTORY, 'points(most: 500) { time value }'),
    [`daily buckets of ${values}`]: statistics(HUGE_HISTORY, `buckets${DAILY}`),
    [`every statistic but the regression, of ${values}`]: statistics(HUGE_HISTORY, BUT_REGRESSION),
    [`every statistic of ${values}`]: statistics(HUGE_HISTORY, EVERY_STATISTIC),
  };
}

/** One turn of a server: each client makes some writes, one after another. */
function writes(bench: Bench, countedIds: boolean): Round {
  let written = 0;
  const next = (): [string, string] => {
    const id = countedIds ? `w${written}` : randomUUID();
    return [`/fhir/Observation/${id}`, observation(id, bench.patient(), written % CODES, written++, 100)];
  };
  return () => {
    const clients = Array.from({ length: WRITERS }, () => Array.from({ length: WRITES_IN_A_TURN }, next));
    return async (server) => {
      const client = async (its: [string, string][]) => {
        for (const [path, body] of its) assert.equal((await server.http('PUT', path, body)).meta.versionId, '1');
      };
      await Promise.all(clients.map(client));
    };
  };
}

interface Cost {
  time: Timing;
  /** For each round. */
  cpu: number;
  bytes: number;
}

/** Sums may differ in their last digits, where an engine adds in another order. */
const rounded = (answer: unknown) =>
  JSON.stringify(answer, (_, value) => (typeof value === 'number' ? Number(value.toPrecision(9)) : value));

/** A server works only in its own turns, so all the CPU time that it uses meanwhile is that of these rounds. */
async function inTurns(servers: Deployment[], round: Round, milliseconds: number): Promise<Cost[]> {
  const runFor = async (duration: number, least: number) => {
    const sides = servers.map((server) => ({
      server,
      cpu: server.cpu(),
      bytes: server.received,
      times: [] as number[],
    }));
    const order = [...sides];
    for (let done = 0, end = performance.now() + duration; done < least || performance.now() < end; done++) {
      const ask = round();
      const answers: string[] = [];
      for (const { server, times } of order) {
        const [time, answer] = await timed(() => ask(server));
        times.push(time);
        answers.push(rounded(answer));
      }
      for (const answer of answers) assert.equal(answer, answers[0]);
      order.push(order.shift()!);
    }
    return sides.map(({ server, cpu, bytes, times }) => ({
      time: timingOf(times),
      cpu: (server.cpu() - cpu) / times.length,
      bytes: (server.received - bytes) / times.length,
    }));
  };
  await runFor(milliseconds / 2, 1);
  return runFor(milliseconds, LEAST_ROUNDS);
}

export async function run(bench: Bench) {
  const started = async (format: Format | undefined, sets = [USUAL, FULL_RECORDS, LONG, UNNAMED, STAGED, HUGE]) => {
    const server = bench.deploy(format && releasedProgram(format));
    for (const set of sets) await server.import(bench.fileOf(set));
    await server.serve();
    return server;
  };
  const [ours, released] = [await started(undefined), await started(2)];
  await bench.settle();
  // A row has 3 ms for each of `--rounds`, and half as long before that to warm up.
  const duration = 3 * bench.options.rounds;
  const report = (work: string, own: Cost, other: Cost, format: Format, most?: number) => {
    const ratios = `CPU ${(own.cpu / other.cpu).toFixed(2)}, bytes ${(own.bytes / other.bytes).toFixed(2)}`;
    reportRatio(`${work} (${ratios})`, bench.kind, own.time, other.time, most, RELEASES[format]);
  };

  const chosen = (work: string) => !bench.options.rows || new RegExp(bench.options.rows).test(work);
  for (const [work, round] of Object.entries(requestsOf(bench))) {
    if (!chosen(work)) continue;
    try {
      const [own, other] = await inTurns([ours, released], round, duration);
      report(work, own!, other!, 2, MOST_RATIO);
    } catch (error) {
      reportLimit(work, bench.kind, '**failed**');
      console.error(error);
      process.exitCode = 1;
    }
  }
  for (const server of [ours, released]) server.notePeak('serve');
  const peaks = `${ours.peak.serve} MB; ${RELEASES[2]}: ${released.peak.serve} MB`;
  reportLimit('peak memory while serving those', bench.kind, peaks, { text: '≤ 400 MB', met: ours.peak.serve <= 400 });
  for (const server of [ours, released]) await bench.discard(server);

  const work = `${WRITERS * WRITES_IN_A_TURN} single writes from ${WRITERS} clients`;
  if (!chosen(work)) return;
  const writers = [await started(undefined, [USUAL]), await started(2, [USUAL]), await started(1, [USUAL])];
  const [own, second, first] = await inTurns(writers, writes(bench, bench.options.countedIds), 4 * duration);
  report(work, own!, second!, 2, MOST_RATIO);
  report(work, own!, first!, 1);
  for (const server of writers) await bench.discard(server);
}
