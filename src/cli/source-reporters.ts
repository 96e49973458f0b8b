// Reporters that send a follower's messages and progress to the terminal or the log.
import type { LastnError } from '../fhir/errors.ts';
import type { Terminal } from '../import/terminal.ts';
import type { Logs } from '../server/logs.ts';
import type { Activity, Reporter } from '../sync/reporter.ts';
import { SourceError } from '../sync/source/source-error.ts';

const LOG_PROGRESS_MS = 10_000;

function withDetail(message: string, detail: string | undefined): string {
  return detail ? `${message} (${detail})` : message;
}

/** The error's message plus the source's own words. Those may concern a patient, so they are for a terminal only. */
export function explained(error: LastnError): string {
  return withDetail(error.message, error instanceof SourceError ? error.circumstances.detail : undefined);
}

export function terminalReporter(terminal: Terminal): Reporter {
  let shown: Activity | undefined;
  return {
    note: (message) => terminal.say(message),
    warn: (message, detail) => terminal.warning(withDetail(message, detail)),
    // `lastn sync` lists all rejections when it ends.
    rejected: () => {},
    unexpected: (error) => console.error(error),
    progress(activity, count) {
      if (count === undefined) {
        if (shown !== activity) return;
        terminal.stopProgress();
        shown = undefined;
        return;
      }
      if (!shown) terminal.startProgress(`resources ${activity}`);
      shown ??= activity;
      if (shown === activity) terminal.progress(count);
    },
  };
}

/** The log gets no patient data. A person who watches the server's terminal also gets the details. */
export function serverReporter(logs: Logs, terminal: Terminal): Reporter {
  const watched = terminal.showsProgress ? terminalReporter(terminal) : undefined;
  // Skip the log if it also goes to the terminal, which would show everything twice.
  const log = watched && process.stdout.isTTY ? undefined : logs.general;
  let loggedAt = performance.now();
  return {
    note(message) {
      log?.info(message);
      watched?.note(message);
    },
    warn(message, detail) {
      log?.warn(message);
      watched?.warn(message, detail);
    },
    rejected({ type, kind }) {
      logs.general.warn({ type, kind }, 'A resource of the source was rejected. `lastn sync` says which, and why.');
    },
    unexpected: (error) => logs.unexpected(undefined, error),
    progress(activity, count) {
      // A verification is routine, and needs nobody's attention.
      if (activity === 'loaded') watched?.progress(activity, count);
      if (count === undefined || performance.now() - loggedAt < LOG_PROGRESS_MS) return;
      loggedAt = performance.now();
      log?.info({ [activity]: count }, 'reading the source');
    },
  };
}
