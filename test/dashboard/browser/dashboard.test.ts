import type { Page } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { demoResources } from '../../../src/demo/demo-resources.ts';
import { type TestServer, testServer } from '../../support/server.ts';
import { coded, result, ucum } from '../results.ts';
import { cardOf, expectAccessible, textOf, titlesOf, useChromium } from './chromium.ts';

const VITALS = ['Blood pressure', 'Heart rate', 'Oxygen saturation', 'Respiratory rate', 'Temperature', 'Weight'];
const open = useChromium();
let server: TestServer;
beforeAll(async () => {
  server = await testServer();
  await server.save(...demoResources(Date.now(), 1, 3));
});
afterAll(() => server.close());

const visit = (search = '', options = {}) => open(`${server.url}/?${search}`, options);
const sortedTitlesOf = (page: Page) =>
  expect.poll(async () => (await page.locator('.card h4').allTextContents()).sort());
const patientLink = (page: Page, name: string) => page.getByRole('link', { name: `Generated ${name}` });

/** Keeps back the subscriptions that hold these words, until the function that it returns is called. */
async function holdBack(page: Page, words: string) {
  let release = () => {};
  const released = new Promise<void>((resolve) => {
    release = resolve;
  });
  await page.routeWebSocket('**/graphql', (socket) => {
    const toServer = socket.connectToServer();
    socket.onMessage(async (message) => {
      if (String(message).includes(words)) await released;
      toServer.send(message);
    });
  });
  await page.reload();
  return release;
}

