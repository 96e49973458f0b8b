// For a longer or another run: TEST_ROUNDS=500 TEST_SEED=7 npx vitest run test/contract/histories
import fc from 'fast-check';
import { expect, it } from 'vitest';
import * as rules from './brute-force.ts';
import { Chart, post, remove, sharedServer } from './chart.ts';
import { about } from './figures.ts';
import { history, LONG_HISTORY, resourceOf } from './histories.ts';

const shared = sharedServer();
const CODE = 'code { text coding { system code } }';
const SUMMARY = `${CODE} unit count totalCount minimum maximum average`;
const ALL = `${SUMMARY} median variance sources { id }`;
const GROUPINGS = { equivalent: 'EQUIVALENT_CODE', exact: 'EXACT_CODE', test: 'TEST' };

const idsOf = (resources) => resources.map(({ id }) => id);
/** Without the note on whose result it is or where from, which a code that has no name takes after its own code. */
const plainText = (text) => text?.replace(/^(8716-3)?(.*?) \(.*/, '$2') || undefined;
const spelled = ({ coding, text }) =>
  rules.spelled([
    Object.assign(coding?.map(({ system, code }) => `${system ?? ''}|${code}`) ?? [], { text: plainText(text) }),
  ]);
const read = (results) =>
  results.map((each) => ({ ...each, code: spelled(each.code), ...(each.sources && { sources: idsOf(each.sources) }) }));
const summaries = (results) => results.map(({ median: _m, variance: _v, sources: _s, ...summary }) => summary);

function merged(a, b) {
  const names = Object.keys(b);
  return { ...a, ...Object.fromEntries(names.map((name) => [name, a[name] ? merged(a[name], b[name]) : b[name]])) };
}

async function checkLastN(chart, records, question) {
  const { filters, max, grouping, over, window } = question;
  const expected = rules.lastN(records, question);
  const period = window ? `period: ${JSON.stringify(window.period).replace(/"(start|end)"/g, '$1')}` : '';
  const scope = `over: ${over === 'kept' ? 'RETURNED' : 'MATCHING'} ${period}`;
  const variables = filters.map((filter) => filter.variables).reduce(merged, { max, groupBy: GROUPINGS[grouping] });
  const statistics = expected.map((group) => rules.groupStatistics(group, question));

  const fields = `${CODE} mixed total observations { id }`;
  const groups = await chart.groups(`${fields} parts { ${fields} } statistics(${scope}) { ${ALL} }`, variables);
  const given = (it) => [spelled(it.code), it.mixed, it.total, idsOf(it.observations), it.parts?.map(given)];
  const due = (it) => [it.code, it.mixed, it.matching.length, idsOf(it.kept), it.parts?.map(due)];
  expect(groups.map(given)).toEqual(expected.map(due));
  expect(groups.map((group) => read(group.statistics))).toEqual(about(statistics));
  // Without totals and Observations, the server reads less and takes other ways.
  const standing = await chart.groups(
    'current { id } previous { id } parts { current { id } previous { id } }',
    variables,
  );
  const picked = (it) => [it.current?.id, it.previous?.id, it.parts?.map(picked)];
  expect(standing.map(picked)).toEqual(expected.map(picked));
  const summarized = await chart.groups(`statistics(${scope}) { ${SUMMARY} }`, variables);
  expect(summarized.map((group) => read(group.statistics))).toEqual(about(statistics.map(summaries)));

  const search = [`max=${max}`, `grouping=${grouping}`, ...filters.map((filter) => filter.search)];
  expect(await chart.restLastN(search.join('&'))).toBe(idsOf(groups.flatMap((group) => group.observations)).join(' '));
}

async function checkStatistics(chart, records, question) {
  const expected = rules.codeStatistics(records, question);
  const variables = { code: [question.code], period: question.window?.period };
  expect(read(await chart.statistics(ALL, variables))).toEqual(about(expected));
  expect(read(await chart.statistics(SUMMARY, variables))).toEqual(about(summaries(expected)));

  const [system, code] = question.code.split('|');
  const statistics = { count: 'count', 'total-count': 'totalCount', average: 'average', median: 'median' };
  const parameter = [
    { name: 'subject', valueUri: chart.subject },
    { name: 'coding', valueCoding: { system, code } },
    ...(variables.period ? [{ name: 'period', valuePeriod: variables.period }] : []),
    ...Object.keys(statistics).map((valueCode) => ({ name: 'statistic', valueCode })),
  ];
  const { body } = await post(shared.server, 'Observation/$stats', { resourceType: 'Parameters', parameter });
  const found = body.parameter.map(({ resource }) => [
    spelled(resource.code),
    ...resource.component.map(({ valueQuantity, valueInteger }) => valueQuantity?.value ?? valueInteger),
  ]);
  const figures = (result) => [result.code, ...Object.values(statistics).flatMap((name) => result[name] ?? [])];
  // REST answers a code without values with counts of 0, where GraphQL lists nothing.
  expect(found.filter(([, , totalCount]) => totalCount > 0)).toEqual(about(expected.map(figures)));
}

async function checkCatalog(records, subject, category) {
  const query = `query ($subject: String, $category: [String!]) {
    observationCodes(subject: $subject, category: $category) { nodes { ${CODE} } } }`;
  const { nodes } = (await shared.server.query(query, { subject, category: category && [category] })).observationCodes;
  expect(nodes.map(({ code }) => spelled(code)).sort()).toEqual(rules.catalog(records, { subject, category }));
}

it('answers as a brute-force reading of the rules does, under saves, changes and deletes', {
  timeout: 3_600_000,
}, async () => {
  await shared.server.save(...LONG_HISTORY.map(resourceOf));
  const stored = new Map();
  const deleting = async (id) => expect(await remove(shared.server, `Observation/${id}`)).toBe(stored.delete(id));
  const property = fc.asyncProperty(history, async (steps) => {
    await Promise.all([...stored.keys()].map(deleting));
    for (const { saves, deletes, questions } of steps) {
      if (saves.length > 0) await shared.server.save(...saves.map(resourceOf));
      for (const record of saves) stored.set(record.id, record);
      for (const id of deletes) await deleting(id);
      const records = [...LONG_HISTORY, ...stored.values()];
      for (const question of questions) {
        const chart = new Chart(shared.server, question.subject);
        await checkLastN(chart, records, question);
        await checkStatistics(chart, records, question);
        for (const subject of [question.subject, undefined]) await checkCatalog(records, subject, question.category);
      }
    }
  });
  const [numRuns, seed] = [Number(process.env.TEST_ROUNDS ?? 10), Number(process.env.TEST_SEED ?? 1)];
  // Shrinking replays whole histories, so it waits to be asked for.
  await fc.assert(property, { numRuns, seed, unbiased: true, endOnFailure: !process.env.TEST_SHRINK });
});
