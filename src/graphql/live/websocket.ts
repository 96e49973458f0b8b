import type { ExecutionArgs, ExecutionResult, GraphQLError } from 'graphql';
import { CloseCode, GRAPHQL_TRANSPORT_WS_PROTOCOL, makeServer, type SubscribePayload } from 'graphql-ws';
import { LastnError } from '../../fhir/errors.ts';
import type { Session, SocketConnection, SocketEndpoint } from '../../http/session.ts';
import { answer } from '../answer.ts';
import type { Context } from '../context.ts';
import { asEvent, failureOf } from '../errors.ts';
import { subscribeLive } from './subscribe.ts';

/** Parses and validates a document as for an HTTP request. If it is refused, this throws or returns the errors. */
export type Prepare = (payload: SubscribePayload) => ExecutionArgs | readonly GraphQLError[];

interface Client {
  readonly connection: SocketConnection;
  /** Is set when the client authenticates. The protocol allows no operation before that. */
  session?: Session;
  running: number;
}

const MOST_QUERIES_AT_ONCE = 100;
const TRY_AGAIN_LATER = 1013;

/** Serves subscriptions and queries by the graphql-ws protocol. */
export function createSocketEndpoint(prepare: Prepare): SocketEndpoint {
  const server = makeServer<Record<string, unknown>, Client>({
    async onConnect({ extra: client, connectionParams }) {
      const { connection } = client;
      // After Forbidden or TRY_AGAIN_LATER, a standard client reconnects with its newest token and subscribes again.
      const refuse = (error: unknown): void => {
        if (error instanceof LastnError) {
          connection.close(error.kind === 'unauthenticated' ? CloseCode.Forbidden : TRY_AGAIN_LATER, error.message);
        } else connection.close(CloseCode.InternalServerError, 'Something went wrong in the server.');
      };
      client.session = await connection.authenticate(connectionParams, refuse).catch((error) => void refuse(error));
      return client.session !== undefined;
    },
    onSubscribe({ extra: client }, _id, payload) {
      try {
        const prepared = prepare(payload);
        if ('document' in prepared) return { ...prepared, contextValue: client };
        return coded({ errors: prepared }, client).errors;
      } catch (error) {
        return coded(failureOf(error), client).errors;
      }
    },
    async execute(args) {
      const client = args.contextValue as unknown as Client;
      try {
        if (++client.running <= MOST_QUERIES_AT_ONCE) return coded(await run(answer, args), client);
        const limit = `A WebSocket runs at most ${MOST_QUERIES_AT_ONCE} queries at once.`;
        return coded(failureOf(new LastnError('limit', limit)), client);
      } finally {
        client.running--;
      }
    },
    async subscribe(args) {
      const result = await run(subscribeLive, args);
      return Symbol.asyncIterator in result ? result : coded(result, args.contextValue as unknown as Client);
    },
  });
  return {
    protocol: GRAPHQL_TRANSPORT_WS_PROTOCOL,
    connect: (connection) => server.opened(connection, { connection, running: 0 }),
  };
}

function run<T>(operate: (args: ExecutionArgs) => T | Promise<T>, args: ExecutionArgs): Promise<T | ExecutionResult> {
  const session = (args.contextValue as Client).session as Session;
  return session
    .answer((service) => operate({ ...args, contextValue: { service, session } satisfies Context }))
    .catch(failureOf);
}

function coded(result: ExecutionResult, { session }: Client): ExecutionResult {
  return asEvent(result, (error) => session?.reportUnexpected(error));
}
