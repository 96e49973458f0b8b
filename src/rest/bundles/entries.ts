// Turns an entry of a batch or transaction into the call that it stands for.
import { invalid, quote } from '../../fhir/errors.ts';
import { isObject, type Json, type JsonObject } from '../../fhir/json.ts';
import type { WriteRequest } from '../../service/writes/write-request.ts';
import { Arguments, formatsIn, pairsOfQuery } from '../arguments.ts';
import type { Call, RestAnswer, RestCaller, Routed, RouteTarget } from '../call.ts';
import { replyType } from '../media-types.ts';
import { pairsOfParameters } from '../parameters-resource.ts';

export type Router = (method: string, path: string) => Routed;

export interface WriteEntry {
  readonly index: number;
  readonly request: WriteRequest;
}

export interface ReadEntry {
  readonly index: number;
  readonly target: RouteTarget;
  /** May be called more than once. */
  answer(): Promise<RestAnswer>;
}

export type Entry = WriteEntry | ReadEntry;

export function placeOf(index: number): string {
  return `Bundle.entry[${index}]`;
}

export function readEntry(caller: RestCaller, findRoute: Router, entry: Json, index: number): Entry {
  const request = isObject(entry) && isObject(entry.request) ? entry.request : {};
  const [method, url] = [stringIn(request, 'method'), stringIn(request, 'url')];
  if (!isObject(entry) || !method || !url) throw invalid('It needs a request, with a method and a url.');

  const relative = belowBase(url, caller.baseUrl);
  const [path = ''] = relative.split('?', 1);
  const query = pairsOfQuery(relative.slice(path.length));
  const { route, target } = findRoute(method, path);
  if (route.path === '') throw invalid('A batch or transaction cannot hold another.');
  replyType(undefined, formatsIn(query));
  const pairs = [...query, ...(route.body === 'arguments' ? pairsOfParameters(entry.resource) : [])];
  const preconditions = {
    ifMatch: stringIn(request, 'ifMatch'),
    ifNoneMatch: stringIn(request, 'ifNoneMatch'),
    ifNoneExist: stringIn(request, 'ifNoneExist'),
  };
  const fixed = { caller, target, query: relative.slice(path.length), preconditions, resource: entry.resource };
  const call = (): Call => ({ ...fixed, args: new Arguments(pairs) });

  if ('write' in route) {
    return { index, request: { ...route.write(call()), fullUrl: stringIn(entry, 'fullUrl'), place: placeOf(index) } };
  }
  const answer = async (): Promise<RestAnswer> => {
    const answered = await route.answer(call());
    return method === 'HEAD' ? { ...answered, json: undefined } : answered;
  };
  return { index, target, answer };
}

function stringIn(holder: JsonObject, name: string): string | undefined {
  const value = holder[name] ?? undefined;
  if (value === undefined || typeof value === 'string') return value;
  throw invalid(`Its ${name} must be a string.`);
}

function belowBase(url: string, baseUrl: string): string {
  if (url.startsWith(`${baseUrl}/`)) return url.slice(baseUrl.length);
  if (!/^[a-z][a-z\d+.-]*:/i.test(url)) return url;
  throw invalid(`Its url, ${quote(url)}, is not on this server. Write it from the base URL, as in Patient/123.`);
}