describe('cards', () => {
  it('are drawn by one request, and read each kind of value as what it is', async () => {
    const { page, sent } = await visit();
    await textOf(page.getByRole('main')).toContain('Choose a patient');
    await patientLink(page, 'Alpha').click();
    await titlesOf(page).toHaveLength(17);
    expect(sent.filter((name) => /Result|History|Trend|Categories/.test(name))).toEqual(['ResultChanges']);
    await textOf(page.locator('#subject')).toMatch(/Generated Alpha.*not for clinical use/);
    await textOf(cardOf(page, 'Blood pressure')).toMatch(
      /\d+\/\d+ mmHg Normal Systolic: normal, ref\. 90 to 139 Diastolic/,
    );
    expect(await cardOf(page, 'Blood pressure').locator('.key').allTextContents()).toEqual(['Systolic', 'Diastolic']);
    await textOf(cardOf(page, 'HbA1c')).toMatch(/6\.\d % ▲ High Reference 4 to 5\.6 % (Up|Down|Unchanged)/);
    await textOf(cardOf(page, 'C-reactive protein')).toMatch(/<5 mg\/L.*2 values not drawn/);
    await textOf(cardOf(page, 'Urine culture')).toMatch(/No growth so far preliminary/i);
    await textOf(cardOf(page, 'Smoking status')).toContain('Ex-smoker');
    await textOf(cardOf(page, 'Potassium')).toMatch(/ \d(\.\d)? mmol.*Since then.*No value: Sample haemolysed/);
    await textOf(page.locator('section', { hasText: 'Lipid panel' })).toMatch(
      /^Lipid panel.*LDL cholesterol.* \d+ mg\/dL/,
    );
    await textOf(cardOf(page, 'Heart rate')).toContain('19 results');
    await expectAccessible(page);
  });

  it('shade a band only where there is a range', async () => {
    const { page } = await visit('subject=demo-1');
    const shaded = (name: string) =>
      cardOf(page, name)
        .locator('canvas')
        .evaluate((canvas: any) => {
          const { data } = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height);
          return data.filter(
            (green: number, i: number) => i % 4 === 1 && green > data[i - 1] + 30 && green > data[i + 1] + 30,
          ).length;
        });
    await expect.poll(() => shaded('Heart rate')).toBeGreaterThan(5000);
    expect(await shaded('Weight')).toBeLessThan(500);
  });

  it('open into a large chart in one unit, the statistics and a table', async () => {
    const { page } = await visit('subject=demo-1&n=5');
    await cardOf(page, 'Weight').click();
    const dialog = page.getByRole('dialog', { name: 'Weight' });
    await dialog.locator('canvas').waitFor();
    await textOf(dialog).toMatch(/Generated Alpha/);
    await textOf(dialog.getByRole('table', { name: /^Statistics/ })).toMatch(/Mean.* Weight kg 19 7\d/);
    await textOf(dialog.getByRole('table', { name: /^The last 5 of 19/ })).toContain('176 lb');
  });

  it("open a dense series into its share in range and its day's profile, and zoom", async () => {
    const { page } = await visit('subject=demo-9');
    await page.getByRole('article').click();
    const statistics = page.getByRole('table', { name: /^Statistics/ });
    const count = async () => Number(await statistics.locator('[data-heading="Numbers"]').innerText());
    await textOf(statistics).toMatch(/mg\/dL 86\d \d+ % \(70 to 180 mg\/dL\) <?\d+ % \d+ %/);
    await textOf(page.getByRole('dialog')).toMatch(/of 86\d values drawn.*by time of day/);
    await expectAccessible(page);
    await page.getByRole('button', { name: 'Zoom in' }).click();
    await expect.poll(count).toBeCloseTo(864 / 4, -1);
    const { x, y, width } = (await page.locator('.plot.large .u-over').boundingBox())!;
    await page.mouse.move(x + width / 4, y + 50);
    await page.mouse.down();
    await page.mouse.move(x + width / 2, y + 50, { steps: 3 });
    await page.mouse.up();
    await expect.poll(count).toBeCloseTo(864 / 16, -1);
    await page.getByRole('button', { name: 'Whole period' }).click();
    await expect.poll(count).toBeGreaterThan(860);
  });

  it('show all that tie for the latest, on the day that was written', async () => {
    const tie = (value: number) => result('tied', { effectiveDateTime: '2024-03-01', valueQuantity: ucum(value, 'g') });
    await server.save(tie(11), tie(22));
    const { page } = await visit('subject=tied&n=1', { timezoneId: 'America/Los_Angeles' });
    await textOf(cardOf(page, 'x')).toMatch(/2 results at the same time( 1 Mar 2024 [^.]*ago (11|22) g){2}/);
  });

  it('fold a long panel, but never a flagged part or a whole tie', async () => {
    const part = (i: number) => ({
      code: coded(`part${i}`),
      valueInteger: i,
      referenceRange: [{ high: { value: 8 } }],
    });
    const panel = result('long', { component: Array.from({ length: 10 }, (_, i) => part(i)) });
    await server.save(panel, { ...panel, status: 'preliminary' });
    const { page } = await visit('subject=long');
    await textOf(cardOf(page, 'x')).toMatch(/(part0 0.*part9 9 ▲ High [34] more in the opened card.*){2}/);
  });

  it('print with each chart inside its card', async () => {
    const { page } = await visit('subject=demo-3');
    const canvas = cardOf(page, 'Ferritin').locator('canvas');
    await canvas.waitFor();
    // Paper is laid out with no chance to draw again, so the chart must shrink by style alone.
    await page.emulateMedia({ media: 'print' });
    const width = await canvas.evaluate((node) => {
      node.closest('.plot').style.width = '100px';
      return node.clientWidth;
    });
    expect(width).toBe(100);
  });

  it('keep markup as text', async () => {
    const markup = '<img src="nowhere" class="injected"><b class="injected">bold</b>';
    const elements = { code: coded('m', markup), status: markup, interpretation: [{ text: markup }] };
    await server.save(
      { resourceType: 'Patient', id: 'markup', name: [{ text: markup }] },
      result('markup', { ...elements, valueString: markup }),
      result('markup', { ...elements, valueQuantity: { value: 1, unit: markup } }),
    );
    const { page } = await visit('subject=Patient/markup');
    await titlesOf(page).toEqual([markup]);
    await textOf(page.getByRole('heading', { level: 2 })).toBe(markup);
    await textOf(page.getByRole('list', { name: 'Patients' })).toContain(markup);
    await page.getByText('All codes', { exact: true }).click();
    await textOf(page.getByRole('list', { name: 'Codes' })).toContain(markup);
    await page.keyboard.press('Escape');
    await cardOf(page, markup).click();
    await textOf(page.getByRole('table', { name: '2 results' })).toContain(markup);
    expect(await page.locator('.injected').count()).toBe(0);
    await page.keyboard.press('Escape');
    await page.getByRole('link', { name: 'Flowsheet' }).click();
    await textOf(page.locator('.flowsheet')).toContain(markup);
    expect(await page.locator('.injected').count()).toBe(0);
  });
});

