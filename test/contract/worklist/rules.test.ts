import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { demoResources } from '../../../src/demo/demo-resources.ts';
import { DEFAULT_SETTINGS } from '../../../src/service/settings.ts';
import { BulkLoader } from '../../../src/service/writes/bulk-load.ts';
import { runLastn } from '../../support/lastn.ts';
import { hasPublicData, PUBLIC_DATA } from '../../support/public-data.ts';
import { testServer } from '../../support/server.ts';
import { testIssuer } from '../../support/tokens.ts';
import { component, concept, observation, SYSTEM, times, UCUM, ucum, valued } from '../resources.ts';
import { composed, listing, urlOf } from '../terminology.ts';

const QUERY = `query ($where: [Criterion!]!, $match: Match! = ANY, $references: [String!], $group: String,
    $first: Int! = 50, $after: String) {
  worklist(where: $where, match: $match, references: $references, group: $group, first: $first, after: $after) {
    matched undetermined next nodes { subject { reference } doubt results { id } } } }`;

let [issuer, server, everything] = [];
beforeAll(async () => {
  issuer = await testIssuer();
  server = await testServer({ env: issuer.env });
  everything = await issuer.token('user/*.rs');
});
afterAll(async () => {
  await server.close();
  issuer.remove();
});

async function ask(where, variables = {}, token = everything) {
  const response = await fetch(`${server.url}/graphql`, {
    method: 'POST',
    headers: { 'content-type': 'application/json', authorization: `Bearer ${token}` },
    body: JSON.stringify({ query: QUERY, variables: { where, ...variables } }),
  });
  const { data, errors, extensions } = await response.json();
  const warnings = extensions?.warnings?.map(({ message }) => message);
  return { ...data?.worklist, error: errors?.[0].message, code: errors?.[0].extensions.code, warnings };
}

/** The ids of the people listed, with a question mark for the undetermined. */
async function listed(...args) {
  const { nodes, error } = await ask(...args);
  expect(error).toBeUndefined();
  return nodes.map(({ subject, doubt }) => subject.reference.replace('Patient/', '') + (doubt ? '?' : '')).join(' ');
}

let ids = 0;
const result = (person, code, when, elements) => ({
  ...observation(`o${++ids}`, code, when, elements),
  subject: { reference: /[/:]/.test(person) ? person : `Patient/${person}` },
});
const patient = (id, elements) => ({ resourceType: 'Patient', id, ...elements });
const retired = (id, survivor) =>
  patient(id, { link: [{ type: 'replaced-by', other: { reference: `Patient/${survivor}` } }] });
const group = (id, ...member) => ({ resourceType: 'Group', id, actual: true, member });
const member = (reference, more) => ({ entity: { reference }, ...more });
const above9 = (code, more) => ({ code: [code], above: 9, unit: '%', ...more });
const percent = (value, more) => valued(value, '%', more);

