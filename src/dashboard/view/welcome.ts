import { send } from '../client/api.ts';
import { ApiError } from '../client/errors.ts';
import { Loader } from '../client/loader.ts';
import { storedSession } from '../client/session.ts';
import { CodeMenu, OwnSubject } from '../operations.generated.ts';
import { showFailure } from './account.ts';
import { element } from './dom.ts';
import { showNotice, showStatus } from './notice.ts';

const loader = new Loader();

export function cancelWelcome(): void {
  loader.cancel();
}

/** Fills the page until a subject is chosen. If the token names a patient, this calls `found` with that patient. */
export function showWelcome(found: (subject: string) => void): void {
  showStatus('Loading…', 'loading');
  loader.start(
    async (signal) => {
      const session = storedSession();
      const own = session?.patient ? `Patient/${session.patient}` : session && (await subjectOfToken(signal));
      if (own) return found(own);
      if (own === null)
        return showNotice('No results', element('p', '', "This token's patient has none that it may read."));
      const { observationCodes } = await send(
        CodeMenu,
        { subject: null, category: null, first: 1, after: null },
        signal,
      );
      if (observationCodes.total > 0) {
        const how =
          'Pick one from the list, search by name, birth date or identifier, or enter a reference such as Patient/123.';
        return showNotice('Choose a patient', element('p', '', how));
      }
      showNotice(
        'There are no results here yet',
        element('p', '', 'Import FHIR files or folders into this store, then reload the page:'),
        element('pre', '', 'lastn import path/to/fhir'),
        element(
          'p',
          '',
          'To look around with generated patients instead, run ',
          element('code', '', 'lastn demo'),
          '.',
        ),
      );
    },
    (error) => showFailure(error, () => showWelcome(found)),
  );
}

/**
 * Finds the token's patient by a query with no subject, which the server answers for that patient. Returns null if the
 * patient has no results, and undefined if the token names nobody.
 */
async function subjectOfToken(signal: AbortSignal): Promise<string | null | undefined> {
  try {
    const { lastnObservations } = await send(OwnSubject, {}, signal);
    return lastnObservations[0]?.latest.subject?.reference ?? null;
  } catch (error) {
    if (error instanceof ApiError && error.code === 'BAD_USER_INPUT') return undefined;
    throw error;
  }
}
