import { setTimeout as sleep } from 'node:timers/promises';
import { DAY } from '../../fhir/dates.ts';
import type { SourceSettings } from '../settings.ts';
import { httpFailure } from './failures.ts';
import type { SourcePace } from './pace.ts';
import { SourceError } from './source-error.ts';

export interface Tokens {
  current(): Promise<string>;
  /** Forgets a token that was refused. False if there is no way to get another. */
  discard(): boolean;
}

export interface Ask {
  readonly url: URL;
  /** Names the request in messages, so it must hold no id: "a search for Patients". */
  readonly what: string;
  readonly headers?: Readonly<Record<string, string>>;
  /** Sends the request without the token, and without the operator's headers. */
  readonly withoutToken?: boolean;
  /** Only an export's files may redirect to another origin. */
  readonly mayLeaveOrigin?: boolean;
  /** Where to go in place of a redirect's target. */
  readonly redirectTo?: (location: string) => URL | undefined;
  readonly attempts?: number;
}

export interface SourceReply {
  /** The URL that the reply came from, after any redirects. */
  readonly url: URL;
  readonly status: number;
  readonly headers: Headers;
  /** The time until the reply's headers arrived, which is the longest that the source can have worked on them. */
  readonly waitedMs: number;
  readonly chunks: AsyncIterable<Buffer>;
  text(): Promise<string>;
}

const ATTEMPTS = 6;
/** The attempts after a 429. There are enough for the backoff to outlast an unannounced per-minute quota. */
const THROTTLED_ATTEMPTS = 10;
/** A shorter header value, such as a tenant number, is no secret, and redacting it would garble messages. */
const SHORTEST_SECRET = 4;
const LONGEST_FIRST_BACKOFF_MS = 500;
const MOST_REDIRECTS = 5;
const REDIRECTS = [301, 302, 303, 307, 308];
const SILENCE_MS = 120_000;
const MOST_ERROR_BYTES = 2 ** 20;

/** GET with credentials, redirects and retries. No other method is ever sent. */
export class SourceHttp {
  constructor(
    private readonly settings: SourceSettings,
    readonly tokens: Tokens | undefined,
    readonly pace: SourcePace,
    readonly signal: AbortSignal,
  ) {}

  /** `read` gets a 2xx reply, and runs again if the body fails or it throws a transient error. */
  get<T>(ask: Ask, read: (reply: SourceReply) => Promise<T>): Promise<T> {
    return this.retrying(ask, () => this.once(ask, read));
  }

  async retrying<T>(ask: Pick<Ask, 'attempts' | 'withoutToken'>, work: () => Promise<T>): Promise<T> {
    let renewed = false;
    for (let attempt = 1; ; attempt++) {
      try {
        return await work();
      } catch (error) {
        this.signal.throwIfAborted();
        if (!(error instanceof SourceError)) throw error;
        const { status, transient, retryAfterMs = 0 } = error.circumstances;
        if (status === 401 && !renewed && !ask.withoutToken && this.tokens?.discard()) {
          renewed = true;
          continue;
        }
        if (transient) this.pace.hold(retryAfterMs);
        if (!transient || attempt >= (status === 429 ? THROTTLED_ATTEMPTS : (ask.attempts ?? ATTEMPTS))) throw error;
        renewed = false;
        const backoff = Math.min(this.settings.intervalMs, LONGEST_FIRST_BACKOFF_MS) * 2 ** (attempt - 1);
        const wait = Math.max(Math.min(retryAfterMs, DAY), (backoff * (1 + Math.random())) / 2);
        await sleep(wait, undefined, { signal: this.signal });
      }
    }
  }

  private async once<T>(ask: Ask, read: (reply: SourceReply) => Promise<T>): Promise<T> {
    const { settings, tokens, pace, signal } = this;
    signal.throwIfAborted();
    await pace.admit(signal);
    const token = ask.withoutToken ? undefined : await tokens?.current();
    const exchange = new Exchange(ask, settings, signal);
    try {
      const started = performance.now();
      const response = await exchange.open(token, pace);
      const waitedMs = performance.now() - started;
      if (!response.ok) {
        const body = await exchange.text(response, MOST_ERROR_BYTES).catch(() => '');
        const sent = tokens ? 'token' : Object.keys(settings.headers).length > 0 ? 'headers' : 'nothing';
        throw httpFailure(ask.what, response, body, sent);
      }
      const { status, headers } = response;
      const text = (): Promise<string> => exchange.text(response, settings.maxDocumentBytes);
      return await read({ url: exchange.url, status, headers, waitedMs, chunks: exchange.chunks(response), text });
    } catch (error) {
      // The source's error may echo the credentials that it was sent, so remove them.
      throw error instanceof SourceError ? error.without(secretsOf(settings, token)) : error;
    } finally {
      exchange.close();
    }
  }
}

