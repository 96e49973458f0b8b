import { LastnError } from '../fhir/errors.ts';
import { printable, Terminal } from '../import/terminal.ts';
import type { Logs } from '../server/logs.ts';
import { Follower, type FollowerOptions } from '../sync/follower.ts';
import { explained, serverReporter } from './source-reporters.ts';

/** Opens the follower for a server. Returns undefined if the server is stopped while it opens. */
export async function openFollower(
  options: Omit<FollowerOptions, 'reporter'>,
  logs: Logs,
): Promise<Follower | undefined> {
  try {
    return await Follower.open({ ...options, reporter: serverReporter(logs, new Terminal(process.stderr)) });
  } catch (error) {
    if (options.signal.aborted) return undefined;
    throw error instanceof LastnError ? new LastnError(error.kind, printable(explained(error))) : error;
  }
}