describe('a criterion', () => {
  /** What the doubt says of a person with these results, or whether they match. */
  async function verdict(criterion, ...results) {
    const code = `test${++ids}`;
    await server.save(...results.map(([when, elements]) => result(code, code, when, elements)));
    const { nodes, error } = await ask([{ code: [code], ...criterion }]);
    expect(error).toBeUndefined();
    const node = nodes.find(({ subject }) => subject.reference === `Patient/${code}`);
    return node ? (node.doubt?.replaceAll(code, 'X') ?? true) : false;
  }
  const HIGH = { above: 9, unit: '%' };
  const SYSTOLIC = { component: 's', from: 140, unit: 'mmHg' };
  const YES = { valueConcept: [`${SYSTEM}|yes`] };
  const pressure = (...values) => ({ component: values.map((value) => component('s', value, 'mm[Hg]')) });
  const report = (status, elements) => ({ status, identifier: [{ system: 'urn:id', value: '1' }], ...elements });
  const at = (text, value) => ({ bodySite: { text }, ...percent(value) });
  const remark = { valueString: 'not done, haemolysed' };

  // biome-ignore format: a table of the case, the criterion, the verdict and the person's results
  it.each([
    ['a high result that a normal one followed', HIGH, false, [1, percent(10)], [9, percent(7)]],
    ['a value on an excluded bound', HIGH, false, [1, percent(9)]],
    ['a value on an included bound', { from: 9, unit: '%' }, true, [1, percent(9)]],
    ['a newer entry made in error', HIGH, true, [1, percent(9.2)], [9, { status: 'entered-in-error', ...percent(7.9) }]],
    ['a newer result that was not measured', HIGH, true, [1, percent(10)], [9, remark]],
    ['a newer result in the future', HIGH, true, [1, percent(10)], ['2999-01-01', percent(7)]],
    ["a newer result of someone else's", HIGH, true, [1, percent(10)], [9, { focus: [{ display: 'Donor' }], ...percent(7) }]],
    ['a newer result from the other side', HIGH, true, [1, at('left', 10)], [9, at('right', 7)]],
    ['a newer result from the same side', HIGH, false, [1, at('left', 10)], [9, at('left', 7)]],
    ['a correction downward', HIGH, false, [1, report('final', percent(10))], [1, report('corrected', percent(7))]],
    ['a correction that withdraws the value', HIGH, true, [1, percent(10)], [9, report('final', percent(7))], [9, report('corrected')]],
    ['a unit that converts', { above: 38, unit: 'Cel' }, true, [1, valued(101, '[degF]')]],
    ['a unit that does not', HIGH, 'X (53 mmol/mol) does not convert to %.', [1, valued(53, 'mmol/mol')]],
    ['a number with no unit', HIGH, 'X (7) does not convert to %.', [1, { valueInteger: 7 }]],
    ['a score', { above: 9, unit: '1' }, true, [1, { valueInteger: 10 }]],
    ['a bound within <10', HIGH, expect.stringContaining('either side'), [1, percent(10, { comparator: '<' })]],
    ['a bound at <9', HIGH, false, [1, percent(9, { comparator: '<' })]],
    ['a bound at >9', HIGH, true, [1, percent(9, { comparator: '>' })]],
    ['a number as text', HIGH, 'X (7.5) is not a number.', [1, { valueString: '7.5' }]],
    ['a tie that disagrees', HIGH, expect.stringContaining('share the latest time'), [1, { id: 'a', ...percent(8) }], [1, percent(10)]],
    ['a result dated by its year', HIGH, expect.stringContaining('share the latest time'), ['2024', percent(10)], ['2024-06-01T10:00:00Z', percent(7)]],
    ['a component', SYSTOLIC, true, [1, pressure(150)]],
    ['a component that comes twice', SYSTOLIC, true, [1, pressure(120, 150)]],
    ['a panel that lacks the component', SYSTOLIC, expect.stringContaining('lacks the component'), [1, { component: [component('d', 80)] }]],
    ['a component with no value', SYSTOLIC, 'The latest X has no value in the component to test.', [1, { component: [{ code: concept('s') }, component('d', 80)] }]],
    ['a panel with no component named', { from: 140, unit: 'mmHg' }, expect.stringContaining('Name a `component`'), [1, pressure(150)]],
    ['a result with no flag', { severity: ['NORMAL', 'ABNORMAL', 'CRITICAL'] }, false, [1, percent(10)]],
    ['a coded value', YES, true, [1, { valueCodeableConcept: concept('yes') }]],
    ['another coded value', YES, false, [1, { valueCodeableConcept: concept('no') }]],
    ['a coded value of "other"', { valueConcept: ['yes'] }, expect.stringContaining('has no code'), [1, { valueCodeableConcept: { text: 'positive', ...concept({ system: 'http://terminology.hl7.org/CodeSystem/v3-NullFlavor', code: 'OTH' }) } }]],
    ['a recent result, for missing', { missing: true, since: '2024-01-05' }, false, [5, percent(7)]],
    ['an old result, for missing', { missing: true, since: '2024-01-05' }, true, [4, percent(7)]],
    ['a recent remark, for missing', { missing: true, since: '2024-01-05' }, true, [4, percent(7)], [9, remark]],
    ['only a remark, for missing', { missing: true }, expect.stringContaining('may not have been measured'), [9, remark]],
    ['a coarse date, for missing', { missing: true, since: '2024-01-05' }, expect.stringContaining('`since`'), ['2024-01', percent(7)]],
    ['a result that has only `issued`', { since: '2024-01-05' }, true, [null, { issued: '2024-01-06T10:00:00Z', ...percent(7) }]],
  ])('judges %s', async (_, criterion, expected, ...results) => {
    expect(await verdict(criterion, ...results)).toEqual(expected);
  });

  it('takes the newest among its codes, and those that a ConceptMap joins to them', async () => {
    const element = [{ code: 'local', target: [{ code: 'first', equivalence: 'equal' }] }];
    await server.save(
      { resourceType: 'ConceptMap', id: 'map', status: 'active', group: [{ source: SYSTEM, target: SYSTEM, element }] },
      result('fell', 'first', 1, percent(10)),
      result('fell', 'second', 9, percent(7)),
      result('mapped', 'first', 1, percent(7)),
      result('mapped', 'local', 9, percent(10)),
      result('in-panel', 'mapped-panel', 1, { component: [component('first', 7, '%'), component('local', 10, '%')] }),
    );
    expect(await listed([above9('first')])).toBe('mapped fell');
    expect(await listed([above9('mapped-panel', { component: 'first' })])).toBe('in-panel');
    expect(await listed([above9('first', { code: ['first', 'second'] })])).toBe('mapped');
  });

  it('takes `code` and `codeIn` together as alternatives', async () => {
    await server.save(
      composed('in-set', [listing('in-set')]),
      result('by-code', 'in-list', 2, percent(10)),
      result('by-set', 'in-set', 1, percent(10)),
    );
    expect(await listed([above9('in-list', { codeIn: [urlOf('in-set')] })])).toBe('by-code by-set');
  });

  it('lets no remark under one of its codes hide a result under another', async () => {
    await server.save(
      result('redrawn', 'in-lab', 1, percent(15)),
      result('redrawn', 'bedside', 9, remark),
      result('alarming', 'in-lab', 1, { ...percent(15), interpretation: [{ text: 'critical high' }] }),
      result('alarming', 'bedside', 9, remark),
    );
    const code = ['in-lab', 'bedside'];
    expect(await listed([{ code, ...HIGH }])).toBe('alarming redrawn');
    expect(await listed([{ code, severity: ['CRITICAL'] }])).toBe('alarming');
  });

  it('flags a recent result by the definition that only an older one links its code to', async () => {
    const local = { system: 'urn:local', code: 'K' };
    const qualifiedInterval = [
      { category: 'reference', range: { high: ucum(5, 'mmol/L') } },
      { category: 'critical', range: { high: ucum(6, 'mmol/L') } },
    ];
    await server.save(
      { resourceType: 'ObservationDefinition', id: 'potassium', code: concept('potassium'), qualifiedInterval },
      result('linked', { coding: [local, { system: SYSTEM, code: 'potassium' }] }, 1, valued(4, 'mmol/L')),
      ...['linked', 'unlinked'].map((who) => result(who, concept(local), 9, valued(7, 'mmol/L'))),
    );
    const references = ['linked', 'unlinked'];
    expect(await listed([{ severity: ['CRITICAL'], since: '2024-01-05' }], { references })).toBe('linked');
  });

  it("converts by a definition's factor", async () => {
    const unit = (code) => concept({ system: UCUM, code });
    const quantitativeDetails = { unit: unit('mmol/L'), customaryUnit: unit('mg/dL'), conversionFactor: 18 };
    await server.save(
      { resourceType: 'ObservationDefinition', id: 'glucose', code: concept('glucose'), quantitativeDetails },
      result('sweet', 'glucose', 1, valued(11, 'mmol/L')),
      result('fasting', 'glucose', 1, valued(5, 'mmol/L')),
    );
    expect(await listed([{ code: ['glucose'], above: 180, unit: 'mg/dL' }])).toBe('sweet');
  });

  it.each([
    [[], 'at least one criterion'],
    [times(21, () => ({})), 'at most 20 criteria'],
    [[{}, { code: ['a'], above: 9 }], 'where[1]: Bounds need a `unit`'],
    [[{ above: 9, unit: '%', code: [] }], 'Bounds need `code` or `codeIn`'],
    [[{ code: ['a'], unit: '%' }], '`unit` needs a bound'],
    [[above9('a', { to: 9 })], 'no value is above 9 and to 9'],
    [[above9('a', { missing: true })], '`missing` contradicts bounds'],
    [[{ missing: true, severity: ['CRITICAL'] }], '`missing` contradicts `severity`'],
    [[above9('a', { valueConcept: ['yes'] })], 'Bounds contradict `valueConcept`'],
    [[{ since: 'yesterday' }], 'since: "yesterday" is not a date'],
    [[{ component: 'a|b|c' }], 'component: "a|b|c" is not a token'],
    [[{ codeIn: ['urn:unknown'] }], 'urn:unknown'],
  ])('is refused: %j', async (where, message) => {
    expect((await ask(where)).error).toContain(message);
  });
});

