import { existsSync } from 'node:fs';
import { LastnError, quote } from '../fhir/errors.ts';
import type { Terminal } from '../import/terminal.ts';
import type { Config } from '../server/config.ts';
import type { Backend } from '../storage/backend.ts';
import { openBackend } from '../storage/open-backend.ts';

/** Refuses a missing directory: a mistyped one would become a new store, whose empty export could pass for a backup. */
export async function withExistingStore<T>(
  { backend: settings }: Config,
  terminal: Terminal,
  work: (backend: Backend) => Promise<T>,
): Promise<T> {
  if (settings.kind === 'embedded' && !existsSync(settings.directory)) {
    throw new LastnError('setup', `There is no store at ${quote(settings.directory)}. Name one with --data.`);
  }
  const backend = await openBackend(settings, (message) => terminal.warning(message));
  try {
    return await work(backend);
  } finally {
    terminal.stopProgress();
    await backend.close();
  }
}
