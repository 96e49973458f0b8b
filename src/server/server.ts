import { once } from 'node:events';
import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import { type AddressInfo, Server as NetServer } from 'node:net';
import type { Backend } from '../storage/backend.ts';
import { Deadline } from '../storage/deadline.ts';
import { type Application, createApplication } from './application.ts';
import { type Config, checkExposure } from './config.ts';
import type { Logs } from './logs.ts';
import { GRACE_MS, RequestHandler } from './requests/request-handler.ts';
import { baseUrlsOf, localUrl } from './settings/addresses.ts';
import { misconfigured } from './settings/settings.ts';
import { acceptWebSockets, UpgradableRequest } from './streams/websockets.ts';
import { SigningKeys } from './tokens/signing-keys.ts';

export interface RunningServer {
  /** The server's root URL, as a client on this machine reaches it. */
  readonly url: string;
  /** Takes no more connections, ends the streams, and waits for the requests under way. The backend stays open. */
  close(): Promise<void>;
}

/** Room for a URL that names a thousand subjects. */
const MOST_HEADER_BYTES = 256 * 1024;
/** Longer than the minute that proxies keep an idle connection, so the proxy closes first and loses no request. */
const KEEP_ALIVE_MS = 65_000;

export async function startServer(
  config: Config,
  backend: Backend,
  logs: Logs,
  dashboardDirectory?: string,
): Promise<RunningServer> {
  checkExposure(config);
  // An unreadable key file is a mistake, so fail at once. A key URL is not checked: its issuer may just be down.
  if (typeof config.auth?.jwks === 'string') await new SigningKeys(config.auth.jwks, () => {}).reload();

  // `requestTimeout` is off, because each request's own deadline covers reading its body.
  const server = createServer({
    IncomingMessage: UpgradableRequest,
    maxHeaderSize: MOST_HEADER_BYTES,
    keepAliveTimeout: KEEP_ALIVE_MS,
    requestTimeout: 0,
    headersTimeout: 60_000,
  });
  const port = await listen(server, config);
  try {
    // The store is a copy of the source, so a reference under the source's URL names a resource here.
    const baseUrls = baseUrlsOf(config.baseUrl, config.host, port).concat(config.source?.url ?? []);
    const service = { ...config.service, baseUrls };
    const app = createApplication({ ...config, port, service }, backend, logs, dashboardDirectory);
    return { url: localUrl(config.host, port), close: answerRequests(server, app) };
  } catch (error) {
    server.close();
    throw error;
  }
}

async function listen(server: Server, { host, port }: Config): Promise<number> {
  try {
    await once(server.listen(port, host.replace(/^\[|\]$/g, '')), 'listening');
    return (server.address() as AddressInfo).port;
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    const otherPort = 'Choose another with --port or LASTN_PORT.';
    if (code === 'EADDRINUSE') throw misconfigured(`Port ${port} on ${host} is already in use. ${otherPort}`);
    if (code === 'EACCES') throw misconfigured(`This user may not listen on port ${port}. ${otherPort}`);
    throw misconfigured(`Cannot listen on ${host} (${code}). Give --host or LASTN_HOST an address of this machine.`);
  }
}

/** Starts answering requests, and returns the function that stops the server. */
function answerRequests(server: Server, app: Application): () => Promise<void> {
  const unsent = new Set<ServerResponse>();
  let working = 0;
  let closing: Promise<void> | undefined;
  let whenIdle: (() => void) | undefined;
  const checkIdle = (): void => {
    if (working === 0 && unsent.size === 0) whenIdle?.();
  };

  const answer = async (request: IncomingMessage, response: ServerResponse): Promise<void> => {
    if (closing) response.setHeader('connection', 'close');
    unsent.add(response);
    response.on('close', () => {
      unsent.delete(response);
      checkIdle();
    });
    working++;
    try {
      await new RequestHandler(app, request, response).run();
    } catch (error) {
      app.logs.unexpected(undefined, error);
      response.destroy();
    }
    working--;
    checkIdle();
  };
  server.on('request', answer).on('checkContinue', answer);
  server.on('upgrade', acceptWebSockets(app));
  server.on('error', (error) => app.logs.unexpected(undefined, error));

  const close = async (): Promise<void> => {
    // The HTTP server's own `close` would cut off a reply that a slow client is still reading.
    NetServer.prototype.close.call(server);
    app.shutdown.begin();
    for (const response of unsent) if (!response.headersSent) response.setHeader('connection', 'close');
    const idle = new Promise<void>((resolve) => {
      whenIdle = resolve;
      checkIdle();
    });
    await new Deadline(app.config.requestTimeoutMs + 2 * GRACE_MS)
      .race(idle)
      .catch(() => app.logs.warn('Stopping with requests that did not end within LASTN_REQUEST_TIMEOUT_MS.'));
    server.closeAllConnections();
    server.close();
  };
  return () => (closing ??= close());
}