describe('the flowsheet', () => {
  it('sets tests against dates, with the critical first', async () => {
    const { page } = await visit('subject=demo-2&view=flowsheet');
    await textOf(page.locator('#live')).toBe('Live');
    const sheet = page.getByRole('region', { name: 'Laboratory by date' });
    await textOf(sheet.locator('tbody tr').first()).toMatch(/^Potassium .* 6\.\d mmol\/L HH .*ago 6\.\d HH \d/);
    await expectAccessible(page);
    const newest = sheet.locator('td .number').first();
    const scrollBy = (left: number) => sheet.evaluate((node, left) => node.scrollBy({ left }), left);
    await page.setViewportSize({ width: 800, height: 700 });
    const [number, name] = await Promise.all([newest, sheet.locator('th').first()].map((each) => each.boundingBox()));
    await scrollBy(number!.x + number!.width / 2 - name!.x - name!.width);
    await expect.poll(() => newest.getAttribute('class')).toContain('cut');
    await scrollBy(-500);
    await expect.poll(() => newest.getAttribute('class')).not.toContain('cut');
    await sheet.getByRole('button', { name: 'Potassium' }).click();
    await page.getByRole('dialog', { name: 'Potassium' }).locator('canvas').waitFor();
  });

  it('prints every value, on sheets that fit the paper and name the patient', async () => {
    const { page } = await visit('subject=demo-2&view=flowsheet', { viewport: { width: 960, height: 700 } });
    await textOf(page.locator('#heading')).toMatch(/Generated Beta.*Live/);
    const onScreen = await page.locator('#results td .brief').allTextContents();
    expect(onScreen.length).toBeGreaterThan(100);
    expect((await page.pdf()).length).toBeGreaterThan(10_000);
    await page.emulateMedia({ media: 'print' });
    expect((await page.locator('td .brief:visible').allTextContents()).sort()).toEqual(onScreen.sort());
    for (const head of await page.locator('thead:visible').allInnerTexts()) expect(head).toContain('Generated Beta');
    expect(await page.locator('html').evaluate((node) => node.scrollWidth - node.clientWidth)).toBe(0);
    expect(await page.locator('button:visible, select:visible').count()).toBe(0);
  });
});

describe('the choice', () => {
  it('is held by the URL, through a reload and going back', async () => {
    const { page } = await visit('subject=Patient/demo-1');
    await page.getByLabel('Category').selectOption('Vital signs');
    await sortedTitlesOf(page).toEqual(VITALS);
    await page.getByLabel('Period').selectOption('Last 90 days');
    await page.getByLabel('Last N').fill('2');
    await page.getByText('All codes', { exact: true }).click();
    await page.getByRole('checkbox', { name: 'Weight' }).check();
    await page.getByRole('checkbox', { name: 'Heart rate' }).check();
    await page.reload();
    await titlesOf(page).toEqual(['Heart rate', 'Weight']);
    await textOf(cardOf(page, 'Weight')).toContain('last 2 of 3');
    await textOf(page.locator('#status')).toContain('Vital signs · Chosen codes only · Last 90 days');
    expect(await page.getByLabel('Last N').inputValue()).toBe('2');
    await page.goBack();
    await titlesOf(page).toEqual(['Weight']);
  });

  it('finds a patient by name, birth date, identifier or reference, and pages the list', async () => {
    const many = Array.from({ length: 30 }, (_, i) => ({
      resourceType: 'Patient',
      id: `z${i}`,
      name: [{ text: 'Paged' }],
    }));
    await server.save(...many, result('x', { subject: { reference: 'Device/7' }, valueInteger: 3 }));
    const { page } = await visit();
    const [search, list] = [
      page.getByLabel('Name, identifier or reference'),
      page.getByRole('list', { name: 'Patients' }),
    ];
    await search.fill('gam');
    await textOf(list).toMatch(/^Generated Gamma[^G]*$/);
    await search.fill('demo-4');
    await textOf(list).toMatch(/^Generated Delta[^G]*$/);
    await search.fill('generated 1 Jan 1952');
    await textOf(list).toMatch(/^Generated Beta[^G]*$/);
    await search.fill('1992-01-01');
    await textOf(list).toMatch(/^Generated Gamma[^G]*$/);
    await search.fill('paged');
    await page.getByRole('button', { name: 'More patients' }).click();
    await expect.poll(() => list.getByRole('link').count()).toBe(30);
    await search.fill('Device/7');
    await search.press('Enter');
    await titlesOf(page).toEqual(['x']);
    await textOf(page.locator('#subject')).toContain('Device/7 No Patient resource');
  });

  it('offers every code of a catalog that has several pages', async () => {
    await server.save(...Array.from({ length: 1001 }, (_, i) => result('wide', { code: coded(`c${i}`) })));
    const { page } = await visit('subject=wide&code=c1');
    await page.getByText('Chosen codes', { exact: true }).click();
    await expect.poll(() => page.locator('#codes li').count()).toBe(1001);
  });
});

