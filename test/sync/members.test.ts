// Whom to follow, where a Group does not say or a Patient was merged, and exports that fail.
import { describe, expect, test } from 'vitest';
import { copyOf, group, HOUR, linked, observation, ofPatients, patient, sourceWith } from './following.ts';
import { type Answer, type Asked, listening, outcome, type StandIn, type Traits, WEB_PAGE } from './stand-in.ts';

const SOON = { timeout: 30_000, interval: 20 };
const BY_EXPORT = { GROUP: 'ward', LOAD: 'export' };
const exportsOf = ({ requests }: StandIn) => requests.filter(({ path }) => path.endsWith('$export')).length;

async function ward(traits: Partial<Traits>, settings: Record<string, string> = BY_EXPORT) {
  const source = await sourceWith(traits);
  source.put(group('a', 'b'));
  return { source, copy: await copyOf(source, settings) };
}

describe.for(['criteria', 'urn', 'unreadable'] as const)('a Group that is %s', (groups) => {
  test('gets its members from its export, and who joins or leaves from a later one', async () => {
    const { source, copy } = await ward({ groups, history: false, demands: 'patient' });
    await copy.sync();
    expect(await copy.contents()).toEqual(source.contents(ofPatients('a', 'b')));
    source.put(observation('new', 'b'));
    expect([await copy.sync(), exportsOf(source)]).toEqual([{ created: 1, updated: 0, deleted: 0 }, 1]);
    source.put(group('b', 'c'));
    await copy.sync({ verify: true });
    expect(await copy.contents()).toEqual(source.contents(ofPatients('b', 'c')));
  });

  test('is not taken for an empty one by a load by search', async () => {
    const { copy } = await ward({ groups }, { GROUP: 'ward' });
    await expect(copy.sync()).rejects.toThrow('--load export');
    expect(await copy.status()).toBeUndefined();
  });
});

test('a source that does nothing but export is copied by exports, deletes included', async () => {
  const { source, copy } = await ward({ groups: 'urn', history: false, meta: 'none' });
  source.intercept = ({ path }) => (/^(Patient|Observation)/.test(path) ? { status: 404, body: WEB_PAGE } : undefined);
  await copy.sync();
  source.delete('Observation/b0');
  source.put(observation('b1', 'b', 9));
  source.put(group('b', 'c'));
  await copy.sync();
  expect(await copy.contents()).toEqual(
    source.contents((each) => ofPatients('b', 'c')(each) && each.id !== 'potassium'),
  );
  expect([exportsOf(source), (await copy.status())?.stale]).toEqual([2, false]);
});

describe('an export', () => {
  const failures: [string, (asked: Asked) => Answer | false][] = [
    ['whose files are refused', ({ path }) => path.startsWith('Binary') && outcome(403)],
    ['whose second file is refused', ({ path }) => /^Binary\/\d+-0/.test(path) && outcome(404)],
    ['that answers 202 with an error', ({ path }) => path.startsWith('$job') && outcome(202)],
    [
      'whose progress says that it failed',
      ({ path }) => path.startsWith('$job') && { status: 202, headers: { 'x-progress': 'Status set to FAILED' } },
    ],
    ['that answers 202 for ever', ({ path }) => path.startsWith('$job') && { status: 202 }],
  ];

  test.for(failures)('%s is started three times, and then a search loads the copy', async ([, answer]) => {
    const { source, copy } = await ward({}, { LOAD: 'export', EXPORT_WAIT_MS: '50' });
    source.intercept = (asked) => answer(asked) || undefined;
    await copy.follow();
    await expect.poll(copy.status, SOON).toMatchObject({ loading: false });
    expect([await copy.contents(), exportsOf(source)]).toEqual([source.contents(), 3]);
    expect(copy.heard.warnings).toEqual([expect.stringMatching(/3 exports have failed.*by search/)]);
  });

  test('whose files are on a host that is down stops a Group that nothing else can list', async () => {
    const files = await listening(() => outcome(404));
    files.close();
    const { source, copy } = await ward({ groups: 'criteria', fileBase: files.origin });
    await copy.follow();
    await expect
      .poll(copy.status, SOON)
      .toMatchObject({ loading: true, problem: expect.stringContaining('3 exports') });
    const before = source.requests.length;
    await expect.poll(() => source.requests.length, SOON).toBeGreaterThan(before + 3);
    expect(exportsOf(source)).toBe(3);
  });

  test.for<[string, (output: any[]) => any[], Record<string, string>]>([
    ['a type', (output) => output.filter(({ type }) => type === 'Patient'), BY_EXPORT],
    ['a file', (output) => output.slice(1), { LOAD: 'export' }],
    ['a file but names another twice', (output) => [output[1], ...output.slice(1)], BY_EXPORT],
  ])('that quietly lacks %s is made good by search', async ([, edit, settings]) => {
    const { source, copy } = await ward({ maxPage: 4 }, settings);
    source.intercept = (_, usual) => {
      const answer: any = usual();
      return answer.body?.output ? { body: { ...answer.body, output: edit(answer.body.output) } } : answer;
    };
    await copy.sync();
    expect(await copy.contents()).toEqual(source.contents(settings.GROUP ? ofPatients('a', 'b') : undefined));
  });

  test('that reports errors is no evidence of who the members are', async () => {
    const { source, copy } = await ward({ groups: 'criteria' });
    source.intercept = (_, usual) => {
      const answer: any = usual();
      return answer.body?.output ? { body: { ...answer.body, error: [{}] } } : answer;
    };
    for (const _ of [1, 2]) await expect(copy.sync()).rejects.toThrow('may be incomplete');
    expect(await copy.contents()).toEqual(source.contents(ofPatients('a', 'b')));
  });
});