describe('the population', () => {
  const NONE = [{ code: ['never'], missing: true }];
  beforeAll(() =>
    server.save(
      patient('dead', { deceasedDateTime: '2024-02-01' }),
      patient('untested'),
      patient('kept'),
      retired('old', 'kept'),
      retired('loop1', 'loop2'),
      retired('loop2', 'loop1'),
      ...['dead', 'old', 'loop2', 'Device/pump', 'urn:x:😀', 'urn:x:\uff21'].map((who) =>
        result(who, 'pop', 1, percent(10)),
      ),
      group('inner', member('Patient/dead'), member('Group/outer')),
      group(
        'outer',
        member('Group/inner'),
        member('Patient/old'),
        member('Patient/kept'),
        member('Patient/left', { inactive: true }),
        member('Patient/ended', { period: { end: '2020' } }),
        member('Patient/not-yet', { period: { start: '2999' } }),
      ),
      group('unnamed', { entity: { display: 'Someone' } }),
      { ...group('described'), actual: false },
    ),
  );

  it('is everyone alive, with each merged person once and broken links in doubt', async () => {
    expect(await listed([above9('pop')])).toBe('Device/pump kept urn:x:😀 urn:x:\uff21 loop2?');
    const everyone = (await listed(NONE, { first: 500 })).split(' ');
    expect(everyone).toEqual(expect.arrayContaining(['untested', 'kept', 'Device/pump', 'urn:x:😀']));
    expect(everyone.filter((id) => ['dead', 'old'].includes(id))).toEqual([]);
  });

  it('is those named, alive or not', async () => {
    expect(await listed(NONE, { references: ['dead', 'old', 'Patient/kept', 'unknown'] })).toBe('dead kept unknown');
    expect(await listed(NONE, { references: [] })).toBe('');
    expect(await listed([above9('pop')], { references: ['loop1'] })).toBe('loop2?');
  });

  it("is a Group's present members", async () => {
    expect(await listed(NONE, { group: 'outer' })).toBe('dead kept');
    expect(await listed([above9('pop')], { group: 'Group/outer' })).toBe('dead kept');
  });

  it.each([
    [{ group: 'nothing' }, 'Group/nothing is not stored'],
    [{ group: 'Patient/kept' }, 'is not a Group'],
    [{ group: 'unnamed' }, 'Group/unnamed.member[0]'],
    [{ group: 'described' }, 'does not list them'],
    [{ group: 'outer', references: [] }, 'not both'],
    [{ references: ['not a reference'] }, 'references: '],
    [{ first: -1 }, 'first must be'],
    [{ after: 'nonsense' }, 'not a cursor'],
  ])('is refused: %j', async (variables, message) => {
    expect((await ask(NONE, variables)).error).toContain(message);
  });

  it("is a patient token's own record, and never one that is merged with it", async () => {
    const token = (id) => issuer.token('patient/*.rs', { patient: id });
    expect(await listed(NONE, {}, await token('untested'))).toBe('untested');
    expect(await ask(NONE, { references: ['kept'] }, await token('untested'))).toMatchObject({ code: 'FORBIDDEN' });
    const answer = await ask([above9('pop')], {}, await token('kept'));
    expect(answer).toMatchObject({ matched: 0, warnings: [expect.stringContaining('incomplete')] });
    expect(JSON.stringify(answer)).not.toContain('old');
    expect(await listed([{ code: ['pop'], missing: true }], {}, await token('kept'))).toBe('kept?');
  });

  it('is not asked for missing results by a token that sees only some', async () => {
    const answer = await ask(NONE, {}, await issuer.token('user/Observation.rs?category=laboratory'));
    expect(answer).toMatchObject({ code: 'FORBIDDEN', error: expect.stringContaining('`missing` is refused') });
  });

  it('gives no Patient and no Group away to a token that may not see them', async () => {
    const token = await issuer.token('user/Observation.rs');
    const answer = await ask(NONE, { first: 500 }, token);
    expect(answer.warnings).toEqual([expect.stringContaining('may not search Patients')]);
    expect(JSON.stringify(answer)).not.toContain('untested');
    expect(await ask(NONE, { group: 'outer' }, token)).toMatchObject({ code: 'FORBIDDEN' });
  });

  it('is named in the audit log as far as it is on the page', async () => {
    await ask([above9('pop')], { first: 2 });
    const latest = () => server.logs.findLast(({ action }) => action === 'worklist');
    await expect
      .poll(latest)
      .toMatchObject({ outcome: 'success', subjects: ['Device/pump', 'Patient/kept', 'Patient/old'] });
  });
});

