import pino, { type Logger } from 'pino';
import { LastnError } from '../fhir/errors.ts';
import { Access } from '../service/access/access.ts';
import type { AuditEvent } from '../service/access/audit-trail.ts';
import type { Warn } from '../storage/backend.ts';
import type { Config } from './config.ts';
import { standardOutput } from './log-output.ts';
import type { Caller } from './tokens/tokens.ts';

/** The caller of a public route, and of any request whose token has not been checked yet. */
export const NOBODY: Caller = { who: 'anonymous', access: new Access([]) };

/**
 * Writes JSON lines. A caller's input and an error's message may hold a token or a result, so no path, query, body or
 * error message is ever logged.
 */
export class Logs {
  readonly general: Logger;
  private readonly audits: Logger;
  readonly warn: Warn = (message) => this.general.warn(message);

  constructor(level: Config['logLevel'], destination = standardOutput()) {
    this.general = pino({ level }, destination);
    this.audits = this.general.child({ audit: true }, { level: 'info' });
  }

  audit(
    requestId: string,
    { who, client, access }: Caller,
    { action, subjects, outcome }: Omit<AuditEvent, 'action'> & { readonly action: string },
  ): void {
    this.audits.info({ requestId, who, client, patient: access.patient, action, subjects, outcome }, 'audit');
  }

  /** Audits a request that was refused before it reached the service. */
  auditRefusal(requestId: string, error: unknown, caller = NOBODY): void {
    const outcome = error instanceof LastnError ? error.kind : 'error';
    this.audit(requestId, caller, { action: 'request', subjects: [], outcome });
  }

  unexpected(requestId: string | undefined, error: unknown): void {
    this.general.error({ requestId, error: withoutMessage(error, 3) }, 'unexpected error');
  }
}

function withoutMessage(error: unknown, causes: number): object {
  if (!(error instanceof Error)) return { type: typeof error };
  const { code } = error as NodeJS.ErrnoException;
  // A stack opens with the message, whose lines may look like frames.
  const frames = (error.stack ?? '').replace(error.message, '').split('\n');
  return {
    type: error.constructor.name,
    code: /^[A-Z\d_]{1,50}$/.test(String(code)) ? code : undefined,
    stack: frames.filter((line) => line.startsWith('    at ')).map((line) => line.trim()),
    cause: error.cause !== undefined && causes > 0 ? withoutMessage(error.cause, causes - 1) : undefined,
  };
}
