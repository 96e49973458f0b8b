import { expect, it, onTestFinished } from 'vitest';
import { PULSE } from '../../graphql/live/ward.ts';
import { scratchStore } from '../../support/backends.ts';
import { spawnLastn } from '../../support/lastn.ts';
import { testServer } from '../../support/server.ts';
import { observation, sourceWith } from '../../sync/following.ts';
import { coded, flagged, result, ucum } from '../results.ts';
import { cardOf, expectAccessible, textOf, titlesOf, useChromium } from './chromium.ts';

const visit = useChromium();
const minutesAgo = (minutes: number) => new Date(Date.now() - minutes * 60_000).toISOString();
const measured = (patient: string, code: object, value: number, minutes: number) =>
  result(patient, {
    code,
    valueQuantity: ucum(value, '/min'),
    referenceRange: [{ high: { value: 100 } }],
    effectiveDateTime: minutesAgo(minutes),
  });

it('shows a new result in its rank and in the opened card, says when the server is gone, and catches up', async () => {
  const store = scratchStore();
  let server = await testServer({ store });
  onTestFinished(async () => {
    await server.close();
    await store.remove();
  });
  await server.save(measured('p', coded('a'), 60, 9), measured('p', coded('b'), 70, 9));
  const { page } = await visit(`${server.url}/?subject=p`);
  await textOf(page.locator('#live')).toBe('Live');
  await cardOf(page, 'b').click();
  await server.save(measured('p', coded('b'), 130, 8));
  await textOf(page.getByRole('table', { name: '2 results' })).toContain('130 /min ▲ High');
  await page.keyboard.press('Escape');
  await textOf(page.locator('#results')).toMatch(/^Abnormal b .* 130 \/min ▲ High.*Up 60 from 70/i);

  await server.close();
  await textOf(page.locator('#heading')).toContain('Not live: these are the results as of');
  await titlesOf(page).toHaveLength(2);
  await expectAccessible(page);
  server = await testServer({ store, env: { LASTN_PORT: new URL(server.url).port } });
  await server.save(measured('p', coded('c'), 80, 7));
  await titlesOf(page).toContain('c');
  await textOf(page.locator(':focus')).toBe('b');
  await textOf(page.locator('#live')).toBe('Live');
  await textOf(page.locator('#warnings')).toBe('');
});

it("keeps a ward up to date, with each value's age", async () => {
  const server = await testServer();
  onTestFinished(server.close);
  const patients = ['one', 'two'].map((id) => ({ resourceType: 'Patient', id, name: [{ text: `Bed ${id}` }] }));
  await server.save(...patients, measured('one', PULSE, 70, 20 * 60), measured('two', PULSE, 80, 30));
  await server.save(measured('two', PULSE, 66, -365 * 24 * 60));
  const { page } = await visit(`${server.url}/?view=ward&ward=Patient/one`);
  const beds = page.locator('.ward tbody');
  await textOf(beds).toBe('Bed one None None None Pulse 70 /min 20 h ago None');
  expect(await beds.locator('.old').count()).toBe(1);
  await page.getByLabel('On the ward: Bed two').check();
  await textOf(beds.last()).toMatch(/80 \/min 3\d min ago 66 \/min Dated in the future/);
  await textOf(page.locator('#live')).toBe('Live');
  await server.save(measured('two', PULSE, 140, 0));
  await textOf(beds).toMatch(/70 \/min.*140 \/min H just now/);
  await server.save({ ...measured('one', PULSE, 170, 0), referenceRange: undefined });
  await textOf(beds.first()).toMatch(/170 \/min .* no range/);
  await textOf(page.locator('#status')).toContain('1 abnormal, 1 with a value that has no range');
  await expectAccessible(page);
  await page.getByLabel('Abnormal only').check();
  await textOf(beds).toMatch(/^Bed two/);
  await page.pdf();
  await page.emulateMedia({ media: 'print' });
  await textOf(page.locator('#printed:visible')).toMatch(/^Printed \d+ \w+ 20\d\d, \d\d:\d\d$/);
});

