import { LastnError } from '../../fhir/errors.ts';
import type { Outbound } from '../../http/outbound.ts';
import { isLoopback } from './addresses.ts';
import {
  choice,
  defaulted,
  listOf,
  matching,
  optional,
  PUBLIC_URL,
  TEXT,
  URL_OR_FILE,
  wholeNumber,
} from './setting-kinds.ts';

const CLAIM_NAMES = listOf(matching(/^\S+$/, 'the name of a claim'));

export const AUTH_SETTINGS = {
  LASTN_AUTH: optional(choice('jwt', 'none')),
  LASTN_AUTH_ISSUER: optional(TEXT),
  LASTN_AUTH_AUDIENCE: optional(TEXT),
  LASTN_AUTH_JWKS: optional(URL_OR_FILE),

  LASTN_AUTH_INTROSPECTION_ENDPOINT: optional(PUBLIC_URL),
  LASTN_AUTH_INTROSPECTION_CACHE_MS: defaulted(wholeNumber(0, 300_000), 10_000),
  LASTN_AUTH_INTROSPECTION_REQUIRES: defaulted(choice('aud', 'token_type', 'nothing'), 'aud'),
  LASTN_AUTH_INTROSPECTION_SCOPE: optional(TEXT),
  LASTN_AUTH_CLIENT_ID: optional(TEXT),
  LASTN_AUTH_CLIENT_SECRET: optional(TEXT),
  LASTN_AUTH_CLIENT_KEY: optional(TEXT),
  LASTN_AUTH_CLIENT_KEY_ID: optional(TEXT),

  LASTN_AUTH_SCOPE_CLAIM: defaulted(CLAIM_NAMES, ['scope']),
  LASTN_AUTH_PATIENT_CLAIM: defaulted(CLAIM_NAMES, ['patient']),
  LASTN_AUTH_USER_CLAIM: defaulted(CLAIM_NAMES, ['fhirUser', 'extension_fhirUser']),
  LASTN_AUTH_PATIENT_PROXIES: defaulted(choice('refuse', 'allow'), 'refuse'),

  LASTN_AUTH_AUTHORIZATION_ENDPOINT: optional(PUBLIC_URL),
  LASTN_AUTH_TOKEN_ENDPOINT: optional(PUBLIC_URL),
  LASTN_AUTH_CAPABILITIES: optional(listOf(matching(/^\S+$/, 'a SMART capability, such as launch-ehr'))),
};

type Name = keyof typeof AUTH_SETTINGS;
type AuthValues = { readonly [Each in Name]: (typeof AUTH_SETTINGS)[Each]['fallback'] };
type OtherValues = { readonly LASTN_CORS_ORIGINS?: readonly string[]; readonly LASTN_SOURCE_URL?: string };

/** At least one of `jwks` and `introspection` is there. */
export interface AuthSettings {
  readonly issuer: string;
  readonly audience: string;
  /** A URL, or the path of a file. */
  readonly jwks?: URL | string;
  readonly introspection?: IntrospectionSettings;
  readonly claims: ClaimSettings;
  /** These endpoints and capabilities are advertised to apps. This server issues no tokens itself. */
  readonly authorizationEndpoint?: string;
  readonly tokenEndpoint?: string;
  readonly capabilities?: readonly string[];
  /** How the issuer is reached. */
  readonly outbound?: Outbound;
}

export interface IntrospectionSettings {
  readonly endpoint: string;
  readonly cacheMs: number;
  /** The field that a reply must have. */
  readonly requires: AuthValues['LASTN_AUTH_INTROSPECTION_REQUIRES'];
  readonly client: {
    readonly id: string;
    readonly secret?: string;
    readonly keyFile?: string;
    readonly keyId?: string;
  };
  /** How to get an access token, for an endpoint that takes one in place of the client's credentials. */
  readonly ownToken?: { readonly endpoint: string; readonly scope: string };
}

export interface ClaimSettings {
  readonly scope: readonly string[];
  readonly patient: readonly string[];
  readonly user: readonly string[];
  /** Whether a user who is a Patient may have a token for another patient, as a parent may for a child. */
  readonly allowProxies: boolean;
  /** The FHIR bases, besides this server's own, whose patients have the same ids here. */
  readonly baseUrls: readonly string[];
}

/** For each setting, the other settings that it requires. */
const NEEDS: { readonly [Each in Name]?: readonly Name[] } = {
  LASTN_AUTH_INTROSPECTION_ENDPOINT: ['LASTN_AUTH_CLIENT_ID'],
  LASTN_AUTH_INTROSPECTION_SCOPE: ['LASTN_AUTH_INTROSPECTION_ENDPOINT', 'LASTN_AUTH_TOKEN_ENDPOINT'],
  LASTN_AUTH_CLIENT_ID: ['LASTN_AUTH_INTROSPECTION_ENDPOINT'],
  LASTN_AUTH_CLIENT_SECRET: ['LASTN_AUTH_CLIENT_ID'],
  LASTN_AUTH_CLIENT_KEY: ['LASTN_AUTH_CLIENT_ID'],
  LASTN_AUTH_CLIENT_KEY_ID: ['LASTN_AUTH_CLIENT_KEY'],
};