function secretsOf({ headers }: SourceSettings, token: string | undefined): string[] {
  const [, scheme, credentials = ''] = /^(\S+) +(.+)/.exec(headers.authorization ?? '') ?? [];
  const password = /^basic$/i.test(scheme ?? '')
    ? Buffer.from(credentials, 'base64').toString().replace(/.*?:/, '')
    : '';
  const values = [...Object.values(headers), credentials, password].filter(({ length }) => length >= SHORTEST_SECRET);
  return [...(token ? [token] : []), ...values].sort((a, b) => b.length - a.length);
}

/** One attempt, from the request to the end of the body. */
class Exchange {
  private readonly controller = new AbortController();
  private readonly abort = (): void => this.controller.abort();
  url: URL;

  constructor(
    private readonly ask: Ask,
    private readonly settings: SourceSettings,
    private readonly signal: AbortSignal,
  ) {
    this.url = ask.url;
    signal.addEventListener('abort', this.abort);
  }

  async open(token: string | undefined, pace: SourcePace): Promise<Response> {
    const { what, mayLeaveOrigin, withoutToken } = this.ask;
    const { outbound, url: base } = this.settings;
    const plain = { accept: 'application/fhir+json, application/json;q=0.9', ...this.ask.headers };
    const isHome = (): boolean => this.url.origin === new URL(base).origin;
    let credentials = {
      ...(!withoutToken && isHome() && this.settings.headers),
      ...(token && { authorization: `Bearer ${token}` }),
    };
    for (let redirects = 0; redirects <= MOST_REDIRECTS; redirects++) {
      if (redirects > 0) await pace.admit(this.signal);
      const route =
        isHome() || (!withoutToken && this.url.origin === this.ask.url.origin) ? outbound : outbound.anonymous;
      const headers = { ...credentials, ...plain };
      const response = await this.waitFor(
        route.fetch(this.url, { headers, redirect: 'manual', signal: this.controller.signal }),
      );
      const location = REDIRECTS.includes(response.status) && response.headers.get('location');
      const replaced = location ? this.ask.redirectTo?.(location) : undefined;
      if (!location || !(replaced || URL.canParse(location, this.url.href))) return response;
      await response.body?.cancel().catch(() => {});
      const next = replaced ?? new URL(location, this.url);
      if (next.origin !== this.url.origin) {
        if (!mayLeaveOrigin || !isAsSafe(next, this.url)) {
          throw new SourceError(
            `The source redirects ${what} to ${next.origin}, which is not followed. ` +
              'If that is a sign-in page, set credentials. If the server has moved there, name it with --source.',
          );
        }
        credentials = {};
      }
      this.url = next;
    }
    throw new SourceError(`The source redirects ${what} more than ${MOST_REDIRECTS} times.`);
  }

  async *chunks({ body }: Response): AsyncGenerator<Buffer> {
    const reader = body?.getReader();
    while (reader) {
      const { done, value } = await this.waitFor(reader.read());
      if (done) return;
      yield Buffer.from(value.buffer, value.byteOffset, value.byteLength);
    }
  }

  async text(response: Response, mostBytes: number): Promise<string> {
    const chunks: Buffer[] = [];
    let bytes = 0;
    for await (const chunk of this.chunks(response)) {
      bytes += chunk.length;
      if (bytes > mostBytes) {
        throw new SourceError(
          `The source answered ${this.ask.what} with more than ${mostBytes} bytes (LASTN_MAX_DOCUMENT_BYTES). ` +
            'Lower LASTN_SOURCE_PAGE_SIZE.',
        );
      }
      chunks.push(chunk);
    }
    const text = Buffer.concat(chunks, bytes).toString();
    return text.startsWith('\ufeff') ? text.slice(1) : text;
  }

  close(): void {
    this.signal.removeEventListener('abort', this.abort);
    this.abort();
  }

  /** Only time spent waiting for the network counts as silence: storing a batch may hold up a download. */
  private async waitFor<T>(network: Promise<T>): Promise<T> {
    const timer = setTimeout(this.abort, SILENCE_MS);
    try {
      return await network;
    } catch (error) {
      if (!this.controller.signal.aborted) {
        const { reason, transient } = this.settings.outbound.explain(error, this.url);
        throw new SourceError(`${this.url.origin} did not answer ${this.ask.what}: ${reason}.`, { transient });
      }
      throw new SourceError(`${this.url.origin} was silent for ${SILENCE_MS / 1000} s on ${this.ask.what}.`);
    } finally {
      clearTimeout(timer);
    }
  }
}

/** Whether going from one URL to the other stays within HTTP, and keeps any encryption. */
export function isAsSafe(to: URL, from: URL): boolean {
  return !to.username && !to.password && (to.protocol === 'https:' || to.protocol === from.protocol);
}
