import type { IncomingMessage } from 'node:http';
import type { WebSocket } from 'ws';
import { LastnError } from '../../fhir/errors.ts';
import type { SocketConnection } from '../../http/session.ts';
import type { Application } from '../application.ts';
import { NOBODY } from '../logs.ts';
import { bearerTokenOf, connectionTokenOf } from '../tokens/tokens.ts';
import { ANYBODY, CallerSession, type SessionCaller } from './caller-session.ts';

/** Well within the minute after which proxies close a silent connection. Server-sent events use the same. */
const PING_MS = 12_000;
/** While more than this is waiting to be sent to a client, the server stops reading that client's messages. */
const MOST_UNSENT_BYTES = 2 ** 20;
/** How long a client has to acknowledge that the server is stopping. */
const GOODBYE_MS = 250;
const LONGEST_REASON_BYTES = 123;
const NO_TOKEN = 'This connection needs a token. Send { "authorization": "Bearer <token>" } as connectionParams.';
const [GOING_AWAY, INTERNAL_ERROR] = [1001, 1011];

/** Joins an open WebSocket to the GraphQL endpoint, and keeps it alive until either side closes it. */
export function serveSocket(app: Application, socket: WebSocket, request: IncomingMessage, requestId: string): void {
  const { logs } = app;
  const isOpen = (): boolean => socket.readyState === socket.OPEN;
  const unexpected = (error: unknown): void => logs.unexpected(requestId, error);

  const authenticate: SocketConnection['authenticate'] = async (params, onRefused) => {
    // A browser cannot send an Authorization header on a WebSocket, but other clients may.
    const token = connectionTokenOf(params) ?? bearerTokenOf(request.headers.authorization);
    let caller: SessionCaller = NOBODY;
    try {
      if (app.tokens && !token) throw new LastnError('unauthenticated', NO_TOKEN);
      caller = app.tokens ? await app.tokens.verify(token) : ANYBODY;
      const session = new CallerSession(app, requestId, token, caller);
      if (!isOpen()) {
        session.end();
        return session;
      }
      socket.once('close', app.sockets.admit(caller.identity)).once('close', () => session.end());
      session.onRefused = onRefused;
      session.endAtExpiry();
      return session;
    } catch (error) {
      if (error instanceof LastnError) logs.auditRefusal(requestId, error, caller);
      else unexpected(error);
      throw error;
    }
  };

  const closed = app.graphql.connect({
    protocol: socket.protocol,
    authenticate,
    send: (text) => (isOpen() ? send(socket, text) : Promise.resolve()),
    close: (code, reason = '') => socket.close(code, shortened(reason)),
    onMessage(handle) {
      socket.on('message', (data) => {
        if (!isOpen()) return;
        handle(String(data)).catch((error) => {
          unexpected(error);
          socket.close(INTERNAL_ERROR, 'Something went wrong in the server.');
        });
      });
    },
  });

  let answered = true;
  const pings = setInterval(() => {
    if (!answered) return socket.terminate();
    answered = false;
    socket.ping();
  }, PING_MS);
  socket.on('pong', () => {
    answered = true;
  });
  const withdraw = app.shutdown.onBegin(() => {
    socket.close(GOING_AWAY, 'The server is stopping.');
    setTimeout(() => socket.terminate(), GOODBYE_MS).unref();
  });
  // These errors are the client's fault, such as too long a message. `ws` itself closes with the matching code.
  socket.on('error', () => {});
  socket.once('close', () => {
    clearInterval(pings);
    withdraw();
    closed().catch(unexpected);
  });
}

function send(socket: WebSocket, text: string): Promise<void> {
  return new Promise((resolve) => {
    // A send error can be ignored: it closes the socket, which ends every operation on it.
    socket.send(text, () => {
      if (socket.isPaused && socket.bufferedAmount <= MOST_UNSENT_BYTES) socket.resume();
      resolve();
    });
    if (socket.bufferedAmount > MOST_UNSENT_BYTES) socket.pause();
  });
}

function shortened(reason: string): string {
  const { read } = new TextEncoder().encodeInto(reason, new Uint8Array(LONGEST_REASON_BYTES));
  return reason.slice(0, read);
}
