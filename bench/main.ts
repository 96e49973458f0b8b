// The benchmark of docs/performance.md. It prints its table as Markdown, row by row.
import assert from 'node:assert/strict';
import { cpus, totalmem } from 'node:os';
import { Command, Option } from 'commander';
import type { BackendKind } from '../test/support/backends.ts';
import { Bench, type Options, type Section } from './bench.ts';
import { PER_PATIENT } from './data.ts';
import { reportHeader, reportLimit, shown, timed } from './measure.ts';

/** In the order that they run. Each is a file here that exports `run`. Those that write come after those that read. */
const SECTIONS = [
  'import',
  'check',
  'usual',
  'terminology',
  'history',
  'ward',
  'codes',
  'growth',
  'patients',
  'worklist',
  'statistics',
  'trends',
  'million',
  'freshness',
  'writers',
  'subscriptions',
  'memory',
  'fairness',
  'released',
  'viewer',
  'large-source',
  'sync',
  'hapi',
];

/** Each takes minutes. The last two start a HAPI FHIR server, and share it when they are named together. */
const ONLY_BY_NAME = ['fairness', 'released', 'viewer', 'large-source', 'sync', 'hapi'];
const USUAL_SECTIONS = SECTIONS.filter((name) => !ONLY_BY_NAME.includes(name));

const FULL = { size: 200_000, long: 100_000, huge: 1_000_000, rounds: 1000 };
const QUICK = { size: 10_000, long: 5000, huge: 20_000, rounds: 60 };

function count(text: string): number {
  assert.ok(/^[1-9]\d*$/.test(text), `${text} is not a whole number above 0`);
  return Number(text);
}

const { backends, sections, skip, ...given } = new Command('npm run bench --')
  .option('--quick', 'little data and few rounds, to see that it works', false)
  .option('--size <n>', `the usual patients' Observations (default: ${FULL.size})`, count)
  .option('--long <n>', `a long history's Observations (default: ${FULL.long})`, count)
  .option('--huge <n>', `the values behind the heaviest statistics (default: ${FULL.huge})`, count)
  .option('--rounds <n>', `timed requests for a usual patient; slower work gets fewer (default: ${FULL.rounds})`, count)
  .option('--shards <n>', "of our cluster's index", count, 1)
  .option('--seed <n>', 'of the data and of the patients drawn', count, 1)
  .option('--rows <pattern>', 'in the section `released`, only the rows that match')
  .option('--counted-ids', 'ids in order, which stores take faster than random ones', false)
  .addOption(new Option('--backends <names...>').choices(['embedded', 'cluster']).default(['embedded', 'cluster']))
  .addOption(
    new Option('--sections <names...>', 'run only these')
      .choices(SECTIONS)
      .default(USUAL_SECTIONS, `all but ${ONLY_BY_NAME.join(', ')}`),
  )
  .addOption(new Option('--skip <names...>', 'sections to leave out').choices(SECTIONS).default([], 'none'))
  .parse()
  .opts<Options & { backends: BackendKind[]; sections: string[]; skip: string[] }>();
const options: Options = { ...(given.quick ? QUICK : FULL), ...given };
assert.ok(options.size >= 10 * PER_PATIENT, `--size must be at least ${10 * PER_PATIENT}`);
assert.ok(options.long >= 1000, '--long must be at least 1000');

/** A section that fails, as by a wrong answer, gets a row that says so. The others still run. */
async function runSection(bench: Bench, name: string) {
  try {
    const { run }: { run: Section } = await import(`./${name}.ts`);
    const [milliseconds] = await timed(() => run(bench));
    console.error(`(${name}, ${bench.kind}, took ${shown(milliseconds)})`);
  } catch (error) {
    reportLimit(name, bench.kind, '**failed**');
    console.error(error);
    process.exitCode = 1;
  }
}

const [size, long] = [options.size, options.long].map((each) => each.toLocaleString('en'));
console.log(`${size} Observations of usual patients, and long histories of ${long}; Node ${process.version};`);
console.log(`${cpus().length} × ${cpus()[0]?.model}, ${Math.round(totalmem() / 2 ** 30)} GiB\n`);
reportHeader();
const bench = new Bench(options);
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => bench.end().finally(() => process.exit(1)));
try {
  for (const kind of backends) {
    bench.kind = kind;
    for (const name of SECTIONS) if (sections.includes(name) && !skip.includes(name)) await runSection(bench, name);
    await bench.endBackend();
  }
} finally {
  await bench.end();
}
