import { setImmediate } from 'node:timers/promises';
import type { ResourceKey } from '../../fhir/references.ts';
import type { SourceSettings } from '../settings.ts';
import { Capabilities } from './capabilities.ts';
import { notJson, parsedOrNull } from './failures.ts';
import { SourceHttp, type SourceReply } from './http.ts';
import { rebase } from './links.ts';
import type { SourcePace } from './pace.ts';
import { clockOf, readPage, type SourcePage } from './page.ts';
import { linksOf, retiredPatient } from './patient-links.ts';
import { readJson, type Sighting, sightingOf } from './sighting.ts';
import { ABSENT, DECLINED, hasStatus, SourceError } from './source-error.ts';

export type SourceQuery = Readonly<Record<string, string | undefined>>;

/** HAPI otherwise answers a repeated search from a cache, for a minute. */
const FRESH = { 'cache-control': 'no-cache' };

const NOT_OFFERED = [404, 405, 501];

/** The FHIR server that is followed. */
export class Source {
  private constructor(
    readonly settings: SourceSettings,
    readonly http: SourceHttp,
    readonly capabilities: Capabilities,
  ) {}

  /** Reads the CapabilityStatement. Throws if the URL is not a FHIR server, or if the credentials are refused. */
  static async connect(settings: SourceSettings, pace: SourcePace, signal: AbortSignal): Promise<Source> {
    // The OAuth library takes a while to load, and an open source does not need it.
    const tokens = settings.credentials && (await (await import('./credentials.ts')).tokensFor(settings, pace, signal));
    const http = new SourceHttp(settings, tokens, pace, signal);
    // Get a token first, so that refused credentials are not reported as a wrong URL.
    if (tokens) await http.retrying({ attempts: 4 }, () => tokens.current());
    const ask = { url: new URL(`${settings.url}/metadata`), what: 'a request for metadata', attempts: 3 };
    try {
      const capabilities = await http.get(ask, async (reply) => {
        const text = await reply.text();
        const statement = parsedOrNull(text);
        if (statement === null) throw notJson(ask.what, text);
        return new Capabilities(statement);
      });
      return new Source(settings, http, capabilities);
    } catch (error) {
      if (!(error instanceof SourceError) || error.circumstances.transient || hasStatus(error, [401, 403])) throw error;
      throw error.advising(`--source must be a FHIR base URL, and ${ask.url.href} its CapabilityStatement.`);
    }
  }

  /** Whether the load is by export and the source offers nothing else: no history, and no search for Observations. */
  async onlyExports(): Promise<boolean> {
    if (this.settings.load !== 'export' || this.capabilities.hasHistory('Observation')) return false;
    try {
      await this.page(this.url('Observation', { _count: '1' }), 'Observation', 'a search for Observations');
      return false;
    } catch (error) {
      if (!hasStatus(error, DECLINED)) throw error;
      // Any other refusal may just mean that the search needs a patient, which a Group can supply.
      return !this.settings.group || NOT_OFFERED.includes(error.circumstances.status);
    }
  }

  /** Throws if the source is down. */
  async checkAnswers(): Promise<void> {
    await this.http.get({ url: this.url('metadata'), what: 'a request for metadata', attempts: 1 }, async () => {});
  }

  /** The same source, for work that ends with this signal. */
  until(signal: AbortSignal): Source {
    return new Source(
      this.settings,
      new SourceHttp(this.settings, this.http.tokens, this.http.pace, signal),
      this.capabilities,
    );
  }

  /** References under these URLs are local. */
  get baseUrls(): string[] {
    return [...new Set([this.settings.url, this.capabilities.ownBase ?? this.settings.url])];
  }

  url(path: string, query: SourceQuery = {}): URL {
    const url = new URL(`${this.settings.url}/${path}`);
    for (const [name, value] of Object.entries(query)) if (value !== undefined) url.searchParams.set(name, value);
    return url;
  }

  link(link: string, from: URL): URL {
    return rebase(link, from, this.settings.url, this.capabilities.ownBase);
  }

  /** Reads the current version of one resource. It counts as deleted only on the source's own 404 or 410. */
  async read({ type, id }: ResourceKey): Promise<{ sighting: Sighting; clock?: number }> {
    const what = `a read of one ${type}`;
    const read = async (reply: SourceReply): Promise<{ sighting: Sighting; clock?: number }> => {
      const text = await reply.text();
      const { value, fault } = readJson(text);
      if (!value) throw notJson(what, text);
      const sighting = sightingOf(type, value, fault);
      if (value.resourceType === type && sighting.id === id) return { sighting, clock: clockOf(reply) };
      // Some servers answer for a merged Patient with the one who survives, usually by a redirect.
      const isSurvivor =
        reply.url.pathname.includes(`/Patient/${sighting.id}`) && !reply.url.pathname.endsWith(`/${id}`);
      if (
        type === 'Patient' &&
        value.resourceType === type &&
        (isSurvivor || linksOf(value, this.baseUrls).includes(id))
      ) {
        return { sighting: sightingOf(type, retiredPatient(id, sighting.id)), clock: clockOf(reply) };
      }
      // Status 422 marks this as a refusal of one resource, so that work on other patients goes on.
      throw new SourceError(`The source answered ${what} with another resource.`, {
        status: 422,
        detail: `${type}/${id}`,
      });
    };
    try {
      const url = this.url(`${type}/${id}`);
      // The redirect to a survivor may name the source's internal host, as its links do.
      const redirectTo = (location: string): URL | undefined =>
        /^https?:[^?]*\/Patient\/[^/?]+$/.test(location) ? this.link(location, url) : undefined;
      return await this.http.get({ url, what, headers: FRESH, redirectTo }, read);
    } catch (error) {
      if (hasStatus(error, ABSENT) && !error.circumstances.webPage) return { sighting: { type, id, stamp: {} } };
      throw error;
    }
  }

  /** Fetches one page, and rewrites its `next` link to a URL that can be called. */
  async page(url: URL, type: string, what: string): Promise<SourcePage> {
    const page = await this.http.get({ url, what, headers: FRESH }, (reply) => readPage(reply, type, what));
    return { ...page, next: page.next && this.link(page.next, url).href };
  }

  /** Each page is fetched while the caller works on the one before it. */
  async *pages(first: URL, type: string, what: string): AsyncGenerator<SourcePage> {
    const passed = new Set<string>();
    let coming: Promise<SourcePage> | undefined = this.page(first, type, what);
    while (coming) {
      const page: SourcePage = await coming;
      // A server may use one link for every page, so only the same link after the same entry is a circle.
      const place = `${page.sightings[0]?.id} ${page.sightings[0]?.stamp.version} ${page.next}`;
      if (passed.has(place)) throw new SourceError(`The pages of ${what} lead in a circle.`);
      passed.add(place);
      coming = page.next ? this.page(new URL(page.next), type, what) : undefined;
      // The caller may stop before it awaits this page, which must not leave an unhandled rejection.
      coming?.catch(() => {});
      // Let the next request go out before the caller's work blocks the thread.
      await setImmediate();
      yield page;
    }
  }
}
