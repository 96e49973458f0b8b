// The one place where an error becomes a status and an OperationOutcome.
import { type ErrorKind, LastnError, placed } from '../fhir/errors.ts';
import { STATUS_OF } from '../http/messages.ts';
import type { RestAnswer } from './call.ts';

/** A request for something that this server does not offer: a path, a method or a format. */
export class Unsupported extends Error {
  constructor(
    readonly status: 404 | 405 | 406 | 415,
    message: string,
    /** For a 405, the methods that the path accepts. */
    readonly allow?: string,
  ) {
    super(message);
  }
}

const ISSUE_TYPE_OF: Readonly<Record<ErrorKind, string>> = {
  invalid: 'invalid',
  unauthenticated: 'login',
  forbidden: 'forbidden',
  'not-found': 'not-found',
  gone: 'deleted',
  conflict: 'conflict',
  'precondition-failed': 'conflict',
  limit: 'too-costly',
  'too-large': 'too-long',
  timeout: 'timeout',
  unavailable: 'transient',
  'storage-full': 'no-store',
  setup: 'exception',
};

export function failure(error: unknown, reportUnexpected?: (error: unknown) => void): RestAnswer {
  if (error instanceof LastnError) {
    return { status: STATUS_OF[error.kind], outcome: outcome(ISSUE_TYPE_OF[error.kind], error.message) };
  }
  if (error instanceof Unsupported) {
    return { status: error.status, outcome: outcome('not-supported', error.message) };
  }
  reportUnexpected?.(error);
  return { status: 500, outcome: outcome('exception', 'Something went wrong. The server has logged it.') };
}

/** Says which entry of a Bundle failed. A 405 would blame the Bundle's own method, so it becomes a 400. */
export function inEntry(place: string, error: unknown): unknown {
  if (!(error instanceof Unsupported)) return placed(place, error);
  return placed(place, new LastnError(error.status === 404 ? 'not-found' : 'invalid', error.message));
}

/** Builds an OperationOutcome from the warnings, followed by what was done. At least one of the two must be given. */
export function success(done: string | undefined, warnings: readonly string[]): string {
  const issue = warnings.map((diagnostics) => ({ severity: 'warning', code: 'processing', diagnostics }));
  if (done) issue.push({ severity: 'information', code: 'informational', diagnostics: done });
  return JSON.stringify({ resourceType: 'OperationOutcome', issue });
}

/** Why an answer may lack data: `suppressed` if a scope is missing, `incomplete` if the store is behind its source. */
export interface OutcomeWarning {
  readonly code: 'suppressed' | 'incomplete';
  readonly diagnostics: string;
}

export function warningOutcome(warnings: readonly OutcomeWarning[]): string {
  const issue = warnings.map((warning) => ({ severity: 'warning', ...warning }));
  return JSON.stringify({ resourceType: 'OperationOutcome', issue });
}

function outcome(code: string, diagnostics: string): string {
  return JSON.stringify({ resourceType: 'OperationOutcome', issue: [{ severity: 'error', code, diagnostics }] });
}
