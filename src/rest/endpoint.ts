// The FHIR REST endpoint: from HTTP to a route's call, and from its answer back to HTTP.
import { isUtf8 } from 'node:buffer';
import { formatInstant } from '../fhir/dates.ts';
import { invalid } from '../fhir/errors.ts';
import { type Json, parseJson } from '../fhir/json.ts';
import type { Endpoint, HttpReply, HttpRequest } from '../http/messages.ts';
import { Arguments, formatsIn, type Pair, pairsOfQuery } from './arguments.ts';
import type { Call, RestAnswer, RestCaller, RestOptions, Route, Routed } from './call.ts';
import { bodyFormat, FHIR_JSON, replyType } from './media-types.ts';
import { failure, Unsupported } from './outcomes.ts';
import { pairsOfParameters } from './parameters-resource.ts';
import { findRoute } from './routes.ts';
import { etagOf } from './versions.ts';
import { write } from './writes.ts';

const BASE_PATH = '/fhir';
const UNROUTED = 'other';
/** A proxy may refuse a reply whose headers together pass 4 KB. */
const LONGEST_WARNING_HEADER = 3000;
const RETURNS = ['minimal', 'representation', 'OperationOutcome'] as const;

export function createRest(options: RestOptions): Endpoint {
  const server = { ...options, started: formatInstant(Date.now()) };
  return {
    isPublic(request): boolean {
      try {
        return routeOf(request).route.isPublic === true;
      } catch {
        return false;
      }
    },
    handle: (request) => handle(request, server),
    refuse(error, status): HttpReply {
      const answer = failure(error);
      return reply({ ...answer, status: status ?? answer.status }, FHIR_JSON, UNROUTED);
    },
  };
}

function routeOf({ method, path }: Pick<HttpRequest, 'method' | 'path'>): Routed {
  return findRoute(method, path.slice(BASE_PATH.length));
}

async function handle(request: HttpRequest, server: RestCaller['server']): Promise<HttpReply> {
  const { service, fhirBaseUrl: baseUrl } = request;
  const reportUnexpected = (error: unknown): void => request.reportUnexpected(error);
  let operation = UNROUTED;
  let type = FHIR_JSON;
  try {
    const { route, target } = routeOf(request);
    operation = route.operation;
    const { pairs, resource } = inputOf(request, route);
    const args = new Arguments(pairs);
    type = replyType(request.headers.accept, formatsIn(pairs));
    const caller = { service, baseUrl, server, returns: preferredReturn(request), reportUnexpected };
    const call: Call = {
      caller,
      target,
      args,
      query: request.url.search,
      preconditions: preconditionsOf(request),
      resource,
    };
    const [answer] =
      'write' in route ? await write(caller, [route.write(call)], 'representation') : [await route.answer(call)];
    const { outcome, location, warnings = [], ...more } = answer as RestAnswer;
    const ofService = route.isPublic ? [] : service.warnings.map(({ message }) => message);
    const rest = { ...more, warnings: [...new Set([...warnings, ...ofService])] };
    const shown = caller.returns === 'minimal' ? rest : { ...rest, outcome };
    return reply(shown, type, operation, location ? { location: `${baseUrl}/${location}` } : {});
  } catch (error) {
    const allow = error instanceof Unsupported && error.allow;
    return reply(failure(error, reportUnexpected), type, operation, allow ? { allow } : {});
  }
}

function inputOf({ url, body, headers }: HttpRequest, route: Route): { pairs: Pair[]; resource?: Json } {
  const pairs = pairsOfQuery(url.search);
  if (route.body === 'resource' && !body) throw invalid('The request has no body. Send a FHIR resource as JSON.');
  if (!route.body || !body) return { pairs };
  const format = bodyFormat(headers['content-type'], route.body === 'arguments');
  if (route.body === 'resource') return { pairs, resource: parseJson(body) };
  return { pairs: [...pairs, ...(format === 'form' ? pairsOfQuery(body) : pairsOfParameters(parseJson(body)))] };
}

function preferredReturn({ headers: { prefer } }: HttpRequest): RestCaller['returns'] {
  const asked = prefer && /(?:^|[,;])\s*return\s*=\s*"?(\w+)/i.exec(String(prefer))?.[1]?.toLowerCase();
  return RETURNS.find((each) => each.toLowerCase() === asked);
}

function preconditionsOf({ headers }: HttpRequest): Call['preconditions'] {
  const condition = headers['if-none-exist'];
  // Node reads headers as Latin-1. An identifier sent in UTF-8 would then find nothing, and be created again.
  const bytes = condition === undefined ? undefined : Buffer.from(String(condition), 'latin1');
  return {
    ifMatch: headers['if-match'],
    ifNoneMatch: headers['if-none-match'],
    ifNoneExist: bytes?.toString(isUtf8(bytes) ? 'utf8' : 'latin1'),
  };
}

function reply(answer: RestAnswer, type: string, operation: string, headers: Record<string, string> = {}): HttpReply {
  const body = answer.json ?? answer.outcome ?? '';
  if (body) headers['content-type'] = `${type}; charset=utf-8`;
  if (answer.stored) {
    headers.etag = etagOf(answer.stored);
    headers['last-modified'] = new Date(answer.stored.lastUpdated).toUTCString();
  }
  if (answer.warnings?.length) headers.warning = warningHeader(answer.warnings);
  return { status: answer.status, headers, body, operation };
}

function warningHeader(warnings: readonly string[]): string {
  const values: string[] = [];
  let room = LONGEST_WARNING_HEADER;
  for (const value of warnings.map(warningValue)) {
    room -= value.length;
    if (room >= 0) values.push(value);
  }
  const left = warnings.length - values.length;
  if (left > 0) values.push(warningValue(`Warnings that do not fit in this header: ${left}. Ask for less at once.`));
  return values.join(', ');
}

/** Formats a warning with HTTP's code 199, "miscellaneous". A header holds only ASCII. */
function warningValue(text: string): string {
  return `199 - ${JSON.stringify(text.replaceAll('…', '...').replace(/[^ -~]/g, '?'))}`;
}
