import { readFile } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { createLocalJWKSet, type JWTVerifyGetKey } from 'jose';
import { LastnError } from '../../fhir/errors.ts';
import { Outbound } from '../../http/outbound.ts';
import type { Warn } from '../../storage/backend.ts';

/** However many tokens with unknown keys arrive, the issuer is asked no more often than this. */
const LEAST_GAP_MS = 500;
const FETCH_TIMEOUT_MS = 5000;
/** Keys are read again in the background once `stale`, and no longer trusted once `expired`. */
const AGES_MS = { url: { stale: 60_000, expired: 600_000 }, file: { stale: 1000, expired: 1000 } };

/**
 * The issuer's public keys, kept current. jose's `createRemoteJWKSet` cannot read a file, and refuses a new key during
 * its cooldown, whereas this class waits until it may ask again.
 */
export class SigningKeys {
  private known: { readonly text: string; readonly keys: JWTVerifyGetKey; readonly at: number } | undefined;
  private loading: Promise<JWTVerifyGetKey> | undefined;
  private triedAt = -Infinity;
  private failing = false;

  constructor(
    private readonly source: URL | string,
    private readonly warn: Warn,
    private readonly outbound = new Outbound(),
  ) {}

  /** Returns the same function for as long as the keys are unchanged, so a caller can detect a change with `===`. */
  current(): JWTVerifyGetKey | Promise<JWTVerifyGetKey> {
    const { stale, expired } = AGES_MS[this.source instanceof URL ? 'url' : 'file'];
    const age = performance.now() - (this.known?.at ?? -Infinity);
    if (!this.known || age > expired) return this.reload();
    if (age > stale) this.reload().catch(() => {});
    return this.known.keys;
  }

  /** Throws `unavailable` if the keys cannot be read, since that does not make a token invalid. */
  reload(): Promise<JWTVerifyGetKey> {
    this.loading ??= this.load().finally(() => {
      this.loading = undefined;
    });
    return this.loading;
  }

  private async load(): Promise<JWTVerifyGetKey> {
    const wait = this.triedAt + LEAST_GAP_MS - performance.now();
    if (wait > 0) await sleep(wait);
    this.triedAt = performance.now();
    try {
      const text = await this.read();
      const keys = text === this.known?.text ? this.known.keys : createLocalJWKSet(JSON.parse(text));
      this.known = { text, keys, at: performance.now() };
      this.failing = false;
      return keys;
    } catch (error) {
      const message = `The keys that verify tokens (LASTN_AUTH_JWKS) cannot be read: ${reasonOf(error)}.`;
      if (!this.failing) this.warn(message);
      this.failing = true;
      throw new LastnError('unavailable', message);
    }
  }

  private async read(): Promise<string> {
    if (typeof this.source === 'string') return readFile(this.source, 'utf8');
    const response = await this.outbound.fetch(this.source, {
      redirect: 'manual',
      signal: AbortSignal.timeout(FETCH_TIMEOUT_MS),
    });
    const text = await response.text();
    if (response.status !== 200) throw Object.assign(new Error(), { code: `HTTP ${response.status}` });
    return text;
  }
}

/** The error's own message is never used, as it may quote a file that holds a private key. */
function reasonOf(error: unknown): string {
  const { name, code, cause } = error as NodeJS.ErrnoException;
  if (name === 'SyntaxError' || name === 'JWKSInvalid') return 'it is not a JSON Web Key Set, as in {"keys": […]}';
  if (name === 'TimeoutError') return `no answer within ${FETCH_TIMEOUT_MS / 1000} s`;
  return code ?? (cause as NodeJS.ErrnoException | undefined)?.code ?? 'the request failed';
}
