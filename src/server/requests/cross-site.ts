import type { IncomingHttpHeaders } from 'node:http';
import { LastnError, quote } from '../../fhir/errors.ts';
import type { Config } from '../config.ts';
import { isIpAddress, isLoopback } from '../settings/addresses.ts';

const EXPOSED = 'ETag, Location, Content-Location, Last-Modified, Warning, WWW-Authenticate, X-Request-Id';

/** Refuses requests from other sites' pages. Without tokens, nothing else keeps them from a server on loopback. */
export class CrossSiteGuard {
  private readonly hosts: ReadonlySet<string> | undefined;
  private readonly publicOrigin: string | undefined;
  private readonly listed: ReadonlySet<string>;
  /**
   * The `Sec-Fetch-Dest` values allowed when another site links to a page. The page's Content-Security-Policy tells the
   * browser which sites may frame it.
   */
  private readonly destinations: readonly string[];

  constructor({ auth, host, baseUrl, allowedHosts, corsOrigins, dashboard }: Config) {
    const base = baseUrl === undefined ? undefined : new URL(baseUrl);
    const anyHost = auth !== undefined && allowedHosts.length === 0;
    this.hosts = anyHost ? undefined : new Set([host, base?.hostname ?? host, ...allowedHosts]);
    this.publicOrigin = base?.origin;
    this.listed = new Set(corsOrigins);
    this.destinations = dashboard.frameOrigins.length > 0 ? ['document', 'iframe', 'frame'] : ['document'];
  }

  /**
   * Prevents DNS rebinding: a page can point its own host name at this machine, and is then same-origin. It cannot do
   * that with an IP address, so probes may use one.
   */
  checkHost(name: string, isProbe: boolean): void {
    if (!this.hosts || isLoopback(name) || this.hosts.has(name) || (isProbe && isIpAddress(name))) return;
    const advice = 'Add it to LASTN_ALLOWED_HOSTS if it is a name of this server.';
    throw new LastnError('forbidden', `The Host ${quote(name)} is not allowed. ${advice}`);
  }

  /** `isPage` tells whether the request asks for something that holds no data, to which any site may link. */
  checkOrigin(method: string, headers: IncomingHttpHeaders, isPage: () => boolean): void {
    const { origin, 'sec-fetch-site': site } = headers;
    if (origin !== undefined) {
      if (this.lists(origin) || this.isOwn(origin, headers.host)) return;
    } else if (site === undefined || site === 'same-origin' || site === 'none') return;
    else if (method === 'GET' && this.isNavigation(headers) && isPage()) return;
    const page = origin === undefined ? 'A page of another site' : `A page at ${quote(origin)}`;
    throw new LastnError('forbidden', `${page} may not use this server. LASTN_CORS_ORIGINS lists those that may.`);
  }

  /** Refusals get CORS headers too, so that a page from a listed origin can read the reason. */
  addCorsHeaders({ origin }: IncomingHttpHeaders, reply: Record<string, string>): void {
    if (this.listed.size === 0) return;
    reply.vary = reply.vary ? `${reply.vary}, Origin` : 'Origin';
    if (origin === undefined || !this.lists(origin)) return;
    reply['access-control-allow-origin'] = origin;
    reply['access-control-expose-headers'] = EXPOSED;
  }

  private isNavigation({ 'sec-fetch-mode': mode, 'sec-fetch-dest': into = 'document' }: IncomingHttpHeaders): boolean {
    return mode === 'navigate' && this.destinations.includes(String(into));
  }

  private lists(origin: string): boolean {
    return this.listed.has(origin) || (this.listed.has('*') && origin !== 'null');
  }

  /** Accepts both http and https, since a proxy may have terminated TLS. */
  private isOwn(origin: string, host = ''): boolean {
    if (origin === this.publicOrigin) return true;
    const name = host.toLowerCase();
    return origin === `http://${name.replace(/:80$/, '')}` || origin === `https://${name.replace(/:443$/, '')}`;
  }
}

/** The headers that answer a preflight, if this is one. Its origin must have been checked. */
export function preflightHeaders(method: string, headers: IncomingHttpHeaders): Record<string, string> | undefined {
  if (method !== 'OPTIONS' || !headers.origin || !headers['access-control-request-method']) return undefined;
  return {
    'access-control-allow-methods': 'GET, HEAD, POST, PUT, DELETE',
    'access-control-allow-headers': headers['access-control-request-headers'] ?? 'authorization, content-type',
    'access-control-max-age': '600',
    vary: 'Access-Control-Request-Headers',
  };
}
