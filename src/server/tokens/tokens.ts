import { createHash } from 'node:crypto';
import { LastnError } from '../../fhir/errors.ts';
import { isObject } from '../../fhir/json.ts';
import type { Access } from '../../service/access/access.ts';
import type { Warn } from '../../storage/backend.ts';
import type { AuthSettings } from '../settings/auth-config.ts';
import { IntrospectedTokens } from './introspected-tokens.ts';
import { isJwt, SignedTokens } from './signed-tokens.ts';
import { SigningKeys } from './signing-keys.ts';
import { accessOf } from './token-access.ts';
import { type Claims, EXPIRED, refusedToken } from './token-claims.ts';

export interface Caller {
  readonly access: Access;
  /** For the audit: the token's `sub`. */
  readonly who: string;
  readonly client?: string;
}

export interface VerifiedCaller extends Caller {
  /** The same for every token of one user and client, so that a limit on each caller outlasts a renewal. */
  readonly identity: string;
  /** In milliseconds since 1970. Undefined for an opaque token whose issuer names no expiry. */
  readonly expiresAt: number | undefined;
}

export interface TokenVerifier {
  /**
   * Throws `unauthenticated`, or `unavailable` when the issuer cannot be asked. A repeated call is cheap, and notices a
   * token that has expired or been withdrawn, so a stream calls it before each event.
   */
  verify(token: string | undefined): Promise<VerifiedCaller>;
}

export function bearerTokenOf(authorization: string | undefined): string | undefined {
  return /^Bearer +(\S+)$/i.exec(authorization ?? '')?.[1];
}

/** The token in a WebSocket's `connectionParams`, under any of the names that GraphQL clients commonly use. */
export function connectionTokenOf(params: unknown): string | undefined {
  if (!isObject(params)) return undefined;
  const entries = [...Object.entries(params), ...Object.entries(isObject(params.headers) ? params.headers : {})];
  for (const [name, value] of entries) {
    if (typeof value !== 'string' || !/^(authorization|token|authToken|accessToken)$/i.test(name)) continue;
    const token = /^(?:Bearer +)?(\S+)$/i.exec(value)?.[1];
    if (token) return token;
  }
  return undefined;
}

/** With both keys and introspection, a JWT is checked here and only other tokens go to the issuer. */
export function createTokenVerifier(auth: AuthSettings, baseUrls: readonly string[], warn: Warn): TokenVerifier {
  const signed = auth.jwks ? new SignedTokens(auth, new SigningKeys(auth.jwks, warn, auth.outbound)) : undefined;
  const introspected = auth.introspection && new IntrospectedTokens(auth, auth.introspection, warn);
  const callers = new WeakMap<Claims, VerifiedCaller>();
  return {
    async verify(token: string | undefined): Promise<VerifiedCaller> {
      if (!token) throw refusedToken('This request needs a token. Send it as "Authorization: Bearer <token>".');
      const checker = signed && (!introspected || isJwt(token)) ? signed : introspected;
      if (!checker) throw new LastnError('setup', 'Set LASTN_AUTH_JWKS or LASTN_AUTH_INTROSPECTION_ENDPOINT.');
      const claims = await checker.claimsOf(token);
      const caller = callers.get(claims) ?? callerOf(claims, accessOf(claims, auth.claims, baseUrls), token);
      callers.set(claims, caller);
      if (Date.now() >= (caller.expiresAt ?? Infinity)) throw refusedToken(EXPIRED);
      return caller;
    },
  };
}

function callerOf(claims: Claims, access: Access, token: string): VerifiedCaller {
  // Okta names the client in `cid`, and Entra's older tokens in `appid`.
  const client = [claims.client_id, claims.azp, claims.cid, claims.appid].find((claim) => typeof claim === 'string');
  const who = typeof claims.sub === 'string' ? claims.sub : client;
  // Without a subject, only the patient tells one user of an app from another.
  const user = claims.sub ?? access.patientId;
  const identity = who ? JSON.stringify([user, client]) : createHash('sha256').update(token).digest('base64');
  const expiresAt = typeof claims.exp === 'number' ? claims.exp * 1000 : undefined;
  return { access, who: who ?? 'unnamed', client, identity, expiresAt };
}
