import { invalid, quote } from '../fhir/errors.ts';
import { isType } from '../fhir/references.ts';
import { answerBundle } from './bundles/bundle.ts';
import type { Call, RestAnswer, Route, Routed } from './call.ts';
import { metadata } from './capability-statement.ts';
import { Unsupported, warningOutcome } from './outcomes.ts';
import { read } from './read.ts';
import { resourceTypes } from './resource-types.ts';
import { lastN } from './search/last-n.ts';
import { searchObservations, searchPatients } from './search/plain-search.ts';
import { stats } from './stats/stats.ts';
import { create, remove, update } from './writes.ts';

/** Every route under the base URL. A HEAD request takes the GET route. */
export const ROUTES: readonly Route[] = [
  { method: 'GET', path: 'Observation/$lastn', operation: 'lastn', answer: lastN },
  { method: 'POST', path: 'Observation/$lastn', operation: 'lastn', body: 'arguments', answer: lastN },
  { method: 'GET', path: 'Observation/$stats', operation: 'stats', answer: statsWithWarning },
  { method: 'POST', path: 'Observation/$stats', operation: 'stats', body: 'arguments', answer: statsWithWarning },
  { method: 'GET', path: 'Observation', operation: 'search', answer: searchObservations },
  { method: 'POST', path: 'Observation/_search', operation: 'search', body: 'arguments', answer: searchObservations },
  { method: 'GET', path: ':type/:id/Observation', operation: 'search', answer: searchObservations },
  {
    method: 'POST',
    path: ':type/:id/Observation/_search',
    operation: 'search',
    body: 'arguments',
    answer: searchObservations,
  },
  { method: 'GET', path: 'Patient/:id/Observation/$lastn', operation: 'lastn', answer: lastN },
  { method: 'POST', path: 'Patient/:id/Observation/$lastn', operation: 'lastn', body: 'arguments', answer: lastN },
  { method: 'GET', path: 'Patient', operation: 'search', answer: searchPatients },
  { method: 'POST', path: 'Patient/_search', operation: 'search', body: 'arguments', answer: searchPatients },
  { method: 'GET', path: 'metadata', operation: 'metadata', isPublic: true, answer: metadata },
  { method: 'GET', path: ':type/:id', operation: 'read', answer: read },
  { method: 'GET', path: ':type/:id/_history/:version', operation: 'read', answer: read },
  { method: 'POST', path: ':type', operation: 'create', body: 'resource', write: create },
  { method: 'PUT', path: ':type/:id', operation: 'update', body: 'resource', write: update },
  { method: 'PUT', path: ':type', operation: 'update', body: 'resource', write: update },
  { method: 'DELETE', path: ':type/:id', operation: 'delete', write: remove },
  { method: 'DELETE', path: ':type', operation: 'delete', write: remove },
  { method: 'POST', path: '', operation: 'bundle', body: 'resource', answer: (call) => answerBundle(call, findRoute) },
];

/** Adds the warning that the store is behind its source. A Parameters resource has no place for it in its body. */
async function statsWithWarning(call: Call): Promise<RestAnswer> {
  const [answer, stale] = await Promise.all([stats(call), call.caller.service.sourceWarning()]);
  if (!stale) return answer;
  return { ...answer, warnings: [stale], outcome: warningOutcome([{ code: 'incomplete', diagnostics: stale }]) };
}

const PATTERNS = ROUTES.map((route) => ({ route, pattern: segmentsOf(route.path) }));

/** `path` is relative to the base URL, and still percent-encoded. */
export function findRoute(method: string, path: string): Routed {
  const segments = segmentsOf(path);
  const [type = '', id = '', , version = ''] = segments;
  const wanted = method === 'HEAD' ? 'GET' : method;
  const fits = ({ pattern }: (typeof PATTERNS)[number]): boolean =>
    pattern.length === segments.length && pattern.every((part, i) => fitsPart(part, segments[i] ?? ''));
  const route = PATTERNS.find((each) => each.route.method === wanted && fits(each))?.route;
  // An import may have stored a type of another FHIR version, which can then be read.
  if (route?.method !== 'GET' && isType(type) && type !== 'Observation' && !resourceTypes().has(type)) {
    throw new Unsupported(404, `${quote(type)} is not a FHIR R4 resource type.`);
  }
  if (route) {
    const stated = (part: string, segment: string): string => (route.path.includes(part) ? segment : '');
    return { route, target: { type, id: stated(':id', id), version: stated(':version', version) } };
  }

  const where = quote(`/${segments.join('/')}`);
  const methods = PATTERNS.filter(fits).flatMap(({ route }) =>
    route.method === 'GET' ? ['GET', 'HEAD'] : route.method,
  );
  if (methods.length === 0) {
    const paths = [...new Set(ROUTES.map((each) => `/${each.path}`))].join(', ');
    throw new Unsupported(404, `There is nothing at ${where} below the FHIR base URL. Supported: ${paths}.`);
  }
  const allow = methods.join(', ');
  const hint = wanted === 'GET' ? ' Only Observation and Patient can be searched.' : '';
  throw new Unsupported(405, `${where} does not take ${quote(method)}. Supported: ${allow}.${hint}`, allow);
}

function fitsPart(part: string, segment: string): boolean {
  if (part === ':type') return isType(segment);
  if (part === ':id') return !segment.startsWith('$') && segment !== '_search' && segment !== '_history';
  return part === ':version' || part === segment;
}

function segmentsOf(path: string): string[] {
  const segments = path.split('/').filter(Boolean);
  try {
    return path.includes('%') ? segments.map(decodeURIComponent) : segments;
  } catch {
    throw invalid(`The path ${quote(path)} has a "%" that is not valid percent-encoding.`);
  }
}
