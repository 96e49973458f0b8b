// Sends requests to other servers: the followed source, and the issuers of tokens.
import type { Dispatcher } from 'undici';

export interface OutboundSettings {
  readonly httpProxy?: string;
  readonly httpsProxy?: string;
  readonly noProxy?: string;
  /** In PEM: every authority to trust, the public ones included. */
  readonly ca?: string[];
  readonly client?: { readonly cert: string; readonly key: string };
}

const NETWORK_CAUSES: Readonly<Record<string, string>> = {
  ECONNREFUSED: 'nothing listens there',
  ENOTFOUND: 'its host name is unknown',
  ECONNRESET: 'the connection was cut',
  UND_ERR_SOCKET: 'the connection was cut',
  UND_ERR_CONNECT_TIMEOUT: 'no connection could be made in time',
  ERR_SSL_WRONG_VERSION_NUMBER: 'it does not speak https',
};

const CLIENT_CERTIFICATE = 'LASTN_OUTBOUND_CERT and LASTN_OUTBOUND_KEY';

/** `fetch`, through the operator's proxy and with their certificates. */
export class Outbound {
  private undici: Promise<{ fetch: typeof fetch; dispatcher: Dispatcher }> | undefined;
  private withoutCertificate: Outbound | undefined;

  constructor(private readonly settings: OutboundSettings = {}) {}

  /** The same client without the client certificate, for a host that must get no credentials. */
  get anonymous(): Outbound {
    this.withoutCertificate ??= this.settings.client ? new Outbound({ ...this.settings, client: undefined }) : this;
    return this.withoutCertificate;
  }

  async fetch(url: URL | string, init: RequestInit): Promise<Response> {
    const { httpProxy, httpsProxy, noProxy = '', ca, client } = this.settings;
    // undici takes a while to load, and Node's own fetch will do where nothing is set.
    if (!httpProxy && !httpsProxy && !ca && !client) return fetch(url, init);
    this.undici ??= import('undici').then((undici) => ({
      fetch: undici.fetch as unknown as typeof fetch,
      // Empty strings keep undici from falling back on this process's proxy variables.
      dispatcher: new undici.EnvHttpProxyAgent({
        httpProxy: httpProxy ?? '',
        httpsProxy: httpsProxy ?? '',
        noProxy,
        connect: { ca, ...client },
        requestTls: { ca, ...client },
        proxyTls: { ca },
      }),
    }));
    const { fetch: send, dispatcher } = await this.undici;
    const reply = await send(url, { ...init, dispatcher } as unknown as RequestInit);
    // The OAuth library takes only Node's own Response.
    return new Response(reply.body, { status: reply.status, headers: [...reply.headers] });
  }

  /**
   * Says why a request got no reply, and whether a retry may help. It never quotes the error: that may hold a password.
   */
  explain(error: unknown, url: URL): { reason: string; transient: boolean } {
    let cause = error as NodeJS.ErrnoException;
    while (cause.cause instanceof Error) cause = cause.cause;
    const tunnel = Number(/^Proxy response \((\d+)\)/.exec(cause.message)?.[1]);
    if (tunnel) {
      const advice = tunnel === 407 ? 'Put its user and password in HTTPS_PROXY' : 'Check HTTPS_PROXY and NO_PROXY';
      return { reason: `the proxy refused the connection with HTTP ${tunnel}. ${advice}`, transient: tunnel >= 500 };
    }
    const otherwise = cause.message === 'bad port' ? 'a port that HTTP clients do not call' : 'no reply';
    const code = typeof cause.code === 'string' ? cause.code : otherwise;
    if (/ALERT_.*(CERTIFICATE|UNKNOWN_CA|HANDSHAKE_FAILURE)/.test(code)) {
      return { reason: `it wants a client certificate that it trusts. Check ${CLIENT_CERTIFICATE}`, transient: false };
    }
    if (/CERT|SIGNATURE/.test(code)) {
      const advice = 'LASTN_OUTBOUND_CA or NODE_EXTRA_CA_CERTS names a private authority';
      return { reason: `its certificate is not trusted (${code}). ${advice}`, transient: false };
    }
    const reasons = [NETWORK_CAUSES[code] ?? code];
    // Under TLS 1.3, a server that refuses a client's certificate may just hang up.
    if (url.protocol === 'https:' && reasons[0] === NETWORK_CAUSES.ECONNRESET) {
      reasons.push(`If it wants a client certificate, check ${CLIENT_CERTIFICATE}`);
    }
    if (this.settings.httpProxy || (this.settings.httpsProxy && url.protocol === 'https:')) {
      reasons.push('A proxy is set, so check HTTPS_PROXY, HTTP_PROXY and NO_PROXY too');
    }
    return { reason: reasons.join('. '), transient: true };
  }
}
