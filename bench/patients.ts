// Whether counting and sorting Patients takes time in step with their number.
import assert from 'node:assert/strict';
import type { Bench } from './bench.ts';
import type { DataSet } from './data.ts';
import type { Deployment } from './deployment.ts';
import { interleave, reportRatio } from './measure.ts';

const yearOf = (i: number) => 1930 + (i % 90);

function patients(count: number): DataSet {
  return {
    *lines() {
      for (let i = 0; i < count; i++) {
        const name = [{ family: `Family${i % 5000}`, given: [`Given${i % 300}`] }];
        // The ids are out of order, as random ones are.
        const id = `p${Math.imul(i, 2_654_435_761) >>> 0}`;
        yield JSON.stringify({ resourceType: 'Patient', id, name, birthDate: `${yearOf(i)}-06-15` });
      }
    },
  };
}

export async function run(bench: Bench) {
  const { size } = bench.options;
  const stores: [Deployment, number][] = [];
  for (const count of [size, Math.round(size / 10)]) {
    const store = bench.deploy();
    await store.import(bench.fileOf(patients(count)));
    await store.serve();
    stores.push([store, Array.from({ length: count }, (_, i) => yearOf(i)).filter((year) => year >= 1950).length]);
  }
  for (const [work, query] of [
    ['counting', '_summary=count'],
    ['sorting', '_sort=family&_count=20'],
  ]) {
    const [all, tenth] = stores.map(([store, matches]) => async () => {
      assert.equal((await store.http('GET', `/fhir/Patient?birthdate=ge1950&${query}`)).total, matches);
    });
    const timings = await interleave(
      bench.rounds(1 / 200),
      () => 0,
      { all: all!, tenth: tenth! },
      () => {},
    );
    const row = `${work} ${size.toLocaleString('en')} Patients by birth date`;
    reportRatio(row, bench.kind, timings.all!, timings.tenth!, 12, 'a tenth of them');
  }
  for (const [store] of stores) await bench.discard(store);
}
