import { createHash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { LastnError } from '../../fhir/errors.ts';
import type { Warn } from '../../storage/backend.ts';
import type { AuthSettings, IntrospectionSettings } from '../settings/auth-config.ts';
import { IntrospectionEndpoint } from './introspection-endpoint.ts';
import { CLOCK_TOLERANCE_SECONDS, type Claims, refusedClaim, refusedToken } from './token-claims.ts';

const MOST_REMEMBERED = 10_000;
/** Anyone can send a token, so this bounds what strangers can make the issuer and this server hold open. */
const MOST_UNANSWERED = 256;
/** Allows more characters than RFC 6750, as issuers use more. Anything else is refused without asking the issuer. */
const POSSIBLE_TOKEN = /^[!-~]{1,16384}$/;
/** RFC 7662 has only `token_type`. Some issuers tell a refresh or ID token from an access token in the others. */
const TYPE_FIELDS = ['token_type', 'token_use', 'typ'];
const ACCESS_TOKEN_TYPE = /^(bearer|(at\+)?jwt|(urn:.*:)?access([_-]?token)?)$/i;

interface Reply {
  readonly claims: Claims;
  readonly askedAt: number;
}

/** Checks opaque tokens with their issuer. Its replies are kept briefly, under a hash, so that no token is kept. */
export class IntrospectedTokens {
  private readonly endpoint: IntrospectionEndpoint;
  // Inactive tokens have their own cache, so that a flood of made-up tokens cannot push out the good ones.
  private readonly active = new LRUCache<string, Reply>({ max: MOST_REMEMBERED });
  private readonly inactive = new LRUCache<string, Reply>({ max: MOST_REMEMBERED });
  private readonly unanswered = new Map<string, Promise<Reply>>();

  constructor(
    private readonly auth: AuthSettings,
    private readonly settings: IntrospectionSettings,
    warn: Warn,
  ) {
    this.endpoint = new IntrospectionEndpoint(auth, settings, warn);
  }

  /** The claims may come from the cache, so the caller must check `exp`. */
  async claimsOf(token: string): Promise<Claims> {
    if (!POSSIBLE_TOKEN.test(token)) throw refusedToken('The token is too long, or has characters that no token has.');
    const hash = createHash('sha256').update(token).digest('base64');
    const since = performance.now() - this.settings.cacheMs;
    const known = [this.inactive.get(hash), this.active.get(hash)].find((reply) => reply && reply.askedAt > since);
    const { claims } = known ?? (await (this.unanswered.get(hash) ?? this.ask(token, hash)));
    this.check(claims);
    return claims;
  }

  private ask(token: string, hash: string): Promise<Reply> {
    if (this.unanswered.size >= MOST_UNANSWERED) {
      throw new LastnError('unavailable', 'Too many tokens are waiting for their issuer to verify them. Try again.');
    }
    const askedAt = performance.now();
    const asking = this.endpoint
      .ask(token)
      .then((claims) => {
        const reply = { claims, askedAt };
        (claims.active ? this.active : this.inactive).set(hash, reply);
        return reply;
      })
      .finally(() => this.unanswered.delete(hash));
    this.unanswered.set(hash, asking);
    return asking;
  }

  /** `active` alone is not enough: refresh tokens and tokens for other servers are active too. */
  private check(claims: Claims): void {
    if (claims.active !== true) throw refusedToken('The issuer says that the token is expired, revoked or unknown.');
    const { requires } = this.settings;
    if (requires !== 'nothing' && (claims[requires] ?? undefined) === undefined) {
      throw refusedToken(
        `The issuer's reply about the token has no "${requires}", so it may not be an access token for this server. ` +
          'See LASTN_AUTH_INTROSPECTION_REQUIRES.',
      );
    }
    const checkIfPresent = (name: string, accepts: (value: unknown) => boolean): void => {
      if (claims[name] !== undefined && claims[name] !== null && !accepts(claims[name]))
        throw refusedClaim(name, false);
    };
    checkIfPresent('iss', (iss) => iss === this.auth.issuer);
    checkIfPresent('aud', (aud) => [aud].flat().includes(this.auth.audience));
    checkIfPresent('exp', (exp) => typeof exp === 'number');
    checkIfPresent('nbf', (nbf) => Number(nbf) <= Date.now() / 1000 + CLOCK_TOLERANCE_SECONDS);
    for (const name of TYPE_FIELDS) checkIfPresent(name, (type) => ACCESS_TOKEN_TYPE.test(String(type)));
    // A token with `cnf` is bound to a key of its holder, and this server checks no proof of that key.
    checkIfPresent('cnf', () => false);
  }
}
