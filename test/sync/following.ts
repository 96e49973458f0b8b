import { afterAll, onTestFinished } from 'vitest';
import { readConfig } from '../../src/server/config.ts';
import { sourceStatus } from '../../src/service/source/source-status.ts';
import { deletionOf } from '../../src/service/writes/prepared-resource.ts';
import type { Backend } from '../../src/storage/backend.ts';
import { Deadline } from '../../src/storage/deadline.ts';
import { openBackend } from '../../src/storage/open-backend.ts';
import { withSourceVersion } from '../../src/sync/copy/decision.ts';
import { Follower } from '../../src/sync/follower.ts';
import { type ScratchStore, scratchStore } from '../support/backends.ts';
import { StandIn, type Traits } from './stand-in.ts';

export const HOUR = 3_600_000;

export function patient(id: string, family = 'Okafor') {
  return { resourceType: 'Patient', id, name: [{ family }] };
}

/** A Patient who was merged with another. */
export function linked(id: string, type: 'replaced-by' | 'replaces', other: string) {
  return { ...patient(id), link: [{ other: { reference: `Patient/${other}` }, type }] };
}

export function observation(id: string, of: string, value = 1, category = 'laboratory') {
  return {
    resourceType: 'Observation',
    id,
    status: 'final',
    category: [{ coding: [{ system: 'http://terminology.hl7.org/CodeSystem/observation-category', code: category }] }],
    code: { coding: [{ system: 'http://loinc.org', code: '2823-3' }] },
    subject: { reference: `Patient/${of}` },
    effectiveDateTime: '2019-05-01T08:00:00Z',
    valueQuantity: { value, unit: 'mmol/L' },
  };
}

export function definition(id: string, text = 'Potassium') {
  return { resourceType: 'ObservationDefinition', id, code: { text } };
}

export function group(...patients: string[]) {
  return {
    resourceType: 'Group',
    id: 'ward',
    member: patients.map((id) => ({ entity: { reference: `Patient/${id}` } })),
  };
}

/** Whether a resource belongs in a copy of these patients. */
export function ofPatients(...ids: string[]) {
  return ({ resourceType, id, subject }: any) =>
    resourceType === 'ObservationDefinition' || ids.includes(subject?.reference.split('/').at(-1) ?? id);
}

/** Patients a, b and c, with `each` results apiece, written an hour ago. It closes when the test ends. */
export async function sourceWith(traits: Partial<Traits> = {}, each = 4): Promise<StandIn> {
  const source = await StandIn.start(traits);
  onTestFinished(source.close);
  source.put(definition('potassium'));
  for (const id of ['a', 'b', 'c']) {
    source.put(patient(id));
    for (let i = 0; i < each; i++) source.put(observation(`${id}${i}`, id, i, i % 2 ? 'vital-signs' : 'laboratory'));
  }
  source.pass(HOUR);
  return source;
}

export async function contentsOf({ store }: Backend): Promise<Record<string, any>> {
  const contents: Record<string, any> = {};
  for await (const texts of store.scan()) {
    for (const { meta: _, ...resource } of texts.map((text) => JSON.parse(text))) {
      contents[`${resource.resourceType}/${resource.id}`] = resource;
    }
  }
  return contents;
}

/** `settings` are the `LASTN_SOURCE_` variables, without that prefix. */
export interface Run {
  settings?: Record<string, string>;
  /** Other variables. */
  env?: Record<string, string>;
  verify?: boolean;
  allowDeletes?: boolean;
  signal?: AbortSignal;
}

export function configOf({ url }: { url: string }, settings: Record<string, string> = {}, env = {}) {
  const named = Object.entries({ URL: url, INTERVAL_MS: '10', MAX_REQUESTS_PER_SECOND: '10000', ...settings });
  return readConfig({ ...env, ...Object.fromEntries(named.map(([name, value]) => [`LASTN_SOURCE_${name}`, value])) });
}

/** Opening a store takes longer than most of these tests, so each leaves its own empty for the next. */
const spareStores: [ScratchStore, Backend][] = [];
afterAll(async () => {
  for (const [scratch, backend] of spareStores.splice(0)) await backend.close().finally(scratch.remove);
});

async function empty({ store, keyValues }: Backend, references: string[]): Promise<void> {
  const keys = references.map((each) => each.split('/')).map(([type, id]) => ({ type: type!, id: id! }));
  const records = (await store.read(keys, Deadline.NONE)).filter((each) => each !== undefined);
  if (records.length > 0) await store.commitEach(records.map((each) => withSourceVersion(deletionOf(each), undefined)));
  for (const { key, value } of await keyValues.list('source/', { limit: 1000 }, Deadline.NONE)) {
    await keyValues.swap(key, value, undefined, Deadline.NONE);
  }
}

async function newStore(): Promise<[ScratchStore, Backend]> {
  const scratch = scratchStore();
  return [scratch, await openBackend(scratch.settings, () => {})];
}

/** An empty store, and followers in this process for it. All ends with the test. */
export async function copyOf(source: { url: string; everWritten?: Set<string> }, usual: Record<string, string> = {}) {
  const [scratch, backend] = spareStores.pop() ?? (await newStore());
  const stops: (() => Promise<void>)[] = [];
  const heard = {
    notes: [] as string[],
    warnings: [] as string[],
    rejected: [] as string[],
    unexpected: [] as unknown[],
  };
  onTestFinished(async () => {
    await Promise.all(stops.map((stop) => stop()));
    await empty(backend, [...new Set([...(source.everWritten ?? []), ...Object.keys(await contentsOf(backend))])]);
    spareStores.push([scratch, backend]);
    if (heard.unexpected.length > 0) throw heard.unexpected[0];
  });

  function open({ settings, env, allowDeletes, signal = new AbortController().signal }: Run = {}) {
    const config = configOf(source, { ...usual, ...settings }, env);
    const reporter = {
      note: (message: string) => heard.notes.push(message),
      warn: (message: string) => heard.warnings.push(message),
      rejected: ({ id }: { id: string }) => heard.rejected.push(id),
      unexpected: (error: unknown) => heard.unexpected.push(error),
      progress() {},
    };
    return Follower.open({
      backend,
      settings: config.source!,
      service: config.service,
      reporter,
      signal,
      allowDeletes,
    });
  }

  return {
    backend,
    env: scratch.env,
    heard,
    contents: () => contentsOf(backend),
    status: () => sourceStatus(backend.keyValues, Deadline.NONE),
    /** As `lastn sync` does. Resolves to what it changed. */
    async sync(run: Run = {}) {
      const follower = await open(run);
      await follower.catchUp(run);
      return follower.counts;
    },
    /** As `lastn serve` does. Resolves to the function that stops it. */
    async follow(run: Run = {}) {
      const stopping = new AbortController();
      const following = (await open({ ...run, signal: stopping.signal })).follow();
      const stop = () => {
        stopping.abort();
        return following;
      };
      stops.push(stop);
      return stop;
    },
  };
}
