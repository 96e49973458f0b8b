import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import axe from 'axe-core';
import { type Browser, type BrowserContextOptions, chromium, type Locator, type Page } from 'playwright-core';
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';

const NAMES = ['chromium', 'chromium-browser', 'google-chrome', 'google-chrome-stable'];
const QUIET = [
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
  '--no-first-run',
  '--disable-quic',
];

function findChromium(): string {
  const onPath = (process.env.PATH ?? '').split(delimiter).flatMap((folder) => NAMES.map((name) => join(folder, name)));
  const found = process.env.CHROMIUM_PATH || onPath.find((path) => existsSync(path));
  if (!found)
    throw new Error(`These tests need Chromium. Put one of ${NAMES.join(', ')} on PATH, or set CHROMIUM_PATH.`);
  return found;
}

/** One browser for the file. A test fails if its page throws, breaks its security policy or asks another host. */
export function useChromium() {
  let browser: Browser | undefined;
  beforeAll(async () => {
    browser = await chromium.launch({ executablePath: findChromium(), args: QUIET });
  });
  afterAll(() => browser?.close());

  return async function visit(url: string, options: BrowserContextOptions = {}, otherOrigins: string[] = []) {
    const context = await browser!.newContext(options);
    context.setDefaultTimeout(30_000);
    const faults: string[] = [];
    /** The names of the operations sent, in order. */
    const sent: string[] = [];
    await context.route(
      ({ protocol, origin }) => /^(http|ws)/.test(protocol) && ![new URL(url).origin, ...otherOrigins].includes(origin),
      (route) => {
        faults.push(`A request to ${route.request().url()}`);
        return route.abort();
      },
    );
    const page = await context.newPage();
    page.on('pageerror', (error) => faults.push(String(error)));
    page.on('console', (message) => message.text().includes('Content Security Policy') && faults.push(message.text()));
    page.on('request', (request) => sent.push(...(request.postData()?.match(/(?<=\\nquery )\w+/) ?? [])));
    page.on('websocket', (socket) =>
      socket.on('framesent', ({ payload }) => sent.push(...(String(payload).match(/(?<=\\nsubscription )\w+/) ?? []))),
    );
    onTestFinished(async () => {
      await context.close();
      expect(faults).toEqual([]);
    });
    await page.goto(url);
    return { page, sent, faults };
  };
}

export const textOf = (locator: Locator, timeout = 20_000) =>
  expect.poll(async () => (await locator.allInnerTexts()).join(' ').replace(/\s+/g, ' ').trim(), { timeout });

/** Fails on whatever axe-core rates serious or critical. */
export async function expectAccessible(page: Page) {
  await page.evaluate(axe.source);
  const { violations, passes } = await page.evaluate<axe.AxeResults>('axe.run()');
  expect(passes).not.toEqual([]);
  const serious = violations.filter(({ impact }) => impact === 'serious' || impact === 'critical');
  expect(serious.flatMap(({ id, nodes }) => nodes.map(({ html }) => `${id}: ${html}`))).toEqual([]);
}

export const titlesOf = (page: Page) => expect.poll(() => page.locator('.card h4').allTextContents());

export const cardOf = (page: Page, name: string) =>
  page.getByRole('article').filter({ has: page.getByRole('button', { name, exact: true }) });