describe('states', () => {
  it("shows loading, and never one patient's cards under another's name", async () => {
    const { page } = await visit('subject=Patient/demo-1');
    await titlesOf(page).toContain('HbA1c');
    const release = await holdBack(page, '"subject":"Patient/demo-2"');
    await titlesOf(page).toContain('HbA1c');
    await patientLink(page, 'Beta').click();
    await textOf(page.getByRole('main')).toMatch(/Generated Beta.*Loading results/);
    expect(await page.getByRole('article').count()).toBe(0);

    await patientLink(page, 'Gamma').click();
    await titlesOf(page).toContain('Ferritin');
    release();
    await textOf(page.locator('#live')).toBe('Live');
    await titlesOf(page).not.toContain('Potassium');
  });

  it('says how to widen a period that holds nothing', async () => {
    const { page } = await visit('subject=demo-8&period=7d');
    await textOf(page.locator('#status')).toContain('No results Nothing matches: Last 7 days.');
    await page.getByRole('button', { name: 'Show all time' }).click();
    await titlesOf(page).toContain('Weight');
  });

  it('says how to import into an empty store', async () => {
    const empty = await testServer();
    onTestFinished(() => empty.close());
    const { page } = await open(empty.url);
    await textOf(page.getByRole('main')).toContain('lastn import');
  });

  it("gives the server's own error", async () => {
    const { page } = await visit('subject=demo-1&n=999999');
    await textOf(page.locator('#status')).toMatch(/could not be loaded.*LASTN_MAX_N/);
  });

  it('drops the cards when the server cannot be reached, and tries again', async () => {
    const { page } = await visit('subject=demo-1');
    let isDown = false;
    await page.routeWebSocket('**/graphql', (socket) => (isDown ? socket.close() : socket.connectToServer()));
    await page.reload();
    await titlesOf(page).toHaveLength(17);
    isDown = true;
    await page.route('**/graphql', (route) => route.abort());
    await page.getByLabel('Category').selectOption('Vital signs');
    await textOf(page.locator('#status')).toContain('The server cannot be reached.');
    expect(await page.getByRole('article').count()).toBe(0);
    await page.unroute('**/graphql');
    await page.getByRole('button', { name: 'Try again' }).click();
    await sortedTitlesOf(page).toEqual(VITALS);
  });
});

describe('ways to use it', () => {
  it('by keyboard alone', async () => {
    const { page } = await visit();
    const focused = page.locator(':focus');
    const tab = async (times: number) => {
      for (let i = 0; i < times; i++) await page.keyboard.press('Tab');
    };
    await tab(5);
    await page.keyboard.type('zeta');
    await textOf(page.getByRole('list', { name: 'Patients' })).toMatch(/^Generated Zeta[^G]*$/);
    await page.keyboard.press('Enter');
    await textOf(page.getByLabel('Category')).toContain('Vital signs');
    await tab(5);
    await page.keyboard.press('ArrowDown');
    await sortedTitlesOf(page).toEqual(VITALS);
    await tab(7);
    await textOf(focused).toBe('Oxygen saturation');
    await page.keyboard.press('Enter');
    await textOf(page.getByRole('dialog')).toContain('Critical low');
    await page.keyboard.press('Escape');
    await textOf(focused).toBe('Oxygen saturation');
  });

  it('on a phone, with nothing wider than the screen', async () => {
    const { page } = await visit('', { viewport: { width: 340, height: 700 }, hasTouch: true });
    const overflow = (selector: string) =>
      page.locator(selector).evaluate((node) => node.scrollWidth - node.clientWidth);
    await patientLink(page, 'Alpha').tap();
    await titlesOf(page).toHaveLength(17);
    expect(await patientLink(page, 'Beta').isVisible()).toBe(false);
    expect(await overflow('html')).toBe(0);
    await cardOf(page, 'Blood pressure').tap();
    await page.getByRole('dialog').locator('canvas').waitFor();
    expect(await overflow('dialog')).toBe(0);
    await page.getByRole('button', { name: 'Close' }).tap();
    for (const view of ['Flowsheet', 'Ward']) {
      await page.getByRole('link', { name: view, exact: true }).tap();
      await page.locator(`table.${view.toLowerCase()}`).first().waitFor();
      expect(await overflow('html')).toBe(0);
    }
    await expectAccessible(page);
  });

  it("in GraphiQL, which needs no other host and runs the page's own query", async () => {
    const { page } = await visit('subject=Patient/demo-3&code=http://loinc.org|2276-4');
    await titlesOf(page).toEqual(['Ferritin']);
    await page.getByRole('link', { name: 'Open in GraphiQL' }).click();
    await textOf(page.locator('.graphiql-query-editor')).toContain('query Results');
    await page.locator('.graphiql-execute-button').click();
    await textOf(page.locator('.graphiql-response')).toContain('"display": "Ferritin"');
  });
});