describe('a merged patient', () => {
  const RETIRED = { resourceType: 'Patient', id: 'a', active: false, link: linked('a', 'replaced-by', 'c').link };

  test('whose read redirects to the survivor holds up nobody, and the survivor is followed until an unmerge', async () => {
    const { source, copy } = await ward({ merged: 'redirect', history: false }, { PATIENTS: 'a,b' });
    source.put(linked('a', 'replaced-by', 'c'));
    for (const _ of [1, 2]) {
      await copy.sync();
      expect(await copy.contents()).toEqual({ ...source.contents(), 'Patient/a': RETIRED });
    }
    source.put(patient('a'));
    for (const _ of [1, 2]) await copy.sync();
    expect(await copy.contents()).toEqual(source.contents(ofPatients('a', 'b')));
  });

  test('whose old record refuses searches keeps the copy fresh, but a refused survivor does not', async () => {
    const { source, copy } = await ward({ merged: 'redirect', history: false }, { GROUP: 'ward' });
    source.traits.linkBase = source.url.replace(/:\d+/, '$&$&');
    await copy.sync();
    source.put(linked('a', 'replaced-by', 'c'));
    source.intercept = ({ query }) => (query.get('patient') === 'c' ? outcome(403) : undefined);
    await expect(copy.sync()).rejects.toThrow('403');
    source.intercept = ({ query }) => (query.get('patient') === 'a' ? outcome(404) : undefined);
    await copy.sync();
    expect(await copy.contents()).toEqual({ ...source.contents(), 'Patient/a': RETIRED });
  });

  test('who is in no search is found by a link, by a result, and by a verification', async () => {
    const source = await sourceWith({ merged: 'hidden', history: false });
    source.put(linked('a', 'replaced-by', 'b'));
    source.put(linked('without-results', 'replaced-by', 'b'));
    source.put(linked('b', 'replaces', 'without-results'));
    source.pass(HOUR);
    const copy = await copyOf(source);
    await copy.sync();
    expect(await copy.contents()).toEqual(source.contents());
    source.put(patient('d'));
    await copy.sync();
    source.put(linked('c', 'replaced-by', 'd'));
    source.put(linked('d', 'replaces', 'c'));
    await copy.sync();
    expect(await copy.contents()).toEqual(source.contents());
    source.put(linked('d', 'replaced-by', 'b'));
    await copy.sync({ verify: true });
    expect(await copy.contents()).toEqual(source.contents());
  });

  test('that the source resolves without saying so is a refusal, and not an empty chart', async () => {
    const { source, copy } = await ward({}, { PATIENTS: 'a' });
    source.intercept = (asked) =>
      source.answer({ ...asked, query: new URLSearchParams(`${asked.query}`.replace('patient=a', 'patient=c')) });
    await expect(copy.sync()).rejects.toThrow('only with those of other subjects');
  });
});
