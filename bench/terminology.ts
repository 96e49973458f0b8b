// Last N for a usual patient, in a store with terminology and in one without.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import type { Bench } from './bench.ts';
import { CODES, codeOf, USUAL, writeNdjson } from './data.ts';
import { interleave, reportRatio } from './measure.ts';

const [VALUE_SETS, MAPS, MAPPINGS_EACH] = [100, 100, 100];
const LOINC = 'http://loinc.org';
const times = <T>(count: number, make: (i: number) => T): T[] => Array.from({ length: count }, (_, i) => make(i));

const idsOf = (groups: any[]) => groups.map(({ observations }) => observations.map(({ id }: any) => id));

/** Every code in use has ten equivalents that no result has, so each group meets the maps and the answers stay the same. */
function terminology(): string[] {
  const valueSets = times(VALUE_SETS, (set) => ({
    resourceType: 'ValueSet',
    id: `${set}`,
    url: `urn:value-set:${set}`,
    compose: { include: [{ system: LOINC, concept: times(100, (i) => ({ code: codeOf((set * 10 + i) % CODES) })) }] },
  }));
  const maps = times(MAPS, (map) => {
    const element = times(MAPPINGS_EACH, (i) => map * MAPPINGS_EACH + i).map((n) => ({
      code: `local-${n}`,
      target: [{ code: codeOf(n % CODES), equivalence: 'equivalent' }],
    }));
    const group = [{ source: 'urn:local', target: LOINC, element }];
    return { resourceType: 'ConceptMap', id: `${map}`, status: 'active', group };
  });
  return [...valueSets, ...maps].map((resource) => JSON.stringify(resource));
}

export async function run(bench: Bench) {
  const [plain, mapped] = [bench.deploy(), bench.deploy()];
  for (const each of [plain, mapped]) await each.import(bench.fileOf(USUAL));
  await mapped.import(writeNdjson(join(bench.scratch, 'terminology.ndjson'), terminology()));
  await bench.settle();
  for (const each of [plain, mapped]) await each.serve();

  const subject = bench.patient();
  const [first] = (await mapped.restLastn5(subject)).entry;
  const local = `local-${Number.parseInt(first.resource.code.coding[0].code, 10) - 10_000}`;
  const found = await mapped.http('GET', `/fhir/Observation/$lastn?subject=${subject}&code=${local}`);
  assert.equal(found.total, 1, 'The maps are not in use.');

  const contenders = {
    plain: (each: string) => plain.lastn5(each),
    mapped: (each: string) => mapped.lastn5(each),
    plainDashboard: (each: string) => plain.openingResults(each),
    mappedDashboard: (each: string) => mapped.openingResults(each),
  };
  const timings = await interleave(bench.rounds(), bench.patient, contenders, (answers) => {
    assert.deepEqual(answers.mapped, answers.plain);
    assert.deepEqual(idsOf(answers.mappedDashboard), idsOf(answers.plain));
  });
  const work = `a usual patient, with ${VALUE_SETS} value sets and ${(MAPS * MAPPINGS_EACH).toLocaleString('en')} mappings stored`;
  reportRatio(`GraphQL, ${work}`, bench.kind, timings.mapped!, timings.plain!, 1.1, 'without them');
  const dashboard = `the example \`LatestResults\`, ${work}`;
  reportRatio(dashboard, bench.kind, timings.mappedDashboard!, timings.plainDashboard!, 1.1, 'without them');
  for (const each of [plain, mapped]) await bench.discard(each);
}
