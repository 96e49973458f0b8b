import type { ExecutionResult } from 'graphql';
import { type DocumentNode, getOperationAST, Kind, type SelectionSetNode } from 'graphql';
import { type FetchAPI, getSSEProcessor, type Plugin, processRegularResult } from 'graphql-yoga';
import type { HttpRequest } from '../http/messages.ts';
import { answer } from './answer.ts';
import type { Context } from './context.ts';
import { asEvent, badRequest, withCodedErrors } from './errors.ts';
import { subscribeLive } from './live/subscribe.ts';
import { parametersOf } from './parameters.ts';

export interface HttpContext extends Context {
  readonly http: HttpRequest;
  /** The label for metrics and logs. */
  operation: string;
  /** Whether the reply is a subscription's, which does not end by itself. */
  streams?: boolean;
}

const TAKES_JSON = /^\s*$|\*\/\*|application\/(\*|json|graphql-response\+json)/i;
const TAKES_EVENTS = /text\/event-stream/i;

const processEvents = getSSEProcessor();

/** Node's own streams compute one event ahead of a slow client. Those that Yoga brings would fill a buffer. */
function asEventStream(result: Parameters<typeof processEvents>[0]): ReturnType<typeof processEvents> {
  return processEvents(result, globalThis as unknown as FetchAPI, 'text/event-stream');
}

/** Joins Yoga to the server's request: its parameters in; its label, coded errors and format out. */
export function useHttpRequest(): Plugin<HttpContext, HttpContext> {
  return {
    onRequestParse({ serverContext, setRequestParser }) {
      setRequestParser(() => parametersOf(serverContext.http));
    },
    onParams({ context: { http } }) {
      const { accept = '' } = http.headers;
      if (TAKES_JSON.test(accept) || TAKES_EVENTS.test(accept)) return;
      throw badRequest('Accept application/graphql-response+json, application/json or text/event-stream.', 406);
    },
    onExecute({ args, setExecuteFn }) {
      setExecuteFn(answer);
      args.contextValue.operation = labelOf(args.document, args.operationName);
    },
    onSubscribe({ args, setSubscribeFn }) {
      // A client that accepts anything would wait forever for the end of its JSON.
      if (!TAKES_EVENTS.test(args.contextValue.http.headers.accept ?? '')) {
        throw badRequest('Send a subscription with Accept: text/event-stream, or over a WebSocket.', 406);
      }
      setSubscribeFn(subscribeLive);
      args.contextValue.operation = 'subscription';
    },
    onResultProcess({ result, resultProcessor, serverContext, setResult, setResultProcessor }) {
      if (Symbol.asyncIterator in result) {
        serverContext.streams = true;
        return setResultProcessor(asEventStream, 'text/event-stream');
      }
      // Batches are turned off.
      const single = result as ExecutionResult;
      const { headers, reportUnexpected } = serverContext.http;
      if (isForEventClient(single, headers.accept ?? '')) {
        setResult(asEvent(single, reportUnexpected));
        return setResultProcessor(asEventStream, 'text/event-stream');
      }
      setResult(single.errors ? withCodedErrors(single, reportUnexpected) : single);
      if (resultProcessor !== processRegularResult) setResultProcessor(processRegularResult, 'application/json');
    },
  };
}

/** Such a client reads GraphQL's errors only from an event, under the status 200. */
function isForEventClient({ errors }: ExecutionResult, accept: string): boolean {
  return !TAKES_JSON.test(accept) && TAKES_EVENTS.test(accept) && errors?.[0]?.extensions?.code !== 'BAD_REQUEST';
}

/** The first root field, for metrics and logs. The document is valid by now, so its name is one of the schema's. */
export function labelOf(document: DocumentNode, operationName: string | null | undefined): string {
  const nameIn = (set: SelectionSetNode | undefined): string | undefined => {
    const first = set?.selections.find((node) => node.kind !== Kind.FIELD || node.name.value !== '__typename');
    if (first?.kind === Kind.FIELD) return first.name.value.startsWith('__') ? 'introspection' : first.name.value;
    if (first?.kind !== Kind.FRAGMENT_SPREAD) return first && nameIn(first.selectionSet);
    const fragments = document.definitions.filter((each) => each.kind === Kind.FRAGMENT_DEFINITION);
    return nameIn(fragments.find(({ name }) => name.value === first.name.value)?.selectionSet);
  };
  return nameIn(getOperationAST(document, operationName)?.selectionSet) ?? 'graphql';
}
