import { createGraphql, DEFAULT_GRAPHQL_LIMITS } from '../graphql/endpoint.ts';
import type { Endpoint } from '../http/messages.ts';
import type { SocketEndpoint } from '../http/session.ts';
import { createRest } from '../rest/endpoint.ts';
import { Watches } from '../service/live/watches.ts';
import type { Backend } from '../storage/backend.ts';
import type { Config } from './config.ts';
import type { Logs } from './logs.ts';
import { DASHBOARD_DIRECTORY } from './public/dashboard-files.ts';
import { Metrics } from './public/metrics.ts';
import { PublicRoutes } from './public/public-routes.ts';
import { CrossSiteGuard } from './requests/cross-site.ts';
import { isFhirPath, isGraphqlPath } from './requests/request-url.ts';
import { OpenStreams } from './streams/open-streams.ts';
import { Shutdown } from './streams/shutdown.ts';
import { createTokenVerifier, type TokenVerifier } from './tokens/tokens.ts';
import { VERSION } from './version.ts';

/** What all the requests and connections of a server share. */
export interface Application {
  readonly config: Config;
  readonly backend: Backend;
  readonly logs: Logs;
  readonly guard: CrossSiteGuard;
  /** Undefined if the server requires no tokens. */
  readonly tokens: TokenVerifier | undefined;
  readonly graphql: Endpoint & SocketEndpoint;
  readonly watches: Watches;
  readonly subscriptions: OpenStreams;
  readonly sockets: OpenStreams;
  readonly shutdown: Shutdown;
  endpointAt(path: string): Endpoint;
  /** Measures and logs a request whose reply has begun. `started` is from `performance.now()`. */
  recordRequest(request: AnsweredRequest, started: number, isProbe?: boolean): void;
}

interface AnsweredRequest {
  readonly requestId: string;
  readonly method: string;
  readonly operation: string;
  readonly status: number;
}

/** Builds everything that is needed to answer requests. It opens no socket. */
export function createApplication(
  config: Config,
  backend: Backend,
  logs: Logs,
  dashboard = DASHBOARD_DIRECTORY,
): Application {
  const { auth } = config;
  const defaults = DEFAULT_GRAPHQL_LIMITS;
  const { depth = defaults.depth, aliases = defaults.aliases, cost = defaults.cost } = config.graphqlLimits;
  const graphql = createGraphql({ limits: { depth, aliases, cost } });
  const smart = auth && { authorizationEndpoint: auth.authorizationEndpoint, tokenEndpoint: auth.tokenEndpoint };
  const rest = createRest({ version: VERSION, smart });
  const metrics = new Metrics(backend);
  const publicRoutes = new PublicRoutes(backend, metrics, config, dashboard, logs.warn);
  return {
    config,
    backend,
    logs,
    graphql,
    watches: new Watches(backend, (error) => logs.unexpected(undefined, error)),
    subscriptions: new OpenStreams('subscriptions', config.streamLimits, metrics.openStreams),
    sockets: new OpenStreams('WebSockets', config.streamLimits, metrics.openStreams),
    shutdown: new Shutdown(),
    guard: new CrossSiteGuard(config),
    tokens: auth && createTokenVerifier(auth, config.service.baseUrls, logs.warn),
    endpointAt(path: string): Endpoint {
      if (isGraphqlPath(path)) return graphql;
      return isFhirPath(path) && !publicRoutes.has(path) ? rest : publicRoutes;
    },
    recordRequest({ requestId, method, operation, status }, started, isProbe) {
      const elapsed = performance.now() - started;
      metrics.observe(operation, status, elapsed);
      const level = status >= 500 ? 'warn' : isProbe ? 'debug' : 'info';
      logs.general[level]({ requestId, method, operation, status, ms: Math.round(elapsed * 100) / 100 }, 'request');
    },
  };
}
