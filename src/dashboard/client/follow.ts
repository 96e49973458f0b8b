import { type Client, createClient } from 'graphql-ws';
import type { Operation } from '../operations.generated.ts';
import { ask, authorization, ENDPOINT } from './api.ts';
import { ApiError, asApiError, errorOf, isRefusal, type Reply, type Warning } from './errors.ts';

const PING_MS = 10_000;
/** How long an empty page waits for a WebSocket before it sends the query instead. */
const FIRST_CONNECTION_MS = 2000;
const RETRY_MS = [500, 2000, 5000, 10_000];
const LOST = 'The connection to the server was lost.';

export interface Followed<Data, Event, Variables> {
  readonly query: Operation<Data, Variables>;
  /** Takes the same variables as the query. Its first event must hold all that the query returns. */
  readonly subscription: Operation<Event, Variables>;
  /** Is called again for each request. */
  variables(): NoInfer<Required<Variables>>;
  /** How often to subscribe again, for variables that depend on the current time. */
  readonly renewMs?: number;
  show(data: NoInfer<Data | Event>, warnings: readonly Warning[]): Promise<void>;
  /** Receives the reason why the page may be out of date, or undefined while it is live. */
  report(problem: string | undefined): void;
}

/**
 * Shows an answer and keeps it up to date until `signal` aborts. Throws if there is no first answer, or if the caller
 * loses access. After a failure it sends the query before it subscribes again. The query renews an expired token, and
 * keeps the page fresh behind a proxy that blocks WebSockets.
 */
export async function follow<Data, Event, Variables>(
  followed: Followed<Data, Event, Variables>,
  signal: AbortSignal,
): Promise<void> {
  let [hasShown, hasFailed, failures] = [false, false, 0];
  while (!signal.aborted) {
    let isSubscribing = false;
    try {
      if (hasFailed) {
        const { data, warnings } = await ask(followed.query, followed.variables(), signal);
        await followed.show(data, warnings);
        hasShown = true;
      }
      isSubscribing = true;
      await listen(followed, signal, hasShown, () => {
        [hasShown, hasFailed, failures] = [true, false, 0];
      });
    } catch (caught) {
      const error = asApiError(caught);
      if (signal.aborted) return;
      if (!isSubscribing && (!hasShown || isRefusal(error))) throw error;
      hasFailed = true;
      if (!hasShown) continue;
      followed.report(error.message);
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS[failures++] ?? RETRY_MS.at(-1)));
    }
  }
}

/** The server refuses to join records whose merge links are broken. This then loads each alone, with a warning. */
export function mergedIfPossible(load: (merged: boolean) => Promise<void>): Promise<void> {
  return load(true).catch((error: unknown) => {
    if (asApiError(error).code !== 'BAD_USER_INPUT') throw error;
    return load(false);
  });
}

/** Returns when the variables must be renewed, and throws when the stream breaks. */
async function listen<Data, Event, Variables>(
  followed: Followed<Data, Event, Variables>,
  signal: AbortSignal,
  hasShown: boolean,
  onLive: () => void,
): Promise<void> {
  signal.throwIfAborted();
  const client = connect(hasShown ? PING_MS : FIRST_CONNECTION_MS);
  const events = client.iterate<Event>({ query: followed.subscription, variables: followed.variables() });
  let [isWanted, isPageEmpty] = [true, !hasShown];
  const stop = (): void => {
    isWanted = false;
    void events.return?.();
  };
  const renewal = followed.renewMs === undefined ? undefined : setTimeout(stop, followed.renewMs);
  signal.addEventListener('abort', stop);
  try {
    for await (const event of events) {
      if (!isWanted) return;
      const reply = event as Reply<Event>;
      const error = errorOf(reply);
      if (error && (isRefusal(error) || isPageEmpty)) throw error;
      // After any other error the server sends a fresh answer by itself.
      if (!error && reply.data) {
        await followed.show(reply.data, reply.extensions?.warnings ?? []);
        isPageEmpty = false;
        onLive();
      }
      if (!signal.aborted) followed.report(error?.message);
    }
    if (isWanted) throw new ApiError(LOST);
  } catch (error) {
    throw error instanceof ApiError ? error : new ApiError(LOST);
  } finally {
    clearTimeout(renewal);
    signal.removeEventListener('abort', stop);
    Promise.resolve(client.dispose()).catch(() => undefined);
  }
}

/** Uses a WebSocket, because each event stream would take one of the six connections that a browser's tabs share. */
function connect(patience: number): Client {
  let silence: number | undefined;
  const expectAnswer = (within: number): void => {
    clearTimeout(silence);
    silence = setTimeout(() => client.terminate(), within);
  };
  const client = createClient({
    url: new URL(ENDPOINT, location.href).href.replace(/^http/, 'ws'),
    connectionParams: authorization,
    retryAttempts: 0,
    // A lost network does not close the socket. Only an unanswered ping reveals the loss.
    keepAlive: PING_MS,
    on: {
      connecting: () => expectAnswer(patience),
      ping: (received) => received || expectAnswer(PING_MS),
      message: () => clearTimeout(silence),
      closed: () => clearTimeout(silence),
    },
  });
  return client;
}
