// The body has been read and decoded already, so it need not pass through Yoga's streams.
import type { GraphQLParams } from 'graphql-yoga';
import { objectOf } from '../fhir/elements.ts';
import { type JsonObject, parseJson } from '../fhir/json.ts';
import type { HttpRequest } from '../http/messages.ts';
import { badRequest } from './errors.ts';

/** Reads the GraphQL parameters, whose types Yoga checks later. Forms are refused, as any web page can post one. */
export function parametersOf(request: HttpRequest): GraphQLParams {
  if (request.method === 'GET') return fromUrl(request.url.searchParams);
  const mediaType = mediaTypeOf(request);
  if (mediaType === 'application/json') return readJson('The body', request.body);
  if (mediaType === 'application/graphql') return { query: request.body };
  throw badRequest('Send the request with Content-Type: application/json, or application/graphql.', 415);
}

/** Parses a POST's variables again, keeping their decimals as written. This is slower, and only a write needs it. */
export function exactVariablesOf(request: HttpRequest): JsonObject {
  const body = mediaTypeOf(request) === 'application/json' ? objectOf(parseJson(request.body)) : undefined;
  return objectOf(body?.variables) ?? {};
}

function mediaTypeOf({ headers }: HttpRequest): string | undefined {
  return headers['content-type']?.split(';', 1)[0]?.trim().toLowerCase();
}

function fromUrl(search: URLSearchParams): GraphQLParams {
  const json = (name: string): Record<string, unknown> | undefined => {
    const text = search.get(name);
    return text ? readJson(`The parameter "${name}"`, text) : undefined;
  };
  return {
    query: search.get('query') || undefined,
    operationName: search.get('operationName') || undefined,
    variables: json('variables'),
    extensions: json('extensions'),
  };
}

function readJson(what: string, text: string): Record<string, unknown> {
  try {
    return JSON.parse(text) ?? {};
  } catch (error) {
    throw badRequest(`${what} is not valid JSON: ${(error as SyntaxError).message}`);
  }
}
