// Statistics of the long history, against what the backend's own engine takes for the least that they need.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { openDatabase } from '../src/storage/sqlite/file/driver.ts';
import type { Baseline, Summary } from './baseline.ts';
import type { Bench } from './bench.ts';
import { assertSameSummaries } from './checks.ts';
import { type DataSet, LONG, LONG_HISTORY } from './data.ts';
import type { Deployment } from './deployment.ts';
import { interleave, reportRatio } from './measure.ts';

export const ENGINE = "the engine's own";
export const SUMMARY = 'count minimum maximum average';
export const BUT_REGRESSION = `${SUMMARY} totalCount sum median variance stdDev percentile(p: 95) lowerQuartile
  upperQuartile quartileDeviation quintiles skew kurtosis`;
export const EVERY_STATISTIC = `${BUT_REGRESSION} regression { gradient intercept }`;

export async function statisticsOf(ours: Deployment, subject: string, fields: string): Promise<any[]> {
  const data = await ours.graphql(`{ lastnObservations(subject: "${subject}") { statistics { ${fields} } } }`);
  return data.lastnObservations.map((group: any) => group.statistics[0]);
}

/** Elasticsearch on the baseline's index, or SQLite on the embedded store's own table of values. */
export async function engineOf(bench: Bench, set: DataSet): Promise<Pick<Baseline, 'summaries' | 'values'>> {
  if (bench.kind === 'cluster') return bench.baseline(set);
  const file = join((await bench.ours(set)).store.env.LASTN_DATA!, 'lastn.sqlite');
  const database = openDatabase(file, { readonly: true });
  const aggregates = 'count(*) AS count, min(value) AS minimum, max(value) AS maximum, avg(value) AS average';
  const summaries = database.prepare(`SELECT ${aggregates} FROM measurements WHERE subject = ? GROUP BY kind, series`);
  const values = database.prepare('SELECT series, time, value FROM measurements WHERE subject = ?').raw();
  return {
    summaries: async (subject) => summaries.all(subject) as Summary[],
    values: async (subject) => values.all(subject) as [number, number, number][],
  };
}

export async function run(bench: Bench) {
  const [ours, engine] = [await bench.ours(LONG), await engineOf(bench, LONG)];
  const summary = await interleave(
    bench.rounds(1 / 30),
    () => LONG_HISTORY,
    {
      engine: (subject) => engine.summaries(subject),
      ours: (subject) => statisticsOf(ours, subject, SUMMARY),
      ungrouped: (subject) =>
        ours.graphql(`{ observationStatistics(subject: "${subject}", code: ["http://loinc.org|"]) { ${SUMMARY} } }`),
    },
    (answers) => {
      assertSameSummaries(answers.ours, answers.engine);
      assertSameSummaries(answers.ungrouped.observationStatistics, answers.engine);
    },
  );
  reportRatio(
    "the long history's count, minimum, maximum and average",
    ours.kind,
    summary.ours!,
    summary.engine!,
    2,
    ENGINE,
  );
  reportRatio('the same by `observationStatistics`', ours.kind, summary.ungrouped!, summary.engine!, 2, ENGINE);

  const every = await interleave(
    bench.rounds(1 / 200),
    () => LONG_HISTORY,
    { engine: (subject) => engine.values(subject), ours: (subject) => statisticsOf(ours, subject, EVERY_STATISTIC) },
    (answers) => {
      const byCode = new Map<unknown, number[]>();
      for (const [code, , value] of answers.engine) byCode.get(code)?.push(value) ?? byCode.set(code, [value]);
      const median = (values: number[]) =>
        (values.sort((a, b) => a - b)[values.length >> 1]! + values[(values.length - 1) >> 1]!) / 2;
      const medians = (all: number[]) => all.map((each) => each.toFixed(8)).sort();
      assert.deepEqual(
        medians(answers.ours.map((each: any) => each.median)),
        medians([...byCode.values()].map(median)),
      );
    },
  );
  reportRatio('its every statistic', ours.kind, every.ours!, every.engine!, 1.5, 'reading the values');
}
