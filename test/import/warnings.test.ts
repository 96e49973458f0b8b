import { afterEach, beforeEach, expect, it } from 'vitest';
import { Import } from '../../src/import/import.ts';
import { DEFAULT_SETTINGS } from '../../src/service/settings.ts';
import { BulkLoader } from '../../src/service/writes/bulk-load.ts';
import { type TestServer, testServer } from '../support/server.ts';
import { bundle, exportOf, folderOf, importPaths, keptNotices, ndjson, parseLines, reading } from './scratch-import.ts';

let server: TestServer;
beforeEach(async () => {
  server = await testServer();
});
afterEach(() => server.close());

const load = (content) => importPaths(server.backend.store, folderOf({ 'in.json': content }));
const patient = (id, value) => ({ resourceType: 'Patient', id, identifier: [{ system: 'urn:mrn', value }] });

it('counts the Observations that are contained in other resources', async () => {
  const report = (id, ...contained) => ({ resourceType: 'DiagnosticReport', id, contained });
  const { warnings, counts } = await load(
    ndjson(report('a', reading('1'), reading('2'), patient('p', 'P')), report('b', reading('3')), report('c'), {
      ...reading('panel'),
      contained: [reading('4')],
    }),
  );
  expect(counts).toMatchObject({ created: 4, rejected: 0 });
  expect(warnings).toEqual([
    expect.stringContaining('3 Observations contained in DiagnosticReport resources (first: in.json:1)'),
    expect.stringContaining('1 Observation contained in Observation resources'),
  ]);
});

it('names the server that subjects are on, and the setting that makes them local', async () => {
  const base = 'http://ehr.example/fhir';
  const folder = folderOf({
    'in.ndjson': ndjson(reading('a', 1, `${base}/Patient/p`), reading('b', 2, `${base}/Patient/p/_history/2`)),
  });
  const { warnings } = await importPaths(server.backend.store, folder);
  expect(warnings).toEqual([expect.stringMatching(`2 Observations .* server, ${base} .* LASTN_BASE_URL=${base} `)]);

  const { said, notices } = keptNotices();
  const loader = new BulkLoader(server.backend.store, { ...DEFAULT_SETTINGS, baseUrls: [base] });
  await new Import(loader, { maxDocumentBytes: 2 ** 20, notices }).run([folder]);
  expect(said.warnings).toEqual([]);
  expect(await (await fetch(`${server.url}/fhir/Observation?patient=p`)).json()).toMatchObject({ total: 2 });
});

it('counts each kind of subject that names no Patient', async () => {
  const { warnings } = await load(
    ndjson(
      { ...reading('a'), subject: { identifier: { system: 'urn:mrn', value: 'A' } } },
      { ...reading('b'), subject: undefined },
      reading('c', 1, 'Patient?identifier=urn:mrn|C'),
      reading('d', 1, 'Device/d'),
    ),
  );
  expect(warnings).toEqual([
    expect.stringMatching(/1 whose subject has only an identifier.*1 with no subject.*1 .* unresolved/),
  ]);
});

it("rejects a conditional Patient whose id is someone else's, and that Patient's results", async () => {
  await load(patient('1', 'A'));
  const conditional = (value) =>
    bundle([
      { resource: patient('1', value), request: { method: 'PUT', url: `Patient?identifier=urn:mrn|${value}` } },
      { resource: reading('r', 1, 'Patient/1') },
    ]);
  const { rejected } = await load(conditional('B'));
  expect(rejected).toEqual(Array(2).fill(expect.stringMatching(/Patient\/1 .* may be another person/)));
  expect(parseLines(await exportOf(server.backend.store))).toMatchObject([patient('1', 'A')]);
  expect((await load(conditional('A'))).counts).toMatchObject({ created: 1, unchanged: 1, rejected: 0 });
});

it('warns where an update changes who a Patient is, or whose a result is', async () => {
  await load(ndjson(patient('1', 'A'), reading('r', 1, 'Patient/1'), reading('s', 1, 'Patient/1')));
  const { warnings } = await load(
    ndjson(patient('1', 'B'), reading('r', 1, 'Patient/2'), reading('s', 2, 'Patient/1')),
  );
  expect(warnings).toEqual([
    expect.stringMatching(/^Patient\/1 now has other identifiers/),
    expect.stringContaining('another subject: 1 (first: Observation/r, from Patient/1 to "Patient/2")'),
  ]);
});