it("shows and counts a ward's flagged results that have no column, and takes columns by code or value set", async () => {
  const server = await testServer();
  onTestFinished(server.close);
  const { system } = coded('').coding[0]!;
  await server.save(
    {
      resourceType: 'ValueSet',
      id: 'pulses',
      url: 'urn:pulses',
      compose: { include: [{ system, concept: [{ code: 'Local pulse' }] }] },
    },
    measured('p', PULSE, 72, 240),
    { ...measured('p', PULSE, 95, 5), focus: [{ display: 'Fetus' }] },
    { ...measured('p', coded('Local pulse'), 165, 9), ...flagged('HH') },
    measured('p', coded('calm'), 12, 9),
  );
  const { page } = await visit(`${server.url}/?view=ward&ward=Patient/p`);
  await textOf(page.locator('[data-heading="Heart rate"]')).toMatch(/72 \/min 4 h ago$/);
  await textOf(page.locator('.others')).toMatch(/^Local pulse 165 \/min HH\*/);
  await textOf(page.locator('#status')).toContain('1 critical');

  await page.getByText('Choose the columns').click();
  await page.getByRole('button', { name: 'Remove Temperature' }).click();
  for (const [by, codes, name] of [
    ['Code', 'calm', ''],
    ['Value set', 'urn:pulses', 'Our pulse'],
  ] as const) {
    await page.getByRole('combobox', { name: /^By/ }).selectOption(by);
    await page.getByLabel("Codes, or the value set's URL").fill(codes);
    await page.getByLabel('Heading').fill(name);
    await page.getByRole('button', { name: 'Add column' }).click();
  }
  await expectAccessible(page);
  await page.reload();
  await textOf(page.locator('.ward thead')).toMatch(/Heart rate calm Our pulse$/);
  await textOf(page.locator('[data-heading="Our pulse"]')).toContain('165');
  await textOf(page.locator('[data-heading="calm"]')).toContain('12');
  expect(await page.locator('.others').count()).toBe(0);
});

it('suggests a test for a column once it has taken the place of another', async () => {
  const server = await testServer();
  onTestFinished(server.close);
  const named = (name: string) => ({ ...measured('p', coded(name), 72, 9), id: 'recoded' });
  await server.save(named('first'));
  const { page } = await visit(`${server.url}/?view=ward&ward=Patient/p`);
  const suggested = () => page.locator('#column-tests option').getAttribute('label');
  await expect.poll(suggested).toBe('first');
  await server.save(named('second'));
  await expect.poll(suggested).toBe('second');
});

it.each(['subject=Patient/p', 'view=ward&ward=Patient/p'])(
  'announces a new critical result until it is dismissed: %s',
  async (search) => {
    const server = await testServer();
    onTestFinished(server.close);
    const critical = (name: string, value: number) => ({ ...measured('p', coded(name), value, 1), ...flagged('HH') });
    await server.save(critical('known', 180));
    const { page } = await visit(`${server.url}/?${search}`);
    await textOf(page.locator('#live')).toBe('Live');
    const notices = page.getByRole('alert').filter({ hasText: 'New critical result' });
    expect(await notices.count()).toBe(0);
    await server.save(critical('fresh', 190));
    await textOf(notices).toMatch(/^New critical result\. Patient\/p: fresh 190 \/min, critical high.*no alarm system/);
    expect(await page.title()).toMatch(/^\(1\) New critical result/);
    await expectAccessible(page);

    await server.save(measured('p', coded('fresh'), 111, 0));
    await textOf(page.locator('#results')).toContain('111');
    await page.getByRole('link', { name: 'Worklist' }).click();
    await page.getByRole('button', { name: 'Dismiss' }).click();
    expect([await notices.count(), await page.title()]).toEqual([0, 'Latest results · fhir-lastn']);
  },
);

it('drops a test whose only result is retracted', async () => {
  const server = await testServer();
  onTestFinished(server.close);
  const mistaken = { ...measured('p', coded('b'), 70, 9), id: 'mistaken' };
  await server.save(measured('p', coded('a'), 60, 9), mistaken);
  const { page } = await visit(`${server.url}/?subject=p`);
  await titlesOf(page).toEqual(['a', 'b']);
  await server.save({ ...mistaken, status: 'entered-in-error' });
  await titlesOf(page).toEqual(['a']);
});

it('still refreshes where no WebSocket gets through, and does not claim to be live', async () => {
  const server = await testServer();
  onTestFinished(server.close);
  await server.save(measured('p', coded('a'), 60, 9));
  const { page } = await visit(server.url);
  await page.routeWebSocket('**/graphql', (socket) => socket.close());
  await page.goto(`${server.url}/?subject=p`);
  await textOf(page.locator('#live')).toBe('Not live');
  await server.save(measured('p', coded('b'), 70, 8));
  await titlesOf(page).toContain('b');
  await textOf(page.locator('#live')).toBe('Not live');
});

it('shows what a followed server gains, and warns when that server fails', async () => {
  const source = await sourceWith();
  const store = scratchStore();
  const env = { ...store.env, LASTN_SOURCE_INTERVAL_MS: '200' };
  const lastn = await spawnLastn(['serve', '--source', source.url], { env });
  onTestFinished(async () => {
    await lastn.stop();
    await store.remove();
  });
  const { page } = await visit(`${lastn.url}/?subject=Patient/a`);
  source.put({ ...observation('new', 'a', 6.6), effectiveDateTime: '2019-06-01' });
  await textOf(page.getByRole('article'), 60_000).toContain('6.6 mmol/L');
  source.intercept = () => ({ status: 403 });
  await textOf(page.locator('#heading'), 60_000).toMatch(/May be incomplete.*Newer results may be missing/);
});