describe('paging', () => {
  it('neither repeats nor skips anyone while others come and go', async () => {
    const people = times(6, (i) => result(`paged${i}`, 'paged', 20 - i, percent(10)));
    await server.save(...people);
    const { next } = await ask([above9('paged')], { first: 3 });
    await server.save(result('paged0', 'paged', 30, percent(5)), result('paged2', 'paged', 30, percent(5)));
    expect(await listed([above9('paged', { since: null })], { after: next })).toBe('paged3 paged4 paged5');
    expect(await ask([above9('paged')], { first: 0 })).toMatchObject({ matched: 4, nodes: [], next: null });
    expect((await ask([above9('pop')], { after: next })).error).toContain('from another query');
    expect((await ask([above9('paged')], { after: next, group: 'outer' })).error).toContain('from another query');
  });

  it('counts a population larger than a page of the index, or fails at the deadline', {
    timeout: 120_000,
  }, async () => {
    const loader = new BulkLoader(server.backend.store, DEFAULT_SETTINGS);
    const many = times(4300, (i) => result(`many${i}`, 'many', 1, { valueQuantity: ucum(i % 43 ? 7 : 10, '%') }));
    const untested = times(300, (i) => patient(`many${i * 10}-untested`));
    const prepared = [...many, ...untested].map((each) => loader.prepare(each, each.id));
    await loader.load(prepared, { replace: true });
    expect(await ask([above9('many')])).toMatchObject({ matched: 100, undetermined: 0 });
    const { nodes } = await ask([above9('many'), { code: ['many'], missing: true }], { first: 1000 });
    expect(nodes.filter(({ subject }) => subject.reference.startsWith('Patient/many'))).toHaveLength(400);

    const hurried = await testServer({ store: server.store, env: { LASTN_REQUEST_TIMEOUT_MS: '20' } });
    const { data, errors } = await hurried.graphql(QUERY, { where: [{}] }).finally(hurried.close);
    // There is no `data` at all where the deadline passes before the query starts.
    expect([data ?? null, errors[0].message]).toEqual([null, expect.stringContaining('LASTN_REQUEST_TIMEOUT_MS')]);
  });
});

