import { describe, expect, onTestFinished, test } from 'vitest';
import { readConfig } from '../../src/server/config.ts';
import { BulkLoader } from '../../src/service/writes/bulk-load.ts';
import { copyOf, group, observation, ofPatients, patient, sourceWith } from './following.ts';
import { type Answer, type Asked, listening, outcome, type StandIn, WEB_PAGE } from './stand-in.ts';

/** Answers the first request that matches in the source's place. */
function failOnce(source: StandIn, matches: (asked: Asked) => boolean, answer: (usual: Answer) => Answer) {
  source.intercept = (asked, usual) => {
    if (!matches(asked)) return undefined;
    source.intercept = undefined;
    return answer(usual());
  };
}

async function otherHost(answer: (asked: Asked) => Answer = () => outcome(404)) {
  const host = await listening(answer);
  onTestFinished(host.close);
  return host;
}

const pageAt = (offset: number) => (asked: Asked) =>
  asked.path === 'Observation' && asked.query.get('offset') === `${offset}`;

describe('a source that cannot be followed', () => {
  test('gets a message that names the cause, and changes nothing', async () => {
    const source = await sourceWith();
    const copy = await copyOf(source);
    const [elsewhere, closed] = [await otherHost(), await otherHost()];
    closed.close();
    const later = (answer: Answer) => (asked: Asked) => (asked.path === 'metadata' ? undefined : answer);
    const cases: [RegExp, StandIn['intercept'], Record<string, string>?][] = [
      [/nothing listens there/, undefined, { URL: closed.origin }],
      [/HTTP 404\. --source must be a FHIR base URL/, undefined, { URL: `${source.url}/Patient` }],
      [/a web page, not FHIR JSON/, () => ({ body: WEB_PAGE })],
      [/HTTP 502 and a web page/, () => ({ status: 502, body: WEB_PAGE })],
      [/no CapabilityStatement/, () => ({ body: { hello: 'world' } })],
      [/DSTU2/, () => ({ body: { resourceType: 'Conformance' } })],
      [/XML, though JSON was asked for/, () => ({ body: '<CapabilityStatement/>' })],
      [/redirects .* which is not followed/, () => ({ status: 302, headers: { location: elsewhere.origin } })],
      [/HTTP 401.*set LASTN_SOURCE_TOKEN/, later(outcome(401))],
      [/HTTP 401.*refuses the token/, later(outcome(401)), { TOKEN: 'old' }],
      [/an error in an OperationOutcome/, later(outcome(200))],
      [/HTTP 400.*--patient or --group/, later(outcome(400))],
      [/leave out --load export/, later(outcome(404)), { LOAD: 'export' }],
      [/no such Patient/, undefined, { PATIENTS: 'a,mistyped' }],
      [/no such Group/, undefined, { GROUP: 'mistyped' }],
    ];
    for (const [message, intercept, settings] of cases) {
      source.intercept = intercept;
      await expect(copy.sync({ settings })).rejects.toThrow(message);
      expect([await copy.status(), await copy.contents()]).toEqual([undefined, {}]);
    }
    expect(elsewhere.requests).toEqual([]);
  });

  test('is a second one, or any for a store that holds other patients', async () => {
    const [source, second] = [await sourceWith(), await sourceWith()];
    const [copy, filled] = [await copyOf(source), await copyOf(source)];
    await copy.sync();
    await expect(copy.sync({ settings: { URL: second.url } })).rejects.toThrow(`This store follows ${source.url}`);
    const loader = new BulkLoader(filled.backend.store, readConfig({}).service);
    await loader.load([loader.prepare(patient('a', 'Other'), 'a')], { replace: true });
    await expect(filled.sync()).rejects.toThrow(/already holds Patients or Observations.*--data/);
    expect([await filled.status(), await filled.contents()]).toEqual([
      undefined,
      { 'Patient/a': patient('a', 'Other') },
    ]);
  });
});

