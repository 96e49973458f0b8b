import { LastnError } from '../../fhir/errors.ts';
import { isObject } from '../../fhir/json.ts';

/** A JWT's payload, or the issuer's reply about an opaque token. */
export type Claims = Readonly<Record<string, unknown>>;

export const EXPIRED = 'The token has expired.';
/** The leeway on `nbf`, for an issuer whose clock runs ahead. `exp` gets no leeway. */
export const CLOCK_TOLERANCE_SECONDS = 5;

export function refusedToken(message: string): LastnError {
  return new LastnError('unauthenticated', message);
}

export function refusedClaim(name: string, isMissing: boolean): LastnError {
  return refusedToken(`The token's "${name}" claim is ${isMissing ? 'missing' : 'not accepted'}.`);
}

/** Returns the claim with this exact name, which may be a URL with dots, or else follows a path like `ext.patient`. */
export function claimAt(claims: Claims, name: string): unknown {
  const step = (holder: unknown, key: string): unknown =>
    isObject(holder) && Object.hasOwn(holder, key) ? holder[key] : undefined;
  return step(claims, name) ?? name.split('.').reduce(step, claims) ?? undefined;
}