describe('on other data', () => {
  it('each example operation finds someone in the demo', async () => {
    const demo = await testServer();
    const find = async (name, since) => {
      const operation = readFileSync(new URL(`../../../schema/operations/${name}.graphql`, import.meta.url), 'utf8');
      const { worklist } = await demo.query(operation, { since: since && new Date(since).toISOString() });
      return worklist.nodes.map(({ subject }) => subject.reference.replace('Patient/', ''));
    };
    try {
      await demo.save(...demoResources(Date.now(), 1, 3));
      expect(await find('11-high-hba1c')).toEqual(['demo-4']);
      for (const since of [undefined, Date.now() - 86_400_000]) {
        expect(await find('12-critical-results', since)).toContain('demo-6');
      }
      for (const since of [undefined, Date.now() - 365 * 86_400_000]) {
        expect(await find('13-overdue-blood-pressure', since)).toContain('demo-9');
      }
    } finally {
      await demo.close();
    }
  });

  it.skipIf(!hasPublicData)("agrees with a count from Synthea's files", { timeout: 120_000 }, async () => {
    const folder = join(PUBLIC_DATA, 'synthea');
    const living = readdirSync(folder)
      .map((name) => JSON.parse(readFileSync(join(folder, name), 'utf8')).entry.map(({ resource }) => resource))
      .filter((resources) => resources.some((each) => each.resourceType === 'Patient' && !each.deceasedDateTime));
    const newest = (code) =>
      living.map((resources) =>
        resources
          .filter((each) => each.resourceType === 'Observation' && each.code.coding[0].code === code)
          .sort((a, b) => Date.parse(b.effectiveDateTime) - Date.parse(a.effectiveDateTime))
          .at(0),
      );
    const systolic = (panel) =>
      panel?.component.find(({ code }) => code.coding[0].code === '8480-6').valueQuantity.value;
    const cases = [
      [{ code: ['4548-4'], above: 5, unit: '%' }, (found) => found?.valueQuantity.value > 5],
      [{ code: ['29463-7'], from: 80_000, unit: 'g' }, (found) => found?.valueQuantity.value >= 80],
      [{ code: ['85354-9'], component: '8480-6', above: 120, unit: 'mm[Hg]' }, (found) => systolic(found) > 120],
      [{ code: ['85354-9'], since: '2021', missing: true }, (found) => !(found?.effectiveDateTime >= '2021')],
      [
        { code: ['72166-2'], valueConcept: ['266919005'] },
        (found) => found?.valueCodeableConcept.coding[0].code === '266919005',
      ],
    ];
    const synthea = await testServer();
    try {
      expect((await runLastn(['import', folder], { env: synthea.store.env })).code).toBe(0);
      for (const [criterion, meets] of cases) {
        const matched = newest(criterion.code[0]).filter(meets).length;
        expect(matched).toBeGreaterThan(0);
        expect((await synthea.query(QUERY, { where: [criterion] })).worklist).toMatchObject({
          matched,
          undetermined: 0,
        });
      }
    } finally {
      await synthea.close();
    }
  });
});
