// This server as the client of an authorization server.
import { importPKCS8 } from 'jose';
import * as oauth from 'openid-client';
import type { Outbound } from '../http/outbound.ts';
import type { ClientKey } from './client-key.ts';

/** With neither a secret nor a key, the client sends only its id. */
export interface OAuthCredentials {
  readonly id: string;
  readonly secret?: string;
  readonly key?: ClientKey;
}

const TIMEOUT_SECONDS = 5;
/** The lifetime that SMART advises for a Backend Services token. It is assumed where the reply states none. */
const USUAL_LIFETIME_SECONDS = 300;

/** A client of one token or introspection endpoint. It follows no redirect. */
export function oauthClient(
  outbound: Outbound,
  endpoint: string,
  clientId: string,
  authentication: oauth.ClientAuth,
  issuer = endpoint,
): oauth.Configuration {
  const server = { issuer, token_endpoint: endpoint, introspection_endpoint: endpoint };
  const client = new oauth.Configuration(server, clientId, undefined, authentication);
  client.timeout = TIMEOUT_SECONDS;
  client[oauth.customFetch] = withEitherBasic(outbound);
  if (endpoint.startsWith('http:')) oauth.allowInsecureRequests(client);
  return client;
}

/**
 * OAuth requires a client to form-encode its id and secret within HTTP Basic, but many issuers do not decode them. So a
 * refused request is sent again in the other spelling, and the spelling that works is remembered.
 */
function withEitherBasic(outbound: Outbound): oauth.CustomFetch {
  let prefersPlain = false;
  return async (url, options) => {
    const send = (authorization: string | undefined): Promise<Response> => {
      const headers = { ...options.headers, ...(authorization && { authorization }) };
      return outbound.fetch(url, { ...options, headers } as RequestInit);
    };
    const [, credentials] = /^Basic (.+)/.exec(options.headers.authorization ?? '') ?? [];
    if (!credentials) return send(undefined);
    const plain = decodeURIComponent(atob(credentials).replaceAll('+', ' '));
    // These characters mean the same whether or not they are decoded.
    const encoded = atob(credentials).replace(/%(2D|2E|5F|7E)/g, decodeURIComponent);
    const basic = (isPlain: boolean): string => `Basic ${Buffer.from(isPlain ? plain : encoded).toString('base64')}`;
    const triedPlain = prefersPlain;
    const reply = await send(basic(triedPlain));
    if (plain === encoded || ![400, 401, 403].includes(reply.status)) return reply;
    // These errors are about the scope or the token type, so they show that the client was recognized.
    const complaint = await reply.clone().text();
    if (/"(invalid_scope|unsupported_token_type)"/.test(complaint)) return reply;
    const second = await send(basic(!triedPlain));
    const isRecognized = second.ok || (await second.clone().text()).includes('"invalid_scope"');
    if (isRecognized) prefersPlain = !triedPlain;
    return isRecognized ? second : reply;
  };
}

export function authenticationAt(endpoint: string, { secret, key }: OAuthCredentials): oauth.ClientAuth {
  if (!key) return secret ? oauth.ClientSecretBasic(secret) : oauth.None();
  const asSmartAsks: oauth.ModifyAssertionFunction = (header, payload) => {
    header.typ = 'JWT';
    payload.aud = endpoint;
  };
  let signer: Promise<oauth.ClientAuth> | undefined;
  return async (...request) => {
    signer ??= importPKCS8(key.pem, key.alg).then((imported) =>
      oauth.PrivateKeyJwt({ key: imported, kid: key.kid }, { [oauth.modifyAssertion]: asSmartAsks }),
    );
    await (await signer)(...request);
  };
}

/** An access token for this server's own use, by client credentials or SMART Backend Services, renewed as needed. */
export class OwnToken {
  private readonly client: oauth.Configuration;
  private held: { readonly token: string; readonly renewAt: number } | undefined;
  private renewing: Promise<string> | undefined;

  constructor(
    outbound: Outbound,
    tokenEndpoint: string,
    credentials: OAuthCredentials,
    private readonly scope: string | undefined,
  ) {
    this.client = oauthClient(outbound, tokenEndpoint, credentials.id, authenticationAt(tokenEndpoint, credentials));
  }

  /** Rejects with openid-client's error, which `oauthFailure` explains. */
  async current(): Promise<string> {
    if (this.held && Date.now() < this.held.renewAt) return this.held.token;
    this.renewing ??= this.renew().finally(() => {
      this.renewing = undefined;
    });
    return this.renewing;
  }

  /** Forgets the token. Call this when a server has refused it before its expiry. */
  discard(): void {
    this.held = undefined;
  }

  private async renew(): Promise<string> {
    const askedAt = Date.now();
    const reply = await oauth.clientCredentialsGrant(this.client, this.scope ? { scope: this.scope } : {});
    const lifetimeMs = (reply.expires_in ?? USUAL_LIFETIME_SECONDS) * 1000;
    this.held = { token: reply.access_token, renewAt: askedAt + 0.8 * lifetimeMs };
    return reply.access_token;
  }
}

export interface OAuthFailure {
  readonly status?: number;
  /** OAuth's name for the error, such as `invalid_client`. */
  readonly code?: string;
  /** Safe to put in a message: it holds none of the reply's free text, which may repeat a token. */
  readonly reason: string;
  readonly headers?: Headers;
}

export function oauthFailure(error: unknown): OAuthFailure {
  const { code, cause } = error as NodeJS.ErrnoException;
  const { headers } = (cause instanceof Response ? cause : (error as { response?: Response }).response) ?? {};
  if (error instanceof oauth.ResponseBodyError && /^[a-z_]{1,30}$/.test(error.error)) {
    return { status: error.status, code: error.error, reason: `HTTP ${error.status}, ${error.error}`, headers };
  }
  const { status } = (cause instanceof Response ? cause : error) as { status?: number };
  if (status && status !== 200) return { status, reason: `HTTP ${status}`, headers };
  if (code === 'OAUTH_TIMEOUT') return { reason: `no answer within ${TIMEOUT_SECONDS} s` };
  if (error instanceof oauth.ClientError) return { reason: 'the reply is not the JSON that OAuth defines' };
  return { reason: (cause as NodeJS.ErrnoException | undefined)?.code ?? 'the request failed' };
}
