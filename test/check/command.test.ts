import { expect, it, onTestFinished } from 'vitest';
import { openBackend } from '../../src/storage/open-backend.ts';
import { concept, observation, valued } from '../contract/resources.ts';
import { scratchStore } from '../support/backends.ts';
import { runLastn } from '../support/lastn.ts';

const pulse = (id: string, code: string) => ({
  ...observation(id, { ...concept(code), text: 'Pulse\u001b[2J\u202e' }, id.length, valued(70 + id.length, '/min')),
  subject: { reference: 'Patient/p' },
  referenceRange: [{ text: '60-100' }],
});

it('is named by an import, exits with 0 whatever it finds, and shows stored text as text', async () => {
  const { env, remove } = scratchStore();
  onTestFinished(remove);
  const load = (...resources: object[]) =>
    runLastn(['import', '-'], { env, input: resources.map((each) => JSON.stringify(each)).join('\n') });
  expect((await load({ resourceType: 'Patient', id: 'p' }, pulse('old', 'a'))).stderr).toContain('`lastn check`');
  const stdout = 'Checked 1 Observation and 1 Patient, and found nothing that would mislead.\n';
  expect(await runLastn(['check'], { env })).toEqual({ code: 0, stdout, stderr: '' });

  await load(pulse('newer', 'b'));
  const [text, json] = await Promise.all([runLastn(['check'], { env }), runLastn(['check', '--json'], { env })]);
  expect([text.code, json.code]).toEqual([0, 0]);
  expect(text.stdout).toMatch(/^1\. One name is used under codes that nothing joins \(2 results\)$/m);
  expect((text.stdout + json.stdout).replaceAll('\n', '')).not.toMatch(/[\p{Cc}\u202e]/u);
  const [{ resources }] = JSON.parse(json.stdout).findings[0].cases;
  expect(resources).toMatchObject([{ resourceType: 'ConceptMap', status: 'draft', title: 'Pulse\u001b[2J\u202e' }]);
  expect(JSON.parse(/^ +(\{.*)$/m.exec(text.stdout)![1]!)).toEqual(resources[0]);
});

it('makes no store where there is none', async () => {
  const { env, settings, remove } = scratchStore();
  onTestFinished(remove);
  expect(await runLastn(['check'], { env })).toEqual({
    code: 1,
    stdout: '',
    stderr: expect.stringMatching(/no store/),
  });
  await expect(openBackend({ ...settings, asItIs: true }, () => {})).rejects.toThrow(/no store/);
});
