// A worklist over a whole population: against asking everyone, as the history grows, and as the population grows.
import assert from 'node:assert/strict';
import type { Bench } from './bench.ts';
import { codeOf, type DataSet, observation, seeded, timeOf } from './data.ts';
import type { Deployment } from './deployment.ts';
import { interleave, reportLimit, reportRatio, timeBeside, timed, timingOf } from './measure.ts';

const DAY = 1440;
/** In minutes. All history is older. */
const YESTERDAY = 2000 * DAY;
const BOUND = 180;
const CRITICAL = 195;
const [TESTS, VISITS] = [3, 2];

const idOf = (subject: number) => `w${subject}`;
const referenceOf = (subject: number) => `Patient/${idOf(subject)}`;

/** Values are even from 0 to 200, so a tenth of the people are above `BOUND`. Visits are 90 days apart. */
function* visits(subjects: number, from: number, to: number, seed: number): Iterable<string> {
  const random = seeded(seed + from);
  for (let subject = 0; subject < subjects; subject++) {
    for (let visit = from; visit < to; visit++) {
      const minute = YESTERDAY - (visit + 1) * 90 * DAY + random(80 * DAY);
      for (let test = 0; test < TESTS; test++) {
        yield observation(`${idOf(subject)}-${visit}-${test}`, referenceOf(subject), test, minute, random(2000));
      }
    }
  }
}

/** One person in 50 also has results since yesterday. */
function* people(subjects: number, seed: number): Iterable<string> {
  const random = seeded(seed - 1);
  for (let test = 0; test < TESTS; test++) {
    const upTo = (value: number) => ({ high: { value, system: 'http://unitsofmeasure.org', code: 'mg/dL' } });
    yield JSON.stringify({
      resourceType: 'ObservationDefinition',
      id: `test-${test}`,
      code: { coding: [{ system: 'http://loinc.org', code: codeOf(test) }] },
      qualifiedInterval: [
        { category: 'reference', range: upTo(150) },
        { category: 'critical', range: upTo(CRITICAL) },
      ],
    });
  }
  for (let subject = 0; subject < subjects; subject++) {
    yield JSON.stringify({ resourceType: 'Patient', id: idOf(subject), name: [{ family: `Generated ${subject}` }] });
    for (let test = 0; subject % 50 === 0 && test < TESTS; test++) {
      const minute = YESTERDAY + random(DAY);
      yield observation(`${idOf(subject)}-new-${test}`, referenceOf(subject), test, minute, random(2000));
    }
  }
  yield* visits(subjects, 0, VISITS, seed);
}

const PAGE = 'matched undetermined nodes { subject { reference } results { time valueText flag { severity } } }';
const ABOVE = `{ code: ["${codeOf(0)}"], above: ${BOUND}, unit: "mg/dL" }`;
const CRITICAL_SINCE = `{ severity: [CRITICAL], since: "${timeOf(YESTERDAY)}" }`;
const MISSING = `{ code: ["${codeOf(0)}"], since: "${timeOf(YESTERDAY - 80 * DAY)}", missing: true }`;

const list = async (ours: Deployment, criterion: string) =>
  (await ours.graphql(`{ worklist(where: [${criterion}]) { ${PAGE} } }`)).worklist;

/** What a client would do without a worklist. It gives the references of those above the bound. */
async function askEveryone(ours: Deployment, subjects: number): Promise<Set<string>> {
  const query = `query ($some: [String!]!) { subjects(references: $some) { reference
    lastnObservations(code: ["${codeOf(0)}"]) { current { time valueQuantity { value } flag { severity } } } } }`;
  const above = new Set<string>();
  for (let from = 0; from < subjects; from += 1000) {
    const some = Array.from({ length: Math.min(1000, subjects - from) }, (_, i) => referenceOf(from + i));
    for (const { reference, lastnObservations } of (await ours.graphql(query, { some })).subjects) {
      if (lastnObservations[0].current.valueQuantity.value > BOUND) above.add(reference);
    }
  }
  return above;
}

export async function run(bench: Bench) {
  const { kind, options } = bench;
  const subjects = Math.floor(options.size / 20) * 10;
  const serving = async (...sets: DataSet[]) => {
    const ours = bench.deploy();
    for (const set of sets) await ours.import(bench.fileOf(set));
    await ours.serve();
    return ours;
  };
  const tenth: DataSet = { lines: ({ seed }) => people(subjects / 10, seed) };
  const older: DataSet = { lines: ({ seed }) => visits(subjects / 10, VISITS, 10 * VISITS, seed) };
  const large = await serving({ lines: ({ seed }) => people(subjects, seed) });
  const [small, long] = [await serving(tenth), await serving(tenth, older)];
  await bench.settle();
  const [many, few] = [subjects, subjects / 10].map((count) => `${count.toLocaleString('en')} subjects`);
  const rounds = bench.rounds(1 / 200);

  const growth = await interleave(
    rounds,
    () => ABOVE,
    { large: (criterion) => list(large, criterion), small: (criterion) => list(small, criterion) },
    (answers) => assert.ok(answers.small.matched > 0 && answers.large.matched > answers.small.matched),
  );
  reportRatio(`a worklist for one code above a bound, ${many}`, kind, growth.large!, growth.small!, 11, few);

  const history = await interleave(
    4 * rounds,
    () => CRITICAL_SINCE,
    { long: (criterion) => list(long, criterion), short: (criterion) => list(small, criterion) },
    (answers) => assert.deepEqual(answers.long, answers.short),
  );
  const critical = `"critical since yesterday", ${few} with ten times the history`;
  reportRatio(critical, kind, history.long!, history.short!, 1.5, 'a tenth of it');

  for (const [name, criterion] of [
    ['"critical since yesterday"', CRITICAL_SINCE],
    ['"no result in 80 days"', MISSING],
  ] as const) {
    const [milliseconds, { matched }] = await timed(() => list(large, criterion));
    reportLimit(`${name}, ${many}, of whom ${matched} match`, kind, milliseconds.toFixed(0));
  }

  const random = seeded(options.seed);
  const usual = () => large.lastn5(referenceOf(random(subjects)));
  const alone: number[] = [];
  for (let i = 0; i < bench.rounds(); i++) alone.push((await timed(usual))[0]);
  const beside = await timeBeside(list(large, ABOVE), usual);
  reportRatio('a usual patient beside a worklist', kind, beside, timingOf(alone), undefined, 'alone');

  // This comes before asking everyone, whose memory is not the worklist's.
  large.notePeak('serve');
  const { serve } = large.peak;
  reportLimit('peak memory, serving worklists', kind, `${serve} MB`, { text: '≤ 400 MB', met: serve <= 400 });

  const [everyone, above] = await timed(() => askEveryone(large, subjects));
  const { matched, undetermined, nodes } = await list(large, ABOVE);
  assert.deepEqual([matched, undetermined], [above.size, 0]);
  assert.ok(nodes.every(({ subject }: any) => above.has(subject.reference)));
  const [work, most] = [`one code above a bound, ${many}, of whom ${matched} match`, kind === 'embedded' ? 0.15 : 0.3];
  reportRatio(work, kind, growth.large!, everyone, most, 'asking everyone through `subjects`');
  for (const ours of [large, small, long]) await bench.discard(ours);
}
