import { afterAll, beforeAll, expect, it } from 'vitest';
import { type TestServer, testServer } from '../../support/server.ts';
import { coded, flagged, result, ucum } from '../results.ts';
import { cardOf, expectAccessible, textOf, titlesOf, useChromium } from './chromium.ts';

const open = useChromium();
let server: TestServer;
beforeAll(async () => {
  server = await testServer();
});
afterAll(() => server.close());

async function show(patient: string, results: object[], search = '') {
  await server.save(...results.map((elements) => result(patient, elements)));
  return (await open(`${server.url}/?subject=Patient/${patient}&${search}`)).page;
}

it("puts critical, then abnormal first, counts the source's own flag, and can show only those", async () => {
  const range = { referenceRange: [{ high: { value: 5 } }] };
  const page = await show('ranked', [
    { code: coded('a'), valueInteger: 4, status: 'preliminary', ...range },
    { code: coded('b'), valueInteger: 256, interpretation: [{ text: 'High' }] },
    { code: coded('c'), valueInteger: 6, ...range },
    { code: coded('d'), valueInteger: 9, interpretation: [{ coding: [{ code: 'HH' }] }] },
    {
      code: coded('e'),
      valueInteger: 1,
      note: [{ text: 'Haemolysed' }],
      referenceRange: [{ text: 'see the protocol' }],
    },
  ]);
  await titlesOf(page).toEqual(['d', 'b', 'c', 'a', 'e']);
  await textOf(cardOf(page, 'e')).toContain('Reference see the protocol Comment: Haemolysed');
  const fill = (text: string) =>
    page.getByText(text).evaluate((node) => node.ownerDocument.defaultView.getComputedStyle(node).backgroundColor);
  expect(await fill('Reported: High')).toBe(await fill('▲ High'));
  expect(await fill('Reported: High')).not.toBe(await fill('preliminary'));
  await page.getByLabel('Abnormal only').check();
  await titlesOf(page).toEqual(['d', 'b', 'c']);
  await textOf(page.locator('#status')).toContain('1 critical (d), 2 abnormal, 1 normal, 1 with no range or flag');
});

it('says once that the latest has no value, and leads with the last measured one, beyond N', async () => {
  const dataAbsentReason = { text: 'Not performed' };
  const component = ['left', 'right'].map((side) => ({ code: coded(side), dataAbsentReason }));
  const measured = { valueQuantity: ucum(79, 'kg'), effectiveDateTime: '2024-02-01' };
  const page = await show('absent', [measured, { dataAbsentReason, component }], 'n=1');
  await textOf(cardOf(page, 'x')).toMatch(/^x 1 Feb 2024[^N]*79 kg Since then 1 Mar[^N]*No value: Not performed[^N]*$/);
});

it('shows a mixed group as its parts, and charts each alone', async () => {
  const pressure = (side: string, code: string, value: number, day: number) => ({
    code: { coding: ['75367002', code].map((each) => ({ system: 'http://snomed.info/sct', code: each })), text: side },
    valueQuantity: ucum(value, 'mm[Hg]'),
    effectiveDateTime: `2024-03-0${day}`,
  });
  const [left, right] = ['276769008', '276756009'] as const;
  const page = await show('mixed', [
    pressure('Left', left, 120, 1),
    pressure('Left', left, 130, 2),
    pressure('Right', right, 24, 3),
  ]);
  await titlesOf(page).toEqual(['Right', 'Left']);
  await cardOf(page, 'Left').click();
  await textOf(page.getByRole('table', { name: /^Statistics/ })).toContain('mmHg 2 120 125 125 130');
});

it("names each susceptibility's organism, though the page's choice leaves the organism out", async () => {
  const isolate = (id: string, name: string, text: string, effectiveDateTime: string) => [
    { id, code: coded('culture'), valueCodeableConcept: { text: name }, effectiveDateTime },
    {
      code: coded('cip', 'Ciprofloxacin'),
      valueCodeableConcept: { text },
      derivedFrom: [{ reference: `Observation/${id}` }],
      effectiveDateTime,
    },
  ];
  const results = [
    ...isolate('first', 'E. coli', 'Resistant', '2024-01-01'),
    ...isolate('second', 'K. pneumoniae', 'Susceptible', '2024-01-02'),
  ];
  const page = await show('cultured', results, 'code=cip');
  await textOf(page.getByRole('article')).toMatch(
    /^Ciprofloxacin K\. pneumoniae 2 Jan.*Susceptible Ciprofloxacin E\. coli 1 Jan.*Resistant$/,
  );
});

