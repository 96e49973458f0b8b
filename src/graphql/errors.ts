// The one place where a failure becomes a GraphQL error with an `extensions.code`, and an HTTP status.
import { type ExecutionResult, GraphQLError, locatedError } from 'graphql';
import { type ErrorKind, LastnError } from '../fhir/errors.ts';
import { type HttpReply, STATUS_OF } from '../http/messages.ts';

const CODE_OF: Readonly<Record<ErrorKind, string>> = {
  invalid: 'BAD_USER_INPUT',
  unauthenticated: 'UNAUTHENTICATED',
  forbidden: 'FORBIDDEN',
  'not-found': 'NOT_FOUND',
  gone: 'NOT_FOUND',
  conflict: 'CONFLICT',
  'precondition-failed': 'CONFLICT',
  limit: 'LIMIT_EXCEEDED',
  'too-large': 'LIMIT_EXCEEDED',
  timeout: 'TIMEOUT',
  unavailable: 'UNAVAILABLE',
  'storage-full': 'STORAGE_FULL',
  setup: 'UNAVAILABLE',
};

const UNEXPECTED = { message: 'Something went wrong in the server.', code: 'INTERNAL_SERVER_ERROR', status: 500 };
const LONGEST_MESSAGE = 2000;

/** With `spec`, Yoga sends 200 instead to a client that accepts only `application/json`, as GraphQL over HTTP asks. */
const REQUEST_ERROR = { status: 400, spec: true };

export const REPLY_HEADERS = { 'content-type': 'application/json; charset=utf-8', 'cache-control': 'no-store' };

/** Returns the error for a request that is not valid GraphQL over HTTP. */
export function badRequest(message: string, status = 400): GraphQLError {
  return new GraphQLError(message, { extensions: { code: 'BAD_REQUEST', http: { status } } });
}

/** Returns the error for a document that exceeds a limit, and so is refused before it runs. */
export function limitExceeded(message: string): GraphQLError {
  return new GraphQLError(message, { extensions: { code: CODE_OF.limit, http: { ...REQUEST_ERROR } } });
}

/** Builds the whole HTTP reply for a request that failed before it reached GraphQL. */
export function refusal(error: unknown, status?: number): HttpReply {
  const described = describe(error) ?? UNEXPECTED;
  const body = JSON.stringify({ errors: [{ message: described.message, extensions: { code: described.code } }] });
  return { status: status ?? described.status, headers: REPLY_HEADERS, body, operation: 'graphql' };
}

/** Gives every error its code, and hides the messages of unexpected errors from the caller. */
export function withCodedErrors(result: ExecutionResult, reportUnexpected: (error: unknown) => void): ExecutionResult {
  const hasData = Object.values(result.data ?? {}).some((value) => value !== null);
  const reported = new Set<string>();
  const errors = result.errors?.map((error) => {
    const cause = causeOf(error);
    if (cause instanceof GraphQLError) {
      // A GraphQL error that has no code yet is about the value of a variable or an argument.
      const coded = cause.extensions.code !== undefined;
      const http = 'data' in result ? undefined : REQUEST_ERROR;
      return restated(error, shortened(error.message), coded ? error.extensions : { code: CODE_OF.invalid, http });
    }
    const described = describe(cause);
    // One fault may hit every item of a long list, so each message is reported only once.
    if (!described && !reported.has(error.message)) {
      reported.add(error.message);
      reportUnexpected(cause);
    }
    const { message, code, status } = described ?? UNEXPECTED;
    const failsRequest = !hasData && (status === 401 || status === 403 || status >= 500);
    return restated(error, message, { code, http: failsRequest ? { status } : undefined });
  });
  return { ...result, errors };
}

/** Works like `withCodedErrors`, for a result in a stream, which has no HTTP status of its own. */
export function asEvent(result: ExecutionResult, reportUnexpected: (error: unknown) => void): ExecutionResult {
  if (!result.errors) return result;
  const errors = withCodedErrors(result, reportUnexpected).errors?.map((error) => {
    const { http: _http, ...extensions } = error.extensions;
    return restated(error, error.message, extensions);
  });
  return { ...result, errors };
}

/** Wraps an error that was thrown outside any resolver in a result. The caller must still give it a code. */
export function failureOf(error: unknown): ExecutionResult {
  return { data: null, errors: [locatedError(error, undefined)] };
}

/** Whether the error is temporary: the same request may succeed later, even if nothing is written meanwhile. */
export function isPassing({ extensions: { code } }: GraphQLError): boolean {
  return [CODE_OF.unavailable, CODE_OF.timeout, CODE_OF.conflict, UNEXPECTED.code].includes(code as string);
}

/** Adds to each temporary error a warning that the subscriber's last answer may be stale. */
export function withStaleWarning(result: ExecutionResult): ExecutionResult {
  if (!result.errors) return result;
  const warning = 'The last answer may be stale. A fresh one will follow.';
  const warned = (error: GraphQLError): GraphQLError =>
    isPassing(error) ? restated(error, `${error.message} ${warning}`, error.extensions) : error;
  return { ...result, errors: result.errors.map(warned) };
}

/** Copies an error for a list item that has moved. `index` replaces the element of the path at `depth`. */
export function atIndex(
  { message, nodes, path, extensions }: GraphQLError,
  depth: number,
  index: number,
): GraphQLError {
  return new GraphQLError(message, { nodes, path: path?.with(depth, index), extensions });
}

function describe(error: unknown): typeof UNEXPECTED | undefined {
  if (error instanceof LastnError) {
    return { message: error.message, code: CODE_OF[error.kind], status: STATUS_OF[error.kind] };
  }
  if (error instanceof RangeError && error.message === 'Invalid string length') {
    return describe(new LastnError('limit', 'The answer is too long to send. Ask for fewer Observations or fields.'));
  }
  return undefined;
}

function causeOf(error: unknown): unknown {
  return error instanceof GraphQLError && error.originalError ? causeOf(error.originalError) : error;
}

function restated(error: GraphQLError, message: string, extensions: GraphQLError['extensions']): GraphQLError {
  const { nodes, source, positions, path } = error;
  return new GraphQLError(message, { nodes, source, positions, path, extensions });
}

/** Cuts the middle out of a long message. graphql-js quotes a wrong value there in full, before the complaint. */
function shortened(message: string): string {
  const half = LONGEST_MESSAGE / 2;
  return message.length > LONGEST_MESSAGE ? `${message.slice(0, half)}…${message.slice(-half)}` : message;
}
