// https://hl7.org/fhir/smart-app-launch/app-launch.html, for a public client with PKCE.
import * as oauth from 'openid-client';
import { ApiError } from './errors.ts';
import { type Session, storedSession, storeSession } from './session.ts';

/** These settings come from the server's `/dashboard.json`. */
export interface SignInSettings {
  readonly clientId: string;
  readonly issuer: string;
  readonly authorizationEndpoint: string;
  readonly tokenEndpoint: string;
  readonly audience: string;
  readonly scope: string;
}

interface PendingLaunch {
  readonly pkceCodeVerifier: string;
  readonly expectedState: string;
  /** The page's query string, to restore after the launch. */
  readonly search: string;
}

const PENDING_KEY = 'lastn-launch';

/** The endpoints are always the server's, never ones that a link's `iss` leads to. */
function configuration(settings: SignInSettings): oauth.Configuration {
  const { issuer, authorizationEndpoint, tokenEndpoint, clientId } = settings;
  const server = { issuer, authorization_endpoint: authorizationEndpoint, token_endpoint: tokenEndpoint };
  const config = new oauth.Configuration(server, clientId, undefined, oauth.None());
  if (tokenEndpoint.startsWith('http:')) oauth.allowInsecureRequests(config);
  return config;
}

/** Sends the browser to the authorization server. `ehr` holds the parameters with which an EHR opened the page. */
export async function authorize(settings: SignInSettings, ehr?: { launch: string; iss: string }): Promise<void> {
  if (!isSecureContext) throw new ApiError('Signing in needs a page that is served over HTTPS, or from localhost.');
  const pending: PendingLaunch = {
    pkceCodeVerifier: oauth.randomPKCECodeVerifier(),
    expectedState: oauth.randomState(),
    search: location.search,
  };
  sessionStorage.setItem(PENDING_KEY, JSON.stringify(pending));
  const context = ehr ? 'launch' : settings.scope.includes('patient/') ? 'launch/patient' : '';
  const url = oauth.buildAuthorizationUrl(configuration(settings), {
    redirect_uri: location.origin + location.pathname,
    scope: `${context} ${settings.scope}`.trim(),
    aud: ehr?.iss ?? settings.audience,
    ...(ehr && { launch: ehr.launch }),
    state: pending.expectedState,
    code_challenge: await oauth.calculatePKCECodeChallenge(pending.pkceCodeVerifier),
    code_challenge_method: 'S256',
  });
  location.assign(url);
}

/** Exchanges the code in `url` for a session, and returns the query string that the page had before the launch. */
export async function finishLaunch(settings: SignInSettings, url: URL): Promise<string> {
  const pending: PendingLaunch | null = JSON.parse(sessionStorage.getItem(PENDING_KEY) ?? 'null');
  sessionStorage.removeItem(PENDING_KEY);
  if (!pending) throw new ApiError('This sign-in was not started in this tab.');
  const { search, ...checks } = pending;
  const tokens = await oauth.authorizationCodeGrant(configuration(settings), url, checks).catch((error: unknown) => {
    const isAnswer = error instanceof oauth.AuthorizationResponseError || error instanceof oauth.ResponseBodyError;
    throw isAnswer ? new ApiError(`The authorization server said: ${error.error_description ?? error.error}`) : error;
  });
  const patient = typeof tokens.patient === 'string' ? tokens.patient : undefined;
  storeSession({ accessToken: tokens.access_token, refreshToken: tokens.refresh_token, patient });
  // The patient that the launch chose replaces any subject that the page had before.
  const choice = new URLSearchParams(search);
  if (patient) choice.set('subject', `Patient/${patient}`);
  return choice.size > 0 ? `?${choice}` : '';
}

/** Returns false if the authorization server refuses. Throws if it is unreachable, so the caller may try again. */
export async function refresh(settings: SignInSettings, session: Session): Promise<boolean> {
  const { refreshToken = '' } = session;
  const tokens = await oauth.refreshTokenGrant(configuration(settings), refreshToken).catch((error: unknown) => {
    if (error instanceof oauth.ResponseBodyError) return undefined;
    throw new ApiError('The authorization server cannot be reached.');
  });
  // Someone may have signed out meanwhile.
  if (!tokens || storedSession()?.accessToken !== session.accessToken) return false;
  storeSession({ ...session, accessToken: tokens.access_token, refreshToken: tokens.refresh_token ?? refreshToken });
  return true;
}
