import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { Writable } from 'node:stream';
import { afterAll } from 'vitest';
import { parseJson } from '../../src/fhir/json.ts';
import { writeExport } from '../../src/import/export.ts';
import { Import } from '../../src/import/import.ts';
import type { Notices } from '../../src/import/notices.ts';
import { DEFAULT_SETTINGS } from '../../src/service/settings.ts';
import { BulkLoader } from '../../src/service/writes/bulk-load.ts';
import type { ResourceStore } from '../../src/storage/resource-store.ts';

const root = mkdtempSync(join(tmpdir(), 'lastn-import-'));
afterAll(() => rmSync(root, { recursive: true, force: true }));

/** A new folder with these files. What is neither text nor bytes is written as JSON. */
export function folderOf(files: Record<string, unknown>): string {
  const folder = mkdtempSync(join(root, 'in-'));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    const isRaw = typeof content === 'string' || Buffer.isBuffer(content);
    writeFileSync(join(folder, name), isRaw ? content : JSON.stringify(content));
  }
  return folder;
}

/** Notices that are kept as lines, without the scratch folder's path. */
export function keptNotices() {
  const said = { rejected: [] as string[], skipped: [] as string[], warnings: [] as string[] };
  const short = (text: string) => text.replaceAll(`${root}/`, '').replace(/\bin-\w{6}\//g, '');
  const notices: Notices = {
    rejected: (place, cause) => said.rejected.push(short(`${place}: ${cause}`)),
    skipped: (place, reason) => said.skipped.push(short(`${place}: ${reason}`)),
    warning: (message) => said.warnings.push(short(message)),
  };
  return { said, notices };
}

export function importInto(store: ResourceStore) {
  const { said, notices } = keptNotices();
  const job = new Import(new BulkLoader(store, DEFAULT_SETTINGS), { maxDocumentBytes: 2 ** 28, notices });
  return { job, said };
}

export async function importPaths(store: ResourceStore, ...paths: string[]) {
  const { job, said } = importInto(store);
  await job.run(paths);
  return { counts: job.counts, ...said };
}

export async function exportOf(store: ResourceStore): Promise<string> {
  let text = '';
  const output = new Writable({
    write(chunk, _encoding, done) {
      text += chunk;
      done();
    },
  });
  await writeExport(store.scan(), output);
  return text;
}

export const parseLines = (text: string): any[] => text.split('\n').filter(Boolean).map(parseJson);

export const ndjson = (...resources: unknown[]) => resources.map((each) => `${JSON.stringify(each)}\n`).join('');

export const bundle = (entry: unknown[], more: object = {}) => ({
  resourceType: 'Bundle',
  type: 'collection',
  ...more,
  entry,
});

export const reading = (id: string | undefined, value = 1, subject = 'Patient/p') => ({
  resourceType: 'Observation',
  id,
  status: 'final',
  code: { text: 'Créatinine' },
  subject: { reference: subject },
  effectiveDateTime: '2024-03-04',
  valueQuantity: { value, unit: 'µmol/L' },
});
