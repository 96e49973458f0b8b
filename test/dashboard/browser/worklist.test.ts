import { readFile } from 'node:fs/promises';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { type TestServer, testServer } from '../../support/server.ts';
import { coded, flagged, result, ucum } from '../results.ts';
import { expectAccessible, textOf, titlesOf, useChromium } from './chromium.ts';

const open = useChromium();
const named = (id: string, text: string) => ({ resourceType: 'Patient', id, name: [{ text }] });
const hba1c = (id: string, value: number, unit: string) =>
  result(id, { code: coded('4548-4', 'HbA1c'), valueQuantity: ucum(value, unit) });
let server: TestServer;
beforeAll(async () => {
  server = await testServer();
  const effectiveDateTime = new Date().toISOString();
  await server.save(
    named('high', '=HYPERLINK("x")'),
    named('other-unit', 'Other Unit'),
    named('urgent', 'Urgent Case'),
    ...Array.from({ length: 105 }, (_, i) => named(`idle-${i}`, 'Idle')),
    hba1c('high', 10.2, '%'),
    hba1c('other-unit', 86, 'mmol/mol'),
    hba1c('urgent', 6, '%'),
    result('high', { valueInteger: 1, ...flagged('LL') }),
    result('urgent', { code: coded('K'), valueInteger: 7, ...flagged('HH'), effectiveDateTime }),
    result('urgent', { code: coded('85354-9'), valueString: '120/80', effectiveDateTime }),
  );
});
afterAll(() => server.close());

async function downloadOf(page: Awaited<ReturnType<typeof open>>['page']) {
  const [download] = await Promise.all([
    page.waitForEvent('download'),
    page.getByRole('button', { name: 'Download CSV' }).click(),
  ]);
  return (await readFile(await download.path(), 'utf8')).trim().split('\r\n');
}

it('lists who was critical in the last day, and links to them', async () => {
  const { page } = await open(`${server.url}/?view=worklist`);
  await page.getByRole('link', { name: 'Critical in the last day' }).click();
  await textOf(page.locator('.worklist tbody')).toMatch(/^Urgent Case K 7 HH\* (just now|\d+ min ago)$/);
  await page.locator('.worklist').getByRole('link').click();
  await titlesOf(page).toContain('K');
  await page.getByRole('link', { name: 'Worklist' }).click();
  await textOf(page.locator('#status')).toContain('1 patient listed, 0 undetermined');
});

it('takes criteria from the form into the URL, and lists the undetermined apart with the reason', async () => {
  const { page } = await open(`${server.url}/?view=worklist`, { viewport: { width: 340, height: 700 } });
  await page.getByLabel('Test codes').fill('4548-4');
  await page.getByLabel('Above').fill('9');
  await page.getByRole('button', { name: 'Show the list' }).click();
  await textOf(page.locator('#status')).toMatch(/could not be loaded.*unit/);
  await page.getByLabel('Unit').fill('%');
  await page.keyboard.press('Enter');
  await page.reload();
  await textOf(page.getByRole('table', { name: 'Listed (1)' })).toContain('=HYPERLINK("x") HbA1c 10.2 %');
  await textOf(page.getByRole('table', { name: 'Undetermined (1)' })).toMatch(/Other Unit HbA1c 86 mmol\/mol.*convert/);
  expect(await page.getByLabel('Above').inputValue()).toBe('9');
  expect(await page.locator('html').evaluate((node) => node.scrollWidth - node.clientWidth)).toBe(0);
  await expectAccessible(page);
  const [, match, doubt] = await downloadOf(page);
  expect(match).toMatch(/^"Patient\/high","'=HYPERLINK\(""x""\)","","match","","HbA1c",.*"10.2 %"/);
  expect(doubt).toContain('"undetermined"');
});

it('pages the overdue, and downloads them all', async () => {
  const { page } = await open(`${server.url}/?view=worklist`);
  await page.getByRole('link', { name: /^Overdue/ }).click();
  await expect.poll(() => page.locator('.worklist tbody').count()).toBe(100);
  expect(await downloadOf(page)).toHaveLength(1 + 107);
  await page.getByRole('button', { name: 'Show more' }).click();
  await expect.poll(() => page.locator('.worklist tbody').count()).toBe(107);
  await textOf(page.locator('#results')).not.toContain('Urgent Case');
});
