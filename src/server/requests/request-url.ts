import { randomUUID } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { invalid } from '../../fhir/errors.ts';

const HOST = /^(?:[\w.-]+|\[[\da-f:.]+\])(?::\d{1,5})?$/i;
const REQUEST_ID = /^[\w.:=+/@-]{1,128}$/;

export interface Location {
  /** The name that the request was sent to, without a port. */
  readonly hostname: string;
  readonly url: URL;
  readonly fhirBaseUrl: string;
}

export function pathOf({ url = '' }: IncomingMessage): string {
  const query = url.indexOf('?');
  return query < 0 ? url : url.slice(0, query);
}

/** Returns the caller's X-Request-Id if it is safe to log and to send back, and otherwise a new id. */
export function requestIdOf({ headers: { 'x-request-id': given } }: IncomingMessage): string {
  return typeof given === 'string' && REQUEST_ID.test(given) ? given : randomUUID();
}

export function isGraphqlPath(path: string): boolean {
  return path === '/graphql' || path === '/graphql/';
}

export function isFhirPath(path: string): boolean {
  return path === '/fhir' || path.startsWith('/fhir/');
}

/** Returns the request's URL as clients see it: under the configured base URL, or else at the request's Host. */
export function locate(request: IncomingMessage, baseUrl: string | undefined): Location {
  // Only HTTP/1.0, which some load balancers' probes speak, gets here without a Host.
  const {
    url: target = '',
    headers: { host = `localhost:${request.socket.localPort}` },
  } = request;
  const own = target.startsWith('/') && HOST.test(host) ? URL.parse(`http://${host}${target}`) : null;
  if (!own) throw invalid('The request needs a path that starts with "/", and a Host header with a name or address.');
  const { hostname } = own;
  if (baseUrl === undefined) return { hostname, url: own, fhirBaseUrl: `${own.origin}/fhir` };
  const url = isFhirPath(pathOf(request))
    ? new URL(baseUrl + target.slice('/fhir'.length))
    : new URL(baseUrl.replace(/(?<!\/)\/[^/]+$/, '') + target);
  return { hostname, url, fhirBaseUrl: baseUrl };
}