it('tells namesakes apart, shows equal ties once, and keeps decimals as written', async () => {
  const twice = { code: coded('2276-4', 'Ferritin'), valueQuantity: ucum(90, 'ug/L') };
  const uncoded = result('namesakes', { code: { text: 'Ferritin' }, valueQuantity: ucum(12, 'ug/L') });
  const body = JSON.stringify(uncoded).replace('"value":12', '"value":12.50');
  const headers = { 'content-type': 'application/fhir+json' };
  expect((await fetch(`${server.url}/fhir/Observation`, { method: 'POST', headers, body })).status).toBe(201);
  const page = await show('namesakes', [twice, twice]);
  await textOf(page.getByRole('article')).toMatch(
    /^Ferritin example.org\/tests 2276-4 1 Mar.*ago 90 ug\/L 2 results Ferritin Sent without a code.*12\.50 ug\/L$/,
  );
});

it("marks a date in the future, ends the last 24 hours now, and offers the data's own categories", async () => {
  const category = [coded('drains', 'Drains')];
  const page = await show('future', [
    { category, valueInteger: 40, effectiveDateTime: '2140-01-01T10:00:00Z' },
    { category, valueInteger: 25, effectiveDateTime: new Date(Date.now() - 3_600_000).toISOString() },
  ]);
  await textOf(cardOf(page, 'x')).toMatch(/ago 25 Since then.*Dated in the future 40/);
  await expectAccessible(page);
  await page.getByLabel('Category').selectOption('Drains');
  expect(await page.getByLabel('Category').locator('option').allTextContents()).toEqual(['All categories', 'Drains']);
  await page.getByLabel('Period').selectOption('Last 24 hours');
  await textOf(cardOf(page, 'x')).toMatch(/^x .* min ago 25$/);
});

it('counts a value at the end of "<200" as above the range', async () => {
  const referenceRange = [{ text: '<200' }];
  const dated = (value: number, i: number) => ({
    valueQuantity: ucum(value, 'mg/dL'),
    referenceRange,
    effectiveDateTime: `2024-03-1${i}`,
  });
  const page = await show('bounded', [150, 199, 200, 180].map(dated));
  await cardOf(page, 'x').click();
  await textOf(page.getByRole('table', { name: /^Statistics/ })).toContain('4 75 % (<200 mg/dL) 25 %');
});

it("gives a patient's record number, joins their merged record, and links to any other", async () => {
  const link = [
    { type: 'replaced-by', other: { reference: 'Patient/kept' } },
    { type: 'seealso', other: { reference: 'Patient/other' } },
  ];
  const identifier = [
    { type: coded('SS'), value: '999' },
    { type: coded('MR'), value: '123' },
  ];
  await server.save(
    { resourceType: 'Patient', id: 'merged', link, identifier },
    result('kept', { code: coded('y'), valueInteger: 2 }),
    result('other', { code: coded('z') }),
  );
  const page = await show('merged', [{ valueInteger: 1 }]);
  await titlesOf(page).toEqual(['x', 'y']);
  await textOf(page.locator('#other-records')).toBe(
    'Includes the results of the merged record Patient/kept. This person has another record. More results may be under Patient/other.',
  );
  await textOf(page.locator('#subject p')).toBe('MRN 123 · Patient/merged');
  await page.getByRole('link', { name: 'Patient/other' }).click();
  await titlesOf(page).toEqual(['z']);
  await textOf(page.locator('#other-records')).toBe('');
});

it("shows a record whose merge links are broken, with the server's warning", async () => {
  const replacedBy = (id: string, other: string) => ({
    resourceType: 'Patient',
    id,
    link: [{ type: 'replaced-by', other: { reference: `Patient/${other}` } }],
  });
  await server.save(replacedBy('hen', 'egg'), replacedBy('egg', 'hen'));
  const page = await show('hen', [{ valueInteger: 1 }]);
  await titlesOf(page).toEqual(['x']);
  await textOf(page.locator('#answer-warnings')).toContain('Patient/egg');
  await expectAccessible(page);
});

