// What the server gives an endpoint whose connections outlast one answer.
import type { LastnError } from '../fhir/errors.ts';
import type { Watch, WatchOptions } from '../service/live/watch.ts';
import type { ObservationService } from '../service/service.ts';

/** One caller on one connection. It ends with the connection, or when its token is no longer good. */
export interface Session {
  /** The Patient that the token names, as `Patient/id`. */
  readonly patient: string | undefined;
  /** Runs `work` as a request of its own: with the token checked again, a new service and deadline, and audit lines. */
  answer<T>(work: (service: ObservationService) => T | Promise<T>): Promise<T>;
  /** Throws a `limit` error if the process or the caller has too many watches. A watch never outlasts the session. */
  watch(options: WatchOptions): Watch;
  /** Logs an error that is no `LastnError`. */
  reportUnexpected(error: unknown): void;
}

/** A WebSocket whose Host and Origin have been checked. */
export interface SocketConnection {
  readonly protocol: string;
  /** Resolves when the text has left the process, so a client that does not read holds up its sender. */
  send(text: string): Promise<void>;
  close(code?: number, reason?: string): void;
  onMessage(handle: (text: string) => Promise<void>): void;
  /** Checks the token in the client's first message. `onRefused` is called when it later expires or is withdrawn. */
  authenticate(params: unknown, onRefused: (error: LastnError) => void): Promise<Session>;
}

export interface SocketEndpoint {
  /** The subprotocol that it speaks. */
  readonly protocol: string;
  /** Returns the function to call when the connection has closed. */
  connect(connection: SocketConnection): () => Promise<void>;
}