describe('a load by search', () => {
  test.for(['relative', 'internal'])('follows %s links on the configured base alone', async (kind) => {
    const internal = await otherHost();
    const source = await sourceWith({ maxPage: 2, linkBase: kind === 'internal' ? `${internal.origin}/hapi/r4` : '' });
    const copy = await copyOf(source);
    expect(await copy.sync()).toEqual({ created: 16, updated: 0, deleted: 0 });
    expect(await copy.contents()).toEqual(source.contents());
    expect(internal.requests).toEqual([]);
  });

  test('waits as long as a 429 asks', async () => {
    const source = await sourceWith({ maxPage: 2 });
    const copy = await copyOf(source);
    const times: number[] = [];
    source.intercept = (asked) =>
      pageAt(4)(asked) && times.push(performance.now()) === 1
        ? { status: 429, headers: { 'retry-after': '1' } }
        : undefined;
    await copy.sync();
    expect(times[1]! - times[0]!).toBeGreaterThan(990);
    expect(await copy.contents()).toEqual(source.contents());
  });

  test.for([410, 403])('takes up a search where it was when a page gets a %i', async (status) => {
    const source = await sourceWith({ maxPage: 2 });
    const copy = await copyOf(source);
    failOnce(source, pageAt(10), () => outcome(status));
    await copy.sync();
    expect(await copy.contents()).toEqual(source.contents());
    expect(source.requests.filter(pageAt(6))).toHaveLength(1);
  });

  test('says that it is not complete, and resumes from its saved page', async () => {
    const source = await sourceWith({ maxPage: 2 });
    const copy = await copyOf(source);
    failOnce(source, pageAt(8), () => outcome(401));
    await expect(copy.sync()).rejects.toThrow('HTTP 401');
    expect(await copy.status()).toMatchObject({ loading: true, stale: true, problem: expect.stringContaining('401') });
    source.put(observation('a0', 'a', 9));
    source.requests.length = 0;
    await copy.sync();
    expect(source.requests.find(({ path }) => path === 'Observation')?.query.has('offset')).toBe(true);
    expect(await copy.contents()).toEqual(source.contents());
    expect(await copy.status()).toMatchObject({ loading: false, stale: false, problem: undefined });
  });

  test('misses nothing when a write shifts pages that are cut by offset', async () => {
    const source = await sourceWith({ maxPage: 2, paging: 'offset' });
    const copy = await copyOf(source);
    source.intercept = (asked) => {
      if (pageAt(4)(asked)) source.put(observation('a0', 'a', 9));
      return undefined;
    };
    await copy.sync();
    expect(await copy.contents()).toEqual(source.contents());
  });

  test('goes on without definitions where the token does not reach them', async () => {
    const source = await sourceWith();
    const copy = await copyOf(source);
    source.intercept = ({ path }) => (path.startsWith('ObservationDefinition') ? outcome(403) : undefined);
    await copy.sync({ verify: true });
    expect(await copy.contents()).toEqual(source.contents(({ id }) => id !== 'potassium'));
    expect(copy.heard.warnings).toEqual([expect.stringContaining('definitions are not copied')]);
  });
});

describe('a load by export', () => {
  const EXPORT = { LOAD: 'export', TOKEN: 'secret' };
  const isFile = (name: string) => (asked: Asked) => asked.path === `Binary/${name}`;
  const count = ({ requests }: StandIn, path: string) => requests.filter((asked) => asked.path === path).length;

  test('of a Group needs no search, and a round then finds what changed since it was made', async () => {
    const source = await sourceWith({ maxPage: 3 });
    source.put(group('a', 'b'));
    const copy = await copyOf(source, { ...EXPORT, GROUP: 'ward' });
    failOnce(source, isFile('0-0'), (usual) => {
      source.delete('Observation/b0');
      source.pass(600_000);
      return usual;
    });
    await copy.sync();
    expect(await copy.contents()).toEqual(source.contents(ofPatients('a', 'b')));
    expect([count(source, 'Group/ward/$export'), count(source, 'Observation')]).toEqual([1, 0]);
  });

  test.for([
    ['its connection drops', (usual: Answer): Answer => ({ ...usual, cut: 'connection' })],
    ['it ends within a line', (usual: Answer): Answer => ({ ...usual, cut: 'body' })],
    ['it has too few lines', ({ body }: Answer): Answer => ({ body: `${body}`.split('\n')[0] })],
    ['its URL has expired', (): Answer => outcome(403)],
  ] as const)('reads a file again when %s', async ([, answer]) => {
    const source = await sourceWith({ maxPage: 3 });
    const copy = await copyOf(source, EXPORT);
    failOnce(source, isFile('0-2'), answer);
    await copy.sync();
    expect(await copy.contents()).toEqual(source.contents());
    expect([count(source, '$export'), count(source, 'Binary/0-2')]).toEqual([1, 2]);
    expect(await copy.status()).toMatchObject({ rejected: 0 });
  });

  test('resumes its job without reading the stored files, and begins another if that has expired', async () => {
    const source = await sourceWith({ maxPage: 3 });
    const copy = await copyOf(source, EXPORT);
    for (const name of ['0-2', '0-3']) {
      failOnce(source, isFile(name), () => outcome(401));
      await expect(copy.sync()).rejects.toThrow('HTTP 401');
    }
    expect([count(source, '$export'), count(source, 'Binary/0-1')]).toEqual([1, 1]);
    source.intercept = ({ path }) => (path === '$job/0' ? outcome(404) : undefined);
    await copy.sync();
    expect(count(source, '$export')).toBe(2);
    expect(await copy.contents()).toEqual(source.contents());
  });

  test('that reports errors is made good by search', async () => {
    const source = await sourceWith();
    const copy = await copyOf(source, EXPORT);
    source.intercept = ({ path }, usual) => {
      const answer: any = usual();
      return path === '$job/0' && answer.body ? { body: { ...answer.body, output: [], outcome: [{}] } } : answer;
    };
    await copy.sync();
    expect(await copy.contents()).toEqual(source.contents());
  });

  test.for([
    ['that the manifest says need it', { filesNeedToken: true }, 'Bearer secret'],
    ['not to others', { filesNeedToken: false }, undefined],
    ['not across a redirect', undefined, undefined],
  ] as const)('sends the token to files %s', async ([, traits, sent]) => {
    const files = await otherHost((asked) => source.answer(asked));
    const source: StandIn = await sourceWith(traits && { ...traits, fileBase: files.origin });
    source.intercept = ({ path }) =>
      path.startsWith('Binary') ? { status: 307, headers: { location: `${files.origin}/${path}` } } : undefined;
    const copy = await copyOf(source, EXPORT);
    await copy.sync();
    expect(await copy.contents()).toEqual(source.contents());
    expect(files.requests.map(({ headers }) => headers.authorization)).toEqual([sent, sent]);
  });
});