it('leads with a critical value, and sets the remark that followed beside it', async () => {
  const page = await show('remarked', [
    { valueQuantity: ucum(6.9, 'mmol/L'), ...flagged('HH'), effectiveDateTime: '2024-03-01T08:00:00Z' },
    { valueString: 'Not done, haemolysed', effectiveDateTime: '2024-03-01T10:00:00Z' },
  ]);
  await textOf(cardOf(page, 'x')).toMatch(/6\.9 mmol\/L ▲▲ Reported: Critical high Since then .* Not done, haemolysed/);
  await textOf(page.locator('#status')).toContain('1 critical');
});

it('says in the title where a result is from, and whose it is', async () => {
  const eye = (text: string, value: number) => ({
    code: coded('Eye pressure'),
    bodySite: { text },
    valueInteger: value,
  });
  const page = await show('sites', [
    eye('Left eye', 38),
    eye('Right eye', 14),
    { code: coded('Glucose'), specimen: { display: 'Urine' }, valueInteger: 30 },
    { code: coded('Pulse'), focus: [{ display: 'Fetus' }], valueInteger: 140 },
  ]);
  await titlesOf(page).toEqual([
    'Eye pressure (Left eye)',
    'Eye pressure (Right eye)',
    'Glucose (Urine)',
    'Pulse (about Fetus)',
  ]);
  await page.getByRole('article').first().click();
  await textOf(page.getByRole('table', { name: '1 result' })).toMatch(/ 38$/);
});

it("sets a definition's members under its name, and narrows the tests as one types", async () => {
  const defined = (id: string, more = {}) => ({ resourceType: 'ObservationDefinition', id, code: coded(id), ...more });
  const hasMember = ['Haemoglobin', 'Platelets'].map((id) => ({ reference: `ObservationDefinition/${id}` }));
  await server.save(
    defined('Haemoglobin'),
    defined('Platelets'),
    defined('count', { title: 'Blood count', hasMember }),
  );
  const page = await show(
    'panel',
    ['Haemoglobin', 'Lactate', 'Platelets'].map((name) => ({ code: coded(name), valueInteger: 1 })),
  );
  await textOf(page.locator('#results :is(h3, h4)')).toBe('No category Lactate Blood count Haemoglobin Platelets');
  await page.getByLabel('Find a test').pressSequentially('plat');
  await titlesOf(page).toEqual(['Platelets']);
  await page.getByLabel('Find a test').fill('blood');
  await page.getByRole('link', { name: 'Flowsheet' }).click();
  await textOf(page.locator('.flowsheet tbody th')).toMatch(/^Blood count Haemoglobin 1 .*ago Platelets 1 .*ago$/);
  await page.reload();
  await textOf(page.locator('#status')).toContain('Showing the 2 tests found by “blood”');
});

it("keeps each test's current result in view in the flowsheet, and sums up a day in one cell", async () => {
  const at = (effectiveDateTime: string, valueInteger: number, more = {}) => ({
    effectiveDateTime,
    valueInteger,
    ...more,
  });
  const results = [
    ...Array.from({ length: 18 }, (_, i) => at(`2024-03-${10 + i}T12:00:00Z`, i)),
    at('2024-03-28T10:00:00Z', 99, { ...flagged('HH'), note: [{ text: 'Phoned through' }] }),
    at('2024-03-28T11:00:00Z', 50),
    at('2024-01-01T12:00:00Z', 7, { code: coded('old'), ...flagged('LL') }),
  ];
  await server.save(...results.map((elements) => result('scattered', elements)));
  const { page } = await open(`${server.url}/?subject=scattered&view=flowsheet`, {
    timezoneId: 'UTC',
    viewport: { width: 900, height: 700 },
  });
  const rows = page.locator('#results tbody tr');
  await textOf(rows.first().locator('th')).toMatch(/^old 7 LL\* .* ago$/);
  await textOf(rows.last().locator('td').first()).toBe('50† 2 results worst 99 HH*');
  expect(await page.getByRole('img', { name: 'Comment: Phoned through' }).count()).toBe(1);
  const left = async () => (await rows.first().locator('.now').boundingBox())!.x;
  const before = await left();
  await page.locator('.scroller').evaluate((node) => node.scrollBy({ left: 300 }));
  expect(await page.locator('.scroller').evaluate((node) => node.scrollLeft)).toBe(300);
  expect(await left()).toBe(before);
  await expectAccessible(page);
  await page.pdf();
  await page.emulateMedia({ media: 'print' });
  await textOf(page.locator('#paper')).toContain('† x, 28 Mar 2024, 10:00: Phoned through');
});
