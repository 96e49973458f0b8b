// Signing in and out: by SMART launch where the server is set up for it, else with a pasted token.
import { type ApiError, asApiError } from '../client/errors.ts';
import { storedSession, storeSession } from '../client/session.ts';
import { signIn, signInSettings } from '../client/sign-in.ts';
import { button, byId, element } from './dom.ts';
import { showProblem } from './notice.ts';

const form = byId('token-form', HTMLFormElement);
const input = byId('token', HTMLInputElement);
const signOut = byId('sign-out', HTMLButtonElement);

export function startAccount(changed: () => void): void {
  const use = (accessToken: string): void => {
    storeSession(accessToken ? { accessToken } : undefined);
    input.value = '';
    form.hidden = true;
    changed();
  };
  signOut.addEventListener('click', () => use(''));
  form.addEventListener('submit', (event) => {
    event.preventDefault();
    use(input.value.trim().replace(/^Bearer\s+/i, ''));
  });
}

export function showAccount(): void {
  signOut.hidden = !storedSession();
}

/** Shows a failure in place of the results, and offers to try again or to sign in. */
export function showFailure({ code, message }: ApiError, retry: () => void): void {
  if (code !== 'UNAUTHENTICATED') {
    showProblem('The results could not be loaded', element('p', '', message), button('', 'Try again', retry));
  } else if (storedSession()) offerSignIn('Sign in to see results', message);
  else offerSignIn('Sign in to see results', 'This server needs a valid access token.');
}

export function showSignInFailure({ message }: ApiError): void {
  offerSignIn('The sign-in failed', message);
}

function offerSignIn(title: string, message: string): void {
  const notice = showProblem(title, element('p', '', message));
  const start = (): void => void signIn().catch((error: unknown) => showSignInFailure(asApiError(error)));
  void signInSettings()
    .catch(() => undefined)
    .then((settings) => {
      if (!notice.isConnected) return;
      form.hidden = Boolean(settings);
      if (settings) notice.append(button('primary', 'Sign in', start));
      else input.focus();
    });
}
