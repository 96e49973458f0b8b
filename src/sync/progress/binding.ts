// A store follows one source, since two sources' Patient/1 are two people.
import { setTimeout as sleep } from 'node:timers/promises';
import { LastnError } from '../../fhir/errors.ts';
import { SOURCE_ONLY_TYPES, WRITE_CHECK_MS } from '../../service/source/source-state.ts';
import type { Backend } from '../../storage/backend.ts';
import { storeDeadline } from '../copy/entries.ts';
import type { SourceSettings } from '../settings.ts';
import { readState, type SavedState, swapState } from './saved-state.ts';

const ANOTHER_STORE = 'Name an empty store with --data, or another database in LASTN_MONGODB_URL.';

/** Returns the state if the store follows this source, or undefined if it is free to begin. Throws otherwise. */
export async function checkStore(backend: Backend, url: string): Promise<SavedState | undefined> {
  const state = await readState(backend.keyValues);
  if (state && state.url !== url) {
    throw new LastnError('setup', `This store follows ${state.url}, so it cannot follow ${url}. ${ANOTHER_STORE}`);
  }
  if (!state && (await holdsOthers(backend))) throw notEmpty(url);
  return state;
}

/** Ties the store to this source, after which it takes Patients and Observations from nowhere else. */
export async function bindStore(backend: Backend, { url, intervalMs }: SourceSettings): Promise<void> {
  const state = { url, intervalMs };
  if (!(await swapState(backend.keyValues, undefined, state))) {
    await checkStore(backend, url);
    return;
  }
  // A server on the same store accepts its clients' writes for a moment longer, so wait and check again.
  await sleep(WRITE_CHECK_MS);
  if (!(await holdsOthers(backend))) return;
  await swapState(backend.keyValues, state, undefined);
  throw notEmpty(url);
}

async function holdsOthers({ store }: Backend): Promise<boolean> {
  const found = await Promise.all(
    SOURCE_ONLY_TYPES.map((type) => store.find({ type, clauses: [], limit: 1 }, storeDeadline())),
  );
  return found.flat().some(({ sourceVersion }) => sourceVersion === undefined);
}

function notEmpty(url: string): LastnError {
  return new LastnError(
    'setup',
    `This store already holds Patients or Observations, which could be mixed up with those of ${url}. ${ANOTHER_STORE}`,
  );
}
