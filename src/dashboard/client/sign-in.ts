// Decides when to use SMART App Launch. The protocol is in smart-launch.ts, which is loaded only when needed.
import { ApiError } from './errors.ts';
import { storedSession, storeSession } from './session.ts';
import type { SignInSettings } from './smart-launch.ts';

let renewing: Promise<boolean> | undefined;

/** Returns undefined if the server has no client id for this page. */
export async function signInSettings(): Promise<SignInSettings | undefined> {
  const response = await fetch('dashboard.json').catch(() => undefined);
  if (!response?.ok) throw new ApiError('The server cannot be reached.');
  return (await response.json()).signIn;
}

async function requiredSettings(): Promise<SignInSettings> {
  const settings = await signInSettings();
  if (!settings) throw new ApiError('This server is not set up for SMART launch. It needs LASTN_DASHBOARD_CLIENT_ID.');
  return settings;
}

/** Starts a standalone launch. The browser leaves the page, and comes back to the same choice. */
export async function signIn(): Promise<void> {
  const [settings, { authorize }] = await Promise.all([requiredSettings(), import('./smart-launch.ts')]);
  await authorize(settings);
}

/** Takes the next step of a launch, if the URL is part of one. Returns false if the browser is leaving the page. */
export async function continueLaunch(): Promise<boolean> {
  const url = new URL(location.href);
  const [launch, iss] = [url.searchParams.get('launch'), url.searchParams.get('iss')];
  const isReturn = url.searchParams.has('state');
  if (!isReturn && !iss) return true;
  // If this launch fails, the page must not show the previous launch's patient.
  storeSession(undefined);
  history.replaceState(null, '', url.pathname);
  const [settings, smart] = await Promise.all([requiredSettings(), import('./smart-launch.ts')]);
  if (isReturn) history.replaceState(null, '', url.pathname + (await smart.finishLaunch(settings, url)));
  else await smart.authorize(settings, launch && iss ? { launch, iss } : undefined);
  return isReturn;
}

/**
 * Tries to get a newer token than the refused one, and returns whether there is one. Concurrent calls share one
 * refresh, because a refresh token may work only once.
 */
export async function renewSession(refused: string | undefined): Promise<boolean> {
  const session = storedSession();
  if (session && session.accessToken !== refused) return true;
  if (!session?.refreshToken) return false;
  renewing ??= Promise.all([requiredSettings(), import('./smart-launch.ts')])
    .then(([settings, { refresh }]) => refresh(settings, session))
    .finally(() => {
      renewing = undefined;
    });
  return renewing;
}
