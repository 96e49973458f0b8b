import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { dryRun } from '../../src/sync/dry-run.ts';
import { runLastn } from '../support/lastn.ts';
import { configOf, group, sourceWith } from './following.ts';
import type { Traits } from './stand-in.ts';

type Case<Expected> = [Partial<Traits>, Record<string, string>, Expected];

async function findingsOf(traits: Partial<Traits>, settings: Record<string, string>) {
  const source = await sourceWith(traits);
  source.put(group('a', 'b'));
  const findings: Record<string, string> = {};
  const config = configOf(source, { INTERVAL_MS: '', MAX_REQUESTS_PER_SECOND: '', ...settings });
  await dryRun(
    config.source!,
    (topic, finding) => Object.assign(findings, { [topic]: finding }),
    new AbortController().signal,
  );
  expect(source.requests.length).toBeLessThan(13);
  expect(source.requests.filter(({ path }) => path.includes('export'))).toEqual([]);
  return findings;
}

test.for<Case<Record<string, RegExp>>>([
  // Three histories every 5 s, and three listings an hour.
  [{}, {}, { Load: /search, of everyone/, Changes: /_history, every 5 s/, Deletes: /_history/, Cost: /2,163 / }],
  [
    { history: false },
    { TOKEN: 'hush' },
    { Access: /with the token/, Changes: /_lastUpdated/, Deletes: /verification, every 60 s/ },
  ],
  // Each patient is one read and 15 searches. With the Group and the definitions, that makes 34.
  [
    { history: false, lastUpdated: false, demands: 'category' },
    { GROUP: 'ward' },
    { Load: /2 patients/, Categories: /15/, Changes: /everything again, every 68 s/, Cost: /2,382 / },
  ],
  [
    { groups: 'criteria' },
    { GROUP: 'ward', LOAD: 'export' },
    { Load: /\$export of the Group/, Members: /from an export/ },
  ],
])('a dry run of %o with %o says how it would be followed', async ([traits, settings, expected]) => {
  const findings = await findingsOf(traits, settings);
  for (const [topic, pattern] of Object.entries(expected)) expect(findings[topic]).toMatch(pattern);
});

test.for<Case<RegExp>>([
  [{ accepts: () => false }, {}, /LASTN_SOURCE_TOKEN/],
  [{ demands: 'patient' }, {}, /--patient or --group/],
  [{ groups: 'urn' }, { GROUP: 'ward' }, /--load export/],
  [{}, { PATIENTS: 'mistyped' }, /no such Patient/],
])('a dry run of %o with %o names what to try', async ([traits, settings, message]) => {
  await expect(findingsOf(traits, settings)).rejects.toThrow(message);
});

test('`lastn sync --dry-run` makes no store, and exits 1 where it cannot follow', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'lastn-dry-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const source = await sourceWith({ demands: 'patient' });
  const args = ['sync', '--dry-run', '--source', source.url, '--data', join(folder, 'data')];
  const [refused, followed] = await Promise.all([runLastn(args), runLastn([...args, '--patient', 'a'])]);
  expect(refused).toMatchObject({ code: 1, stderr: expect.stringContaining('--patient') });
  expect(followed).toMatchObject({ code: 0, stdout: expect.stringContaining('requests an hour') });
  expect(existsSync(join(folder, 'data'))).toBe(false);
});
