// Last N on a long history, whose length should not show in any of these requests.
import type { Bench } from './bench.ts';
import { assertSameGroups, assertSameTotals } from './checks.ts';
import { CATEGORY, codeOf, LONG, LONG_HISTORY, timeOf, UNNAMED, UNNAMED_HISTORY } from './data.ts';
import { interleave, reportRatio } from './measure.ts';

const TARGETS = {
  embedded: { against: 'query', plain: 0.2, filtered: 0.3 },
  cluster: { against: 'answer', plain: 0.7, filtered: 0.8 },
};

export const FILTERED = `query ($subject: String, $code: [String!], $date: [String!]) {
  lastnObservations(subject: $subject, category: ["${CATEGORY}"], code: $code, max: 5,
    filter: { date: $date, not: { status: ["entered-in-error"] } }
  ) { display total observations { id time valueQuantity { value unit } } }
}`;

export async function run(bench: Bench) {
  const { kind } = bench;
  const [baseline, ours] = [await bench.baseline(LONG, UNNAMED), await bench.ours(LONG, UNNAMED)];
  const { against, plain, filtered } = TARGETS[kind];
  const since = timeOf(Math.floor(bench.options.long / 2));
  const code = Array.from({ length: 10 }, (_, i) => `http://loinc.org|${codeOf(i)}`);
  const withTotals = (variables: object) => ours.graphql(FILTERED, variables).then((data) => data.lastnObservations);
  const [totals, recentTotals] = [
    await baseline.summaries(LONG_HISTORY),
    await baseline.summaries(LONG_HISTORY, since),
  ];
  const unnamed = await baseline.answer(UNNAMED_HISTORY);

  const timings = await interleave(
    bench.rounds(1 / 10),
    () => LONG_HISTORY,
    {
      query: (subject) => baseline.query(subject),
      answer: (subject) => baseline.answer(subject),
      plain: (subject) => ours.lastn5(subject),
      unnamed: () => ours.lastn5(UNNAMED_HISTORY),
      totals: (subject) => withTotals({ subject }),
      dated: (subject) => withTotals({ subject, code, date: [`ge${since}`] }),
      dashboard: (subject) => ours.latestResults(subject),
      opening: (subject) => ours.openingResults(subject),
    },
    (answers) => {
      for (const name of ['plain', 'totals', 'dated', 'dashboard', 'opening'])
        assertSameGroups(answers[name], answers.answer);
      assertSameGroups(answers.unnamed, unnamed);
      assertSameTotals(answers.totals, totals);
      assertSameTotals(answers.dashboard, totals);
      assertSameTotals(answers.dated, recentTotals);
    },
  );
  const report = (work: string, name: string, most?: number) =>
    reportRatio(work, kind, timings[name]!, timings[against]!, most, `baseline ${against}`);
  report('GraphQL, the long history', 'plain', plain);
  report('the same without displays', 'unnamed', plain);
  report('the long history, with totals and a status filter', 'totals', filtered);
  report('the same, also filtered by code and to its newer half', 'dated', filtered);
  report('the example `LatestResults`, the long history', 'dashboard', filtered);
  report('the same with `max: 20`', 'opening');
}
