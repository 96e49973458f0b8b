import { decodeProtectedHeader, errors, type JWTVerifyGetKey, type JWTVerifyOptions, jwtVerify } from 'jose';
import { LRUCache } from 'lru-cache';
import { LastnError } from '../../fhir/errors.ts';
import type { AuthSettings } from '../settings/auth-config.ts';
import type { SigningKeys } from './signing-keys.ts';
import { CLOCK_TOLERANCE_SECONDS, type Claims, EXPIRED, refusedClaim, refusedToken } from './token-claims.ts';

const ALGORITHMS = ['RS', 'PS', 'ES'].flatMap((family) => [256, 384, 512].map((bits) => `${family}${bits}`));
const MOST_REMEMBERED = 2000;

interface Verified {
  readonly claims: Claims;
  readonly keys: JWTVerifyGetKey;
}

/** Whether the token has the form of a signed JWT. Dots alone do not prove it, since some opaque tokens have them. */
export function isJwt(token: string): boolean {
  try {
    return token.split('.').length === 3 && decodeProtectedHeader(token).alg !== undefined;
  } catch {
    return false;
  }
}

/** Checks JWTs. Verifying a signature costs as much as a query, so a token is cached until the issuer's keys change. */
export class SignedTokens {
  private readonly options: JWTVerifyOptions;
  private readonly remembered = new LRUCache<string, Verified>({ max: MOST_REMEMBERED });

  constructor(
    { issuer, audience }: AuthSettings,
    private readonly keys: SigningKeys,
  ) {
    const algorithms = [...ALGORITHMS, 'EdDSA', 'Ed25519'];
    this.options = { issuer, audience, algorithms, requiredClaims: ['exp'], clockTolerance: CLOCK_TOLERANCE_SECONDS };
  }

  /** The claims may come from the cache, so the caller must check `exp`. */
  async claimsOf(token: string): Promise<Claims> {
    const keys = await this.keys.current();
    const known = this.remembered.get(token);
    if (known?.keys === keys) return known.claims;
    const verified = await this.verify(token, keys).catch((error) => Promise.reject(explained(error)));
    this.remembered.set(token, verified);
    return verified.claims;
  }

  private async verify(token: string, keys: JWTVerifyGetKey): Promise<Verified> {
    try {
      return { claims: await this.verifyWith(token, keys), keys };
    } catch (error) {
      if (!isOfAnotherKey(error)) throw error;
      const rotated = await this.keys.reload();
      if (rotated === keys) throw error;
      return { claims: await this.verifyWith(token, rotated), keys: rotated };
    }
  }

  private async verifyWith(token: string, keys: JWTVerifyGetKey): Promise<Claims> {
    try {
      return (await jwtVerify(token, keys, this.options)).payload;
    } catch (error) {
      if (!(error instanceof errors.JWKSMultipleMatchingKeys)) throw error;
      // A token without a `kid` may be signed by any key of the matching type, so try each.
      for await (const key of error) {
        try {
          return (await jwtVerify(token, key, this.options)).payload;
        } catch (failure) {
          if (!isOfAnotherKey(failure)) throw failure;
        }
      }
      throw new errors.JWSSignatureVerificationFailed();
    }
  }
}

function isOfAnotherKey(error: unknown): boolean {
  return error instanceof errors.JWKSNoMatchingKey || error instanceof errors.JWSSignatureVerificationFailed;
}

function explained(error: unknown): LastnError {
  if (error instanceof LastnError) return error;
  if (error instanceof errors.JWKSInvalid) {
    return new LastnError('setup', 'LASTN_AUTH_JWKS must hold public keys only.');
  }
  if (error instanceof errors.JWTExpired) return refusedToken(EXPIRED);
  if (error instanceof errors.JWTClaimValidationFailed) return refusedClaim(error.claim, error.reason === 'missing');
  if (error instanceof errors.JOSEAlgNotAllowed) return refusedToken('The token is not signed with an asymmetric key.');
  if (isOfAnotherKey(error)) return refusedToken("The token is not signed by one of the issuer's keys.");
  return refusedToken(
    'The token is not a signed JWT that this server can verify. Opaque tokens need LASTN_AUTH_INTROSPECTION_ENDPOINT.',
  );
}
