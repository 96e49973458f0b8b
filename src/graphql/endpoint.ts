import { YogaServer } from 'graphql-yoga';
import { LRUCache } from 'lru-cache';
import type { Endpoint, HttpReply, HttpRequest, StreamedReply } from '../http/messages.ts';
import type { SocketEndpoint } from '../http/session.ts';
import type { GraphqlLimits } from './document-size.ts';
import { REPLY_HEADERS, refusal } from './errors.ts';
import { asksForGraphiql, graphiqlReply } from './graphiql.ts';
import { type HttpContext, useHttpRequest } from './http-plugin.ts';
import { useLimits } from './limits.ts';
import { createSocketEndpoint, type Prepare } from './live/websocket.ts';
import { withMeters } from './meter.ts';
import { schema } from './schema/index.ts';

export type { GraphqlLimits } from './document-size.ts';
export { DEFAULT_GRAPHQL_LIMITS } from './limits.ts';

export function createGraphql({ limits }: { limits: GraphqlLimits }): Endpoint & SocketEndpoint {
  // Without the adapter of `createYoga`, none of Yoga's own routes exists, its health check included.
  const yoga = new YogaServer<HttpContext, Record<never, never>>({
    schema: withMeters(schema),
    plugins: [useHttpRequest(), useLimits(limits)],
    parserAndValidationCache: { documentCache: cacheByText(), errorCache: cacheByText() },
    // `withCodedErrors` masks, and the server has limited the body.
    maskedErrors: false,
    maxRequestBodySize: false,
    logging: false,
    cors: false,
    graphiql: false,
    landingPage: false,
    batching: false,
    multipart: false,
  });

  async function answer(http: HttpRequest): Promise<HttpReply | StreamedReply> {
    const context: HttpContext = { http, service: http.service, session: http.session, operation: 'graphql' };
    const request = new yoga.fetchAPI.Request(http.url, {
      method: http.method,
      headers: { accept: http.headers.accept ?? '*/*' },
    });
    const response = await yoga.handle(request, context as Parameters<typeof yoga.handle>[1]);
    const { status } = response;
    const { operation } = context;
    const allow = status === 405 ? response.headers.get('allow') : null;
    const contentType = response.headers.get('content-type') ?? REPLY_HEADERS['content-type'];
    const headers = { ...REPLY_HEADERS, 'content-type': contentType, ...(allow && { allow }) };
    if (context.streams && response.body) return { status, headers, stream: response.body, operation };
    return { status, headers, body: await response.text(), operation };
  }

  // Yoga holds a WebSocket's operations to the rules of a GET request, so it refuses mutations.
  const asGet = new yoga.fetchAPI.Request('http://localhost/graphql');
  const prepare: Prepare = ({ query, operationName, variables }) => {
    const { parse, validate } = yoga.getEnveloped({ request: asGet, params: { operationName } });
    const document = parse(query);
    const errors = validate(schema, document);
    return errors.length > 0 ? errors : { schema, document, operationName, variableValues: variables };
  };

  return {
    ...createSocketEndpoint(prepare),
    isPublic: asksForGraphiql,
    refuse: refusal,
    async handle(request) {
      try {
        return await (asksForGraphiql(request) ? graphiqlReply() : answer(request));
      } catch (error) {
        request.reportUnexpected(error);
        return refusal(error);
      }
    },
  };
}

/** Yoga's own cache counts entries, and a thousand syntax trees of the largest documents would not fit in memory. */
export function cacheByText<T extends NonNullable<unknown>>(): LRUCache<string, T> {
  // Each entry is charged something beyond its text, so that tiny documents cannot be countless.
  return new LRUCache({ maxSize: 500_000, maxEntrySize: 100_500, sizeCalculation: (_, text) => text.length + 500 });
}
