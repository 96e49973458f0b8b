import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { runLastn, spawnLastn } from '../../support/lastn.ts';
import { textOf, useChromium } from './chromium.ts';

const visit = useChromium();
const guide = readFileSync(new URL('../../../docs/your-own-page.md', import.meta.url), 'utf8');

const potassium = (day: number, value: number, more = {}) => ({
  resourceType: 'Observation',
  id: `k${day}`,
  status: 'final',
  subject: { reference: 'Patient/123' },
  code: { text: '<b>Potassium</b>' },
  effectiveDateTime: `2024-01-0${day}T10:00:00Z`,
  valueQuantity: { value, unit: 'mmol/L' },
  referenceRange: [{ text: '3.5-5.1' }],
  ...more,
});

it("the guide's page shows flagged results, follows an import, and says when the server is gone", async () => {
  const folder = mkdtempSync(join(tmpdir(), 'lastn-guide-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  const env = { LASTN_DATA: join(folder, 'data') };
  const importing = async (...resources) => {
    writeFileSync(join(folder, 'results.ndjson'), resources.map((each) => JSON.stringify(each)).join('\n'));
    expect((await runLastn(['import', join(folder, 'results.ndjson')], { env })).code).toBe(0);
  };
  await importing(potassium(1, 6.9), potassium(2, 4, { status: 'entered-in-error' }));

  let html = '';
  const site = createServer((_, reply) => reply.setHeader('content-type', 'text/html; charset=utf-8').end(html));
  await once(site.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void site.close());
  const origin = `http://127.0.0.1:${site.address().port}`;
  const server = await spawnLastn(['serve'], { env: { ...env, LASTN_CORS_ORIGINS: origin } });
  onTestFinished(async () => void (await server.stop()));
  html = /```html\n(.*?)```/s.exec(guide)[1].replace('http://localhost:4000', server.url);

  const { page } = await visit(`${origin}/?patient=123`, {}, [server.url]);
  await textOf(page.getByRole('listitem')).toContain('<b>Potassium</b>: 6.9 mmol/L · High');
  await importing(potassium(3, 4.2));
  await textOf(page.getByRole('listitem')).toContain('4.2 mmol/L · Normal');
  await server.stop();
  await textOf(page.getByRole('status')).toContain('may be out of date');
});
