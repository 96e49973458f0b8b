import type { AuthSettings } from '../settings/auth-config.ts';

export const SMART_CONFIGURATION_PATHS = ['/.well-known/smart-configuration', '/fhir/.well-known/smart-configuration'];

/** The kinds of scope that this server understands, whoever issues the token. */
const PERMISSIONS = ['permission-patient', 'permission-user', 'permission-v1', 'permission-v2'];
const APP_LAUNCH = [
  'launch-standalone',
  'context-standalone-patient',
  'launch-ehr',
  'context-ehr-patient',
  'client-public',
  'client-confidential-symmetric',
];
const RESOURCE_SCOPES = ['patient', 'user', 'system'].flatMap((level) =>
  ['cruds', 'rs', 'read', 'write'].map((permissions) => `${level}/*.${permissions}`),
);
/** The scopes by which an app asks for each capability. */
const SCOPES_OF: Readonly<Record<string, readonly string[]>> = {
  'launch-ehr': ['launch'],
  'context-standalone-patient': ['launch/patient'],
  'context-standalone-encounter': ['launch/encounter'],
  'sso-openid-connect': ['openid', 'fhirUser'],
  'permission-offline': ['offline_access'],
  'permission-online': ['online_access'],
};
const AUTH_METHODS_OF: Readonly<Record<string, readonly string[]>> = {
  'client-confidential-symmetric': ['client_secret_basic'],
  'client-confidential-asymmetric': ['private_key_jwt'],
};

/** Says where to get a token and which scopes work here: https://hl7.org/fhir/smart-app-launch/conformance.html */
export function smartConfiguration(auth: AuthSettings): object {
  const { issuer, jwks, authorizationEndpoint, tokenEndpoint } = auth;
  const capabilities = [...new Set([...(auth.capabilities ?? usualCapabilities(auth)), ...PERMISSIONS])];
  const implied = (table: typeof SCOPES_OF): string[] =>
    Object.entries(table).flatMap(([capability, values]) => (capabilities.includes(capability) ? values : []));
  const authMethods = implied(AUTH_METHODS_OF);
  const signingAlgorithms = authMethods.includes('private_key_jwt') ? ['RS384', 'ES384'] : undefined;
  return {
    issuer,
    jwks_uri: jwks instanceof URL ? withoutQuery(jwks) : undefined,
    authorization_endpoint: authorizationEndpoint,
    token_endpoint: tokenEndpoint,
    introspection_endpoint: auth.introspection && withoutQuery(new URL(auth.introspection.endpoint)),
    grant_types_supported: [...(authorizationEndpoint ? ['authorization_code'] : []), 'client_credentials'],
    response_types_supported: authorizationEndpoint ? ['code'] : undefined,
    token_endpoint_auth_methods_supported: authMethods.length > 0 ? authMethods : undefined,
    token_endpoint_auth_signing_alg_values_supported: signingAlgorithms,
    code_challenge_methods_supported: ['S256'],
    scopes_supported: [...implied(SCOPES_OF), ...RESOURCE_SCOPES],
    capabilities,
  };
}

/** What SMART expects of an issuer that has these endpoints. */
function usualCapabilities({ jwks, authorizationEndpoint, tokenEndpoint }: AuthSettings): string[] {
  return [
    ...(authorizationEndpoint ? APP_LAUNCH : []),
    ...(authorizationEndpoint && jwks instanceof URL ? ['sso-openid-connect'] : []),
    ...(tokenEndpoint ? ['client-confidential-asymmetric'] : []),
  ];
}

/** The document is public, and the query of a URL that only this server calls may hold a key. */
function withoutQuery(url: URL): string {
  return url.origin + url.pathname;
}
