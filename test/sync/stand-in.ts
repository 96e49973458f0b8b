// A FHIR server on loopback that can be given the traits and faults which a real HAPI cannot.
import { once } from 'node:events';
import { createServer, type IncomingHttpHeaders } from 'node:http';
import { createServer as createTlsServer, type ServerOptions } from 'node:https';
import type { AddressInfo } from 'node:net';
import { seededRandom } from '../../src/demo/random.ts';

export interface Traits {
  history: boolean;
  lastUpdated: boolean;
  /** What `meta` holds. */
  meta: 'counter' | 'opaque' | 'time' | 'none';
  demands: 'nothing' | 'patient' | 'category';
  /** HAPI fixes a search's ids. Others run it again for each page. */
  paging: 'fixed' | 'offset';
  maxPage: number;
  /** What `total` counts. */
  total?: 'all' | 'page' | 'none';
  /** It gives no next links. With `counted`, a search without `_count` gets everything. */
  cuts?: 'always' | 'counted';
  /** A search ends after this many, and its total with it. */
  mostResults?: number;
  /** This many writes in a row share one time, and `shuffles` puts those in a new order for each page. */
  tied?: number;
  shuffles?: boolean;
  /** Parameters that it passes over without a word. */
  ignores?: string[];
  /** A delete is a history entry with no request and a stub of the resource. */
  stubs?: boolean;
  /** How a Group reads. Its export always has the members. */
  groups?: 'criteria' | 'urn' | 'unreadable';
  /** A merged Patient is in no search. With `redirect`, a read of it leads to the survivor. */
  merged?: 'redirect' | 'hidden';
  /** The base that its links name. `''` makes them relative. */
  linkBase?: string;
  /** Where an export's files are said to be. */
  fileBase?: string;
  filesNeedToken: boolean;
  tls?: ServerOptions;
  accepts?: (token: string) => unknown;
}

export interface Asked {
  method: string;
  /** After the base, without a slash before it. */
  path: string;
  query: URLSearchParams;
  headers: IncomingHttpHeaders;
}

export interface Answer {
  status?: number;
  headers?: Record<string, string>;
  body?: unknown;
  /** Sends half of the body. `connection` then drops the socket, and `body` ends as if that were all. */
  cut?: 'connection' | 'body';
}

interface Version {
  type: string;
  id: string;
  version: number;
  time: number;
  resource?: any;
}

function survivorOf(resource: any): string | undefined {
  return resource?.link?.find(({ type }: any) => type === 'replaced-by')?.other.reference;
}

export const WEB_PAGE = '<!DOCTYPE html><html><body>Please sign in</body></html>';
export const TYPES = ['Patient', 'Observation', 'ObservationDefinition'];

export function outcome(status: number, diagnostics = 'Refused'): Answer {
  return {
    status,
    body: { resourceType: 'OperationOutcome', issue: [{ severity: 'error', code: 'processing', diagnostics }] },
  };
}

