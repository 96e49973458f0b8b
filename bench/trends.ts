// Charts of one long series: its points against loading Observations, and its days against the engine alone.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { Client } from '@elastic/elasticsearch';
import { openDatabase } from '../src/storage/sqlite/file/driver.ts';
import type { Summary } from './baseline.ts';
import type { Bench } from './bench.ts';
import { assertSameSummaries } from './checks.ts';
import { codeOf, type DataSet, HUGE, HUGE_HISTORY, history, timeOf } from './data.ts';
import type { Deployment } from './deployment.ts';
import { interleave, reportRatio } from './measure.ts';
import { statisticsOf } from './statistics.ts';

const DAY = 86_400_000;
export const DAILY = '(every: DAY) { start count minimum maximum average }';
const SENSOR_HISTORY = 'Patient/sensor';
const SENSOR: DataSet = { lines: (sizes) => history(SENSOR_HISTORY, Math.floor(sizes.huge / 10), sizes, { codes: 1 }) };

interface Engine {
  days(subject: string): Promise<Summary[]>;
  close(): unknown;
}

/** On our own store's table or index, so that both sides read the same bytes. */
function engineOf({ kind, store: { env } }: Deployment): Engine {
  if (kind === 'embedded') {
    const database = openDatabase(join(env.LASTN_DATA!, 'lastn.sqlite'), { readonly: true });
    const aggregates = 'count(*) AS count, min(value) AS minimum, max(value) AS maximum, avg(value) AS average';
    const days = database.prepare(`SELECT ${aggregates} FROM measurements WHERE subject = ? GROUP BY time / ${DAY}`);
    return { days: async (subject) => days.all(subject) as Summary[], close: () => database.close() };
  }
  const client = new Client({ node: env.LASTN_ELASTICSEARCH_URL });
  return {
    async days(subject) {
      const { aggregations } = await client.search<unknown, any>({
        index: `${env.LASTN_INDEX_PREFIX}-*`,
        request_cache: false,
        track_total_hits: false,
        size: 0,
        query: { term: { subject } },
        aggs: { days: { histogram: { field: 'time', interval: DAY }, aggs: { of: { stats: { field: 'value_0' } } } } },
      });
      return aggregations.days.buckets.map(({ of }: any) => ({
        count: of.count,
        minimum: of.min,
        maximum: of.max,
        average: of.avg,
      }));
    },
    close: () => client.close(),
  };
}

/** The points must reach both ends of the series, in order, and hold its least and its greatest value. */
function assertChart(points: { time: string; value: number }[], days: Summary[]) {
  const count = days.reduce((sum, each) => sum + each.count, 0);
  const [times, values] = [points.map(({ time }) => time), points.map(({ value }) => value)];
  assert.ok(points.length > 450 && points.length <= 500);
  assert.deepEqual(times, times.toSorted());
  assert.deepEqual([times[0], times.at(-1)], [timeOf(0), timeOf(count - 1)]);
  assert.equal(Math.min(...values), Math.min(...days.map(({ minimum }) => minimum)));
  assert.equal(Math.max(...values), Math.max(...days.map(({ maximum }) => maximum)));
}

export async function run(bench: Bench) {
  const ours = await bench.ours(SENSOR, HUGE);
  const values = Math.floor(bench.options.huge / 10);
  const loaded = Math.floor(values / 10);
  const field = async (subject: string, name: string, rest: string) =>
    (await statisticsOf(ours, subject, `${name}${rest}`))[0][name];
  const points = (subject: string) => field(subject, 'points', '(most: 500) { time value }');
  const days = (subject: string) => field(subject, 'buckets', DAILY);
  const daysOfCode = async (subject: string) => {
    const query = `{ observationStatistics(subject: "${subject}", code: "${codeOf(0)}") { buckets${DAILY} } }`;
    return (await ours.graphql(query)).observationStatistics[0].buckets;
  };
  const observations = (subject: string) =>
    ours.graphql(`{ lastnObservations(subject: "${subject}", max: ${loaded}) {
      observations { time valueQuantity { value } } } }`);

  const engine = engineOf(ours);
  try {
    const ofHuge = await engine.days(HUGE_HISTORY);
    // An engine takes some dozens of requests to reach its speed, and the small series is the cheap way there.
    const daily = await interleave(
      bench.rounds(1 / 20),
      () => SENSOR_HISTORY,
      { engine: engine.days, days, daysOfCode },
      (answers) => {
        assertSameSummaries(answers.days, answers.engine);
        assertSameSummaries(answers.daysOfCode, answers.engine);
      },
    );
    const ofSensor = await engine.days(SENSOR_HISTORY);
    const charts = await interleave(
      bench.rounds(1 / 100),
      () => SENSOR_HISTORY,
      { observations, points, days, hugePoints: () => points(HUGE_HISTORY), hugeDays: () => days(HUGE_HISTORY) },
      (answers) => {
        assert.equal(answers.observations.lastnObservations[0].observations.length, loaded);
        assertChart(answers.points, ofSensor);
        assertChart(answers.hugePoints, ofHuge);
        assertSameSummaries(answers.hugeDays, ofHuge);
      },
    );
    const [many, few] = [values, loaded].map((count) => count.toLocaleString('en'));
    const chart = `500 points of ${many} values, against loading ${few} Observations`;
    reportRatio(chart, ours.kind, charts.points!, charts.observations!, 0.25);
    reportRatio('those points, at 10 times the values', ours.kind, charts.hugePoints!, charts.points!, 11);
    reportRatio(
      `daily count, minimum, maximum and average of ${many} values`,
      ours.kind,
      daily.days!,
      daily.engine!,
      2.5,
    );
    reportRatio('those days by `observationStatistics`', ours.kind, daily.daysOfCode!, daily.engine!, 2.5);
    reportRatio('those days, at 10 times the values', ours.kind, charts.hugeDays!, charts.days!, 11);
  } finally {
    await engine.close();
  }
}
