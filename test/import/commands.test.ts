import { join } from 'node:path';
import { Writable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { writeExport } from '../../src/import/export.ts';
import { runLastn } from '../support/lastn.ts';
import { type TestServer, testServer } from '../support/server.ts';
import { folderOf, ndjson, reading } from './scratch-import.ts';

let server: TestServer;
beforeAll(async () => {
  server = await testServer();
});
afterAll(() => server.close());

const SUGGESTION = expect.stringMatching(/^Run `lastn check` .*\n?$/);

const lastn = (args: string[], input?: Buffer, env = {}) =>
  runLastn(args, { env: { ...server.store.env, ...env }, input });

async function latest(subject: string) {
  const { lastnObservations } = await server.query(
    `{ lastnObservations(subject: "${subject}") { observations { id } } }`,
  );
  return lastnObservations.flatMap((group: any) => group.observations.map(({ id }: any) => id));
}

it('imports standard input beside a running server, then reindexes and exports it', async () => {
  const text = ndjson(reading('piped', 1.25, 'Patient/piped')).replace('1.25', '1.250');
  const stdout = '1 created, 0 updated, 0 unchanged, 0 rejected\n';
  expect(await lastn(['import', '-'], gzipSync(text))).toEqual({ code: 0, stdout, stderr: SUGGESTION });
  expect(await latest('piped')).toEqual(['piped']);

  const [reindexed, exported] = await Promise.all([lastn(['reindex']), lastn(['export'])]);
  expect(reindexed).toEqual({ code: 0, stdout: 'Rebuilt the index. It holds 1 Observation.\n', stderr: '' });
  expect(await latest('piped')).toEqual(['piped']);
  expect({ ...exported, stdout: exported.stdout.replace(/"meta":\{.*?\},/, '') }).toEqual({
    code: 0,
    stdout: text,
    stderr: '',
  });
});

it('loads the rest, exits with 1 and keeps control characters from the terminal', async () => {
  const folder = folderOf({
    'a\x1b[2J.ndjson': `${ndjson(reading('rest', 1, 'Patient/rest'))}\x1b]0;title\x07\n`,
    'large.json': { ...reading('large'), note: [{ text: 'x'.repeat(2000) }] },
    'notes.txt': 'Nothing here.',
  });
  const { code, stdout, stderr } = await lastn(['import', folder], undefined, { LASTN_MAX_DOCUMENT_BYTES: '2000' });
  expect({ code, stdout }).toEqual({ code: 1, stdout: '1 created, 0 updated, 0 unchanged, 2 rejected, 1 skipped\n' });
  expect(stderr.trimEnd().split('\n')).toEqual([
    expect.stringContaining(`rejected: ${folder}/a\\u001b[2J.ndjson:2: This is not valid JSON`),
    expect.stringMatching(/^rejected: .*large.json: .*LASTN_MAX_DOCUMENT_BYTES/),
    expect.stringMatching(/^skipped: .*notes.txt: /),
    SUGGESTION,
  ]);
  expect(stderr.replaceAll('\n', '')).not.toMatch(/\p{Cc}/u);
  expect(await latest('rest')).toEqual(['rest']);
});

it('refuses to export a directory that does not exist', async () => {
  const result = await runLastn(['export', '--data', join(folderOf({}), 'mistyped')]);
  expect(result).toEqual({ code: 1, stdout: '', stderr: expect.stringContaining('There is no store at') });
});

it.each([
  ['EPIPE', undefined],
  ['ENOSPC', 'ENOSPC'],
])('exports no faster than it is read, and stops at %s', async (code, reported) => {
  const events: string[] = [];
  async function* batches() {
    for (const text of ['1', '2', '3']) {
      events.push(`read ${text}`);
      yield [text];
    }
  }
  const output = new Writable({
    write: (chunk, _encoding, done) =>
      void setImmediate(() => {
        events.push(`wrote ${chunk}`);
        done(events.length > 2 ? Object.assign(new Error(code), { code }) : null);
      }),
  });
  expect((await writeExport(batches(), output))?.message).toBe(reported);
  expect(events).toEqual(['read 1', 'wrote 1\n', 'read 2', 'wrote 2\n']);
});