/** Any server on a free port of loopback, which keeps what it was asked. */
export async function listening(answer: (asked: Asked) => Answer | Promise<Answer>, tls?: ServerOptions) {
  const requests: Asked[] = [];
  const server = tls ? createTlsServer(tls) : createServer();
  server.on('request', async ({ url, method, headers }, response) => {
    const { pathname, searchParams } = new URL(url!, 'http://127.0.0.1');
    const asked = { method: method!, path: pathname.replace(/^\/(fhir\/)?/, ''), query: searchParams, headers };
    requests.push(asked);
    const { status = 200, body = '', cut, ...rest } = await answer(asked);
    const text = typeof body === 'string' ? body : JSON.stringify(body);
    response.writeHead(status, { 'content-type': 'application/fhir+json', ...rest.headers });
    const half = text.slice(0, text.length / 2);
    if (cut === 'connection') response.write(half, () => response.destroy());
    else response.end(cut ? half : text);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const origin = `${tls ? 'https' : 'http'}://127.0.0.1:${(server.address() as AddressInfo).port}`;
  return { origin, requests, close: () => void server.close().closeAllConnections() };
}

export class StandIn {
  url = '';
  requests: Asked[] = [];
  readonly everWritten = new Set<string>();
  close = () => {};
  /** May answer in its place. `usual` gives what it would have answered. */
  intercept?: (asked: Asked, usual: () => Answer) => Answer | undefined | Promise<Answer | undefined>;
  private writes = 0;
  private shuffled = 0;
  private tiedTime = 0;
  private log: Version[] = [];
  private readonly current = new Map<string, Version>();
  private readonly searches: Version[][] = [];
  private readonly jobs: { time: number; files: any[][]; polls: number }[] = [];
  /** Years behind the follower's clock, so that any use of that one shows. */
  private skew = Date.UTC(2020, 0, 1) - Date.now();

  private constructor(readonly traits: Traits) {}

  static async start(traits: Partial<Traits> = {}): Promise<StandIn> {
    const usual = { history: true, lastUpdated: true, meta: 'counter', demands: 'nothing', paging: 'fixed' } as const;
    const source = new StandIn({ ...usual, maxPage: 1000, filesNeedToken: true, ...traits });
    const { origin, requests, close } = await listening(async (asked) => {
      const date = new Date(source.now).toUTCString();
      const { accepts } = source.traits;
      const token = asked.headers.authorization?.replace('Bearer ', '') ?? '';
      const allowed = !accepts || /^(metadata|\.well-known)/.test(asked.path) || (await accepts(token));
      const answer = () => (allowed ? source.answer(asked) : outcome(401));
      const given = (await source.intercept?.(asked, answer)) ?? answer();
      return { ...given, headers: { date, ...given.headers } };
    }, traits.tls);
    return Object.assign(source, { url: `${origin}/fhir`, requests, close });
  }

  get now(): number {
    return Date.now() + this.skew;
  }

  pass(milliseconds: number): void {
    this.skew += milliseconds;
  }

  /** With `lateMs`, as a transaction that began that long ago. */
  put(resource: any, lateMs = 0): void {
    this.write(resource.resourceType, resource.id, resource, lateMs);
  }

  delete(reference: string): void {
    const [type, id] = reference.split('/') as [string, string];
    if (this.current.get(reference)?.resource) this.write(type, id, undefined, 0);
  }

  /** Since its first version. */
  ageOf(reference: string): number {
    return this.now - (this.log.find(({ type, id }) => `${type}/${id}` === reference)?.time ?? -Infinity);
  }

  /** Removes it without a trace, history included. */
  purge(reference: string): void {
    this.current.delete(reference);
    this.log = this.log.filter(({ type, id }) => `${type}/${id}` !== reference);
  }

  /** Returns the function that restores it. */
  backUp(): () => void {
    const log = [...this.log];
    return () => {
      this.log = log;
      this.current.clear();
      for (const each of log) this.current.set(`${each.type}/${each.id}`, each);
    };
  }

  /** As they were put, by `Type/id`. */
  contents(wanted: (resource: any) => boolean = () => true): Record<string, any> {
    const held = [...this.current].filter(
      ([, { type, resource }]) => TYPES.includes(type) && resource && wanted(resource),
    );
    return Object.fromEntries(held.map(([key, { resource }]) => [key, resource]));
  }

  private write(type: string, id: string, resource: any, lateMs: number): void {
    this.pass(1);
    const version = (this.current.get(`${type}/${id}`)?.version ?? 0) + 1;
    if (this.writes++ % (this.traits.tied ?? 1) === 0 || this.now - this.tiedTime > 1000) this.tiedTime = this.now;
    const written = { type, id, version, time: this.tiedTime - lateMs, resource };
    this.current.set(`${type}/${id}`, written);
    this.log.push(written);
    this.everWritten.add(`${type}/${id}`);
  }

  private shown({ resource, version, time }: Version): any {
    const lastUpdated = new Date(time).toISOString();
    const meta = {
      counter: { versionId: `${version}`, lastUpdated },
      opaque: { versionId: `v${(version * 7919) % 1009}`, lastUpdated },
      time: { lastUpdated },
      none: undefined,
    }[this.traits.meta];
    return { ...resource, meta };
  }

  answer(given: Asked): Answer {
    const asked = { ...given, query: new URLSearchParams(given.query) };
    for (const name of this.traits.ignores ?? []) asked.query.delete(name);
    const { path, query } = asked;
    const [type = '', id = ''] = path.split('/');
    if (path === 'metadata') return { body: this.capabilities() };
    if (path.endsWith('$export')) return this.startExport(id);
    if (type === '$job') return this.exportStatus(Number(id));
    if (type === 'Binary') return this.exportFile(id);
    if (id === '_history') return this.traits.history ? this.history(asked, type) : outcome(404);
    if (!id) return TYPES.includes(type) ? this.search(type, query, asked) : outcome(404);
    const found = this.current.get(path);
    const { groups, merged } = this.traits;
    if (type === 'Group' && found && groups) {
      const member = found.resource.member.map((_: unknown, i: number) => ({ entity: { reference: `urn:uuid:${i}` } }));
      const body = { resourceType: type, id, ...(groups === 'urn' ? { actual: true, member } : { actual: false }) };
      return groups === 'unreadable' ? outcome(404) : { body };
    }
    const survivor = merged === 'redirect' && survivorOf(found?.resource);
    if (survivor) return { status: 301, headers: { location: `${this.traits.linkBase || this.url}/${survivor}` } };
    return found?.resource ? { body: this.shown(found) } : outcome(found ? 410 : 404);
  }

  private capabilities() {
    const { history, lastUpdated } = this.traits;
    const interaction = ['read', 'search-type', ...(history ? ['history-type'] : [])].map((code) => ({ code }));
    const searchParam = lastUpdated ? [{ name: '_lastUpdated', type: 'date' }] : [];
    const resource = TYPES.map((type) => ({ type, interaction, searchParam }));
    return { resourceType: 'CapabilityStatement', fhirVersion: '4.0.1', rest: [{ mode: 'server', resource }] };
  }

  private search(type: string, query: URLSearchParams, asked: Asked): Answer {
    const { demands, lastUpdated, paging, merged, mostResults } = this.traits;
    const [patient, category, since] = ['patient', 'category', '_lastUpdated'].map((name) => query.get(name));
    if (demands !== 'nothing' && type !== 'ObservationDefinition' && !patient)
      return outcome(400, 'A patient is required');
    if (demands === 'category' && type === 'Observation' && !category) return outcome(400, 'A category is required');
    if (!lastUpdated && (since || query.has('_sort'))) return outcome(400, 'Unknown parameter _lastUpdated');
    let found = this.searches[Number(query.get('search') ?? -1)];
    if (!found) {
      found = [...this.current.values()].filter(
        ({ resource, time }) =>
          resource?.resourceType === type &&
          (!patient || resource.subject?.reference.endsWith(`Patient/${patient.replace('Patient/', '')}`)) &&
          (!category || resource.category?.[0].coding[0].code === category) &&
          !(merged && survivorOf(resource)) &&
          query.getAll('_lastUpdated').every((bound) => time >= Date.parse(bound.slice(2)) === bound.startsWith('ge')),
      );
      const sort = query.get('_sort');
      if (sort?.endsWith('_id')) found.sort((a, b) => a.id.localeCompare(b.id));
      else if (sort) found = this.inOrderOfTime(found);
      if (sort?.startsWith('-')) found.reverse();
      found = found.slice(0, mostResults);
    }
    const more =
      paging === 'fixed' && !query.has('search') ? { search: `${this.searches.push(found) - 1}` } : undefined;
    const entryOf = ({ id }: Version) => {
      const now = this.current.get(`${type}/${id}`);
      return now?.resource ? { resource: this.shown(now) } : [];
    };
    return this.page(asked, 'searchset', found, entryOf, more);
  }

  private inOrderOfTime(versions: Version[]): Version[] {
    const random = seededRandom(Math.imul(++this.shuffled, 0x9e3779b1));
    const ranked = versions.map((each) => ({ each, rank: this.traits.shuffles ? random() : 0 }));
    return ranked.sort((a, b) => a.each.time - b.each.time || a.rank - b.rank).map(({ each }) => each);
  }

  private history(asked: Asked, type: string): Answer {
    const since = Date.parse(asked.query.get('_since')!);
    const found = this.inOrderOfTime(this.log.filter((each) => each.type === type && each.time >= since)).reverse();
    return this.page(asked, 'history', found, (each) => {
      const url = `${type}/${each.id}${this.traits.meta === 'counter' ? `/_history/${each.version}` : ''}`;
      if (!each.resource && this.traits.stubs) {
        return { resource: this.shown({ ...each, resource: { resourceType: type, id: each.id } }) };
      }
      return each.resource
        ? { resource: this.shown(each), request: { method: each.version === 1 ? 'POST' : 'PUT', url } }
        : { request: { method: 'DELETE', url } };
    });
  }

  private page(
    { path, query }: Asked,
    type: string,
    all: Version[],
    entryOf: (each: Version) => any,
    more = {},
  ): Answer {
    const from = Number(query.get('offset'));
    const { cuts, maxPage, total: counts = 'all' } = this.traits;
    const isLimited = cuts !== 'counted' || query.has('_count');
    const to = isLimited ? from + Math.min(Number(query.get('_count') ?? (cuts ? maxPage : 20)), maxPage) : all.length;
    const next = new URLSearchParams(query);
    for (const [name, value] of Object.entries({ ...more, offset: to })) next.set(name, `${value}`);
    const link = to < all.length && !cuts ? [{ relation: 'next', url: this.link(`${path}?${next}`) }] : [];
    const entry = all.slice(from, to).flatMap(entryOf);
    const total = { all: all.length, page: entry.length, none: undefined }[counts];
    return { body: { resourceType: 'Bundle', type, total, link, entry } };
  }

  private link(tail: string): string {
    const { linkBase = this.url } = this.traits;
    return linkBase ? `${linkBase}/${tail}` : tail;
  }

  private startExport(group: string): Answer {
    const members =
      group && this.current.get(`Group/${group}`)?.resource.member.map(({ entity }: any) => entity.reference);
    const files = ['Observation', 'Patient'].flatMap((type) => {
      const all = [...this.current.values()]
        .filter(({ resource }) => resource?.resourceType === type)
        .filter(({ id, resource }) => !members || members.includes(resource.subject?.reference ?? `Patient/${id}`))
        .map((each) => this.shown(each));
      const size = this.traits.maxPage;
      return Array.from({ length: Math.ceil(all.length / size) }, (_, i) => all.slice(i * size, (i + 1) * size));
    });
    const job = this.jobs.push({ time: this.now, files, polls: 0 }) - 1;
    return { status: 202, headers: { 'content-location': this.link(`$job/${job}`) } };
  }

  private exportStatus(number: number): Answer {
    const job = this.jobs[number]!;
    if (job.polls++ === 0) return { status: 202, headers: { 'retry-after': '0' } };
    const { fileBase, filesNeedToken: requiresAccessToken } = this.traits;
    const output = job.files.map((file, i) => ({
      type: file[0].resourceType,
      url: fileBase ? `${fileBase}/Binary/${number}-${i}` : this.link(`Binary/${number}-${i}`),
      count: file.length,
    }));
    return { body: { transactionTime: new Date(job.time).toISOString(), requiresAccessToken, output, error: [] } };
  }

  private exportFile(id: string): Answer {
    const [job, file] = id.split('-').map(Number);
    return { body: this.jobs[job!]!.files[file!]!.map((each) => `${JSON.stringify(each)}\n`).join('') };
  }
}