/** Returns undefined if no tokens are required. Incomplete token settings throw and never leave the server open. */
export function chooseAuth(some: Partial<AuthValues> & OtherValues): AuthSettings | undefined {
  const fallbacks = Object.fromEntries(Object.entries(AUTH_SETTINGS).map(([name, { fallback }]) => [name, fallback]));
  const settings = { ...fallbacks, ...some } as AuthValues & OtherValues;
  const given = (Object.keys(AUTH_SETTINGS) as Name[]).filter(
    (name) => name !== 'LASTN_AUTH' && settings[name] !== AUTH_SETTINGS[name].fallback,
  );
  if (given[0] && settings.LASTN_AUTH === 'none') {
    const named = given.includes('LASTN_AUTH_JWKS') ? 'LASTN_AUTH_JWKS' : given[0];
    throw misconfigured(`LASTN_AUTH=none turns tokens off, but ${named} is set. Unset one of them.`);
  }
  if (!given[0] && settings.LASTN_AUTH !== 'jwt') {
    if (!settings.LASTN_CORS_ORIGINS?.includes('*')) return undefined;
    throw misconfigured(
      'Without tokens, LASTN_CORS_ORIGINS=* would let any web page read and write. List the origins.',
    );
  }
  const { LASTN_AUTH_JWKS: jwks, LASTN_AUTH_ISSUER: issuer, LASTN_AUTH_AUDIENCE: audience } = settings;
  const canVerify = jwks || settings.LASTN_AUTH_INTROSPECTION_ENDPOINT;
  if (!canVerify || !issuer || !audience) {
    const needed = { LASTN_AUTH_JWKS: canVerify, LASTN_AUTH_ISSUER: issuer, LASTN_AUTH_AUDIENCE: audience };
    const missing = Object.entries(needed).flatMap(([name, value]) => (value ? [] : name));
    const opaque = canVerify
      ? ''
      : ' For opaque tokens, LASTN_AUTH_INTROSPECTION_ENDPOINT takes the place of the keys.';
    const cause = given[0] ?? 'LASTN_AUTH=jwt';
    throw misconfigured(`${cause} is set, but checking tokens also needs ${missing.join(' and ')}.${opaque}`);
  }
  for (const name of given) {
    const missing = NEEDS[name]?.filter((other) => !given.includes(other)) ?? [];
    if (missing.length > 0) throw misconfigured(`${name} also needs ${missing.join(' and ')}.`);
  }
  return {
    issuer,
    audience,
    jwks,
    introspection: introspectionOf(settings),
    claims: {
      scope: settings.LASTN_AUTH_SCOPE_CLAIM,
      patient: settings.LASTN_AUTH_PATIENT_CLAIM,
      user: settings.LASTN_AUTH_USER_CLAIM,
      allowProxies: settings.LASTN_AUTH_PATIENT_PROXIES === 'allow',
      // In SMART, the audience is the base URL of the FHIR server that the token is for.
      baseUrls: [audience, settings.LASTN_SOURCE_URL].flatMap((url) => url?.replace(/\/+$/, '') ?? []),
    },
    authorizationEndpoint: settings.LASTN_AUTH_AUTHORIZATION_ENDPOINT,
    tokenEndpoint: settings.LASTN_AUTH_TOKEN_ENDPOINT,
    capabilities: settings.LASTN_AUTH_CAPABILITIES,
  };
}

function introspectionOf(settings: AuthValues): IntrospectionSettings | undefined {
  const { LASTN_AUTH_INTROSPECTION_ENDPOINT: endpoint, LASTN_AUTH_CLIENT_ID: id } = settings;
  if (!endpoint || !id) return undefined;
  const { LASTN_AUTH_CLIENT_SECRET: secret, LASTN_AUTH_CLIENT_KEY: keyFile } = settings;
  if (secret && keyFile) throw misconfigured('Set LASTN_AUTH_CLIENT_SECRET or LASTN_AUTH_CLIENT_KEY, not both.');
  const { LASTN_AUTH_INTROSPECTION_SCOPE: scope, LASTN_AUTH_TOKEN_ENDPOINT: tokenEndpoint } = settings;
  return {
    endpoint,
    cacheMs: settings.LASTN_AUTH_INTROSPECTION_CACHE_MS,
    requires: settings.LASTN_AUTH_INTROSPECTION_REQUIRES,
    client: { id, secret, keyFile, keyId: settings.LASTN_AUTH_CLIENT_KEY_ID },
    ownToken: scope && tokenEndpoint ? { endpoint: tokenEndpoint, scope } : undefined,
  };
}

export function authWarnings(auth: AuthSettings | undefined): string[] {
  const called = {
    LASTN_AUTH_JWKS: auth?.jwks instanceof URL ? auth.jwks.href : undefined,
    LASTN_AUTH_INTROSPECTION_ENDPOINT: auth?.introspection?.endpoint,
    LASTN_AUTH_TOKEN_ENDPOINT: auth?.introspection?.ownToken?.endpoint,
  };
  return Object.entries(called)
    .filter(([, url]) => url?.startsWith('http:') && !isLoopback(new URL(url).hostname))
    .map(([name]) => `${name} is not https, so whoever can read or alter that traffic can forge tokens or steal them.`);
}

function misconfigured(message: string): LastnError {
  return new LastnError('setup', message);
}
