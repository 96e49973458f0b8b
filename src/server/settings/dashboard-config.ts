import { LastnError } from '../../fhir/errors.ts';
import type { AuthSettings } from './auth-config.ts';
import { defaulted, listOf, optional, TEXT, WEB_ORIGIN } from './setting-kinds.ts';

export const DASHBOARD_SETTINGS = {
  LASTN_FRAME_ORIGINS: optional(listOf(WEB_ORIGIN)),
  LASTN_DASHBOARD_CLIENT_ID: optional(TEXT),
  LASTN_DASHBOARD_SCOPE: defaulted(TEXT, 'openid fhirUser online_access patient/Patient.rs patient/Observation.rs'),
};

type Values = { readonly [Name in keyof typeof DASHBOARD_SETTINGS]: (typeof DASHBOARD_SETTINGS)[Name]['fallback'] };

export interface DashboardSettings {
  /** The origins whose pages may show the dashboard in a frame. */
  readonly frameOrigins: readonly string[];
  readonly signIn: SignIn | undefined;
}

/** What the page needs for a SMART launch. It is served to anyone, so it must hold no secret. */
export interface SignIn {
  readonly clientId: string;
  readonly issuer: string;
  readonly authorizationEndpoint: string;
  readonly tokenEndpoint: string;
  /** The `aud` to ask for, which is the one that this server demands of a token. */
  readonly audience: string;
  readonly scope: string;
}

export function chooseDashboard(settings: Values, auth: AuthSettings | undefined): DashboardSettings {
  return { frameOrigins: settings.LASTN_FRAME_ORIGINS ?? [], signIn: signInOf(settings, auth) };
}

function signInOf(settings: Values, auth: AuthSettings | undefined): SignIn | undefined {
  const { LASTN_DASHBOARD_CLIENT_ID: clientId, LASTN_DASHBOARD_SCOPE: scope } = settings;
  if (clientId === undefined) {
    if (scope === DASHBOARD_SETTINGS.LASTN_DASHBOARD_SCOPE.fallback) return undefined;
    throw new LastnError('setup', 'LASTN_DASHBOARD_SCOPE also needs LASTN_DASHBOARD_CLIENT_ID.');
  }
  if (!auth?.authorizationEndpoint || !auth.tokenEndpoint) {
    throw new LastnError(
      'setup',
      'LASTN_DASHBOARD_CLIENT_ID also needs LASTN_AUTH_AUTHORIZATION_ENDPOINT and LASTN_AUTH_TOKEN_ENDPOINT.',
    );
  }
  const { issuer, authorizationEndpoint, tokenEndpoint, audience } = auth;
  return { clientId, issuer, authorizationEndpoint, tokenEndpoint, audience, scope };
}
