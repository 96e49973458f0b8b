// `lastn check` on a store of its own, against the import that filled it. `--size 1000000` gives the headline figure.
import assert from 'node:assert/strict';
import type { Bench } from './bench.ts';
import { USUAL } from './data.ts';
import { reportLimit, reportRatio } from './measure.ts';

export async function run(bench: Bench) {
  const ours = bench.deploy();
  const importing = await ours.import(bench.fileOf(USUAL));
  await bench.settle();
  const { milliseconds, output } = await ours.check();
  assert.equal(JSON.parse(output).observations, bench.options.size);
  const work = `checking ${bench.options.size.toLocaleString('en')}`;
  reportRatio(work, bench.kind, milliseconds, importing, 1, 'importing them');
  const peak = ours.peak.check;
  reportLimit(`peak memory: ${work}`, bench.kind, `${peak} MB`, { text: '≤ 400 MB', met: peak <= 400 });
  await bench.discard(ours);
}
