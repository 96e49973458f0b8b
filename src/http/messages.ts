// The types that pass between the server and its endpoints. The server reads the body and checks the token first.
import type { IncomingHttpHeaders } from 'node:http';
import type { ErrorKind } from '../fhir/errors.ts';
import type { ObservationService } from '../service/service.ts';
import type { Session } from './session.ts';

export interface HttpRequest {
  readonly method: string;
  /** The URL as clients reach this server: under the configured base URL, or else at the request's own host. */
  readonly url: URL;
  /** The path from the server's root, still percent-encoded, as in `/fhir/Observation/%24lastn`. */
  readonly path: string;
  /** The FHIR base to put in links, without a closing slash. */
  readonly fhirBaseUrl: string;
  readonly headers: IncomingHttpHeaders;
  /** Decompressed and decoded. Empty where there is none. */
  readonly body: string;
  /** Bound to the caller's access and to the request's deadline. */
  readonly service: ObservationService;
  /** Used by replies that stream. */
  readonly session: Session;
  /** Logs an error that is no `LastnError`. The caller is told only that something went wrong. */
  reportUnexpected(error: unknown): void;
}

export interface HttpReply {
  readonly status: number;
  readonly headers: Readonly<Record<string, string>>;
  /** A Buffer is for a file that never changes: the server keeps its compressed forms. */
  readonly body: string | Buffer;
  /** A label for metrics and logs, from a fixed set: never the caller's own text. */
  readonly operation: string;
}

/** A reply that goes on until its stream ends. The server cancels the stream when the client leaves or at shutdown. */
export interface StreamedReply extends Omit<HttpReply, 'body'> {
  readonly stream: ReadableStream<Uint8Array>;
}

export interface Endpoint {
  /** Whether the request may be answered without a token. Its service then has no access to anything. */
  isPublic(request: Pick<HttpRequest, 'method' | 'url' | 'path' | 'headers'>): boolean;
  /** Never rejects. */
  handle(request: HttpRequest): Promise<HttpReply | StreamedReply>;
  /** Formats a refusal by the server (over the token, origin, body size or time) in this endpoint's own way. */
  refuse(error: unknown, status?: number): HttpReply;
}

export const STATUS_OF: Readonly<Record<ErrorKind, number>> = {
  invalid: 400,
  unauthenticated: 401,
  forbidden: 403,
  'not-found': 404,
  gone: 410,
  conflict: 409,
  'precondition-failed': 412,
  limit: 400,
  'too-large': 413,
  timeout: 504,
  unavailable: 503,
  'storage-full': 507,
  setup: 503,
};
