import { type ClientAuth, type Configuration, tokenIntrospection } from 'openid-client';
import { LastnError } from '../../fhir/errors.ts';
import { Outbound } from '../../http/outbound.ts';
import { authenticationAt, OwnToken, oauthClient, oauthFailure } from '../../oauth/client.ts';
import { readClientKey } from '../../oauth/client-key.ts';
import type { Warn } from '../../storage/backend.ts';
import type { AuthSettings, IntrospectionSettings } from '../settings/auth-config.ts';
import type { Claims } from './token-claims.ts';

/** Asks the issuer about a token, by RFC 7662. */
export class IntrospectionEndpoint {
  private readonly client: Configuration;
  private readonly ownToken: OwnToken | undefined;
  private lastWarning: string | undefined;

  /** Throws `setup` if the client's key cannot be used. */
  constructor(
    { issuer, outbound = new Outbound() }: AuthSettings,
    { endpoint, client: { id, secret, keyFile, keyId }, ownToken }: IntrospectionSettings,
    private readonly warn: Warn,
  ) {
    const key = keyFile ? readClientKey(keyFile, 'LASTN_AUTH_CLIENT_KEY', keyId) : undefined;
    const credentials = { id, secret, key };
    this.ownToken = ownToken && new OwnToken(outbound, ownToken.endpoint, credentials, ownToken.scope);
    const authentication = this.ownToken ? asBearer(this.ownToken) : authenticationAt(endpoint, credentials);
    this.client = oauthClient(outbound, endpoint, id, authentication, issuer);
  }

  /** Throws `unavailable` if the issuer cannot be asked, since that does not make the token invalid. */
  async ask(token: string): Promise<Claims> {
    try {
      const reply = await this.askWithRenewal(token);
      this.lastWarning = undefined;
      return reply;
    } catch (error) {
      if (oauthFailure(error).code === 'unsupported_token_type') return { active: false };
      // openid-client wraps what `asBearer` throws.
      const { cause } = error as Error;
      const failure = cause instanceof LastnError ? cause : unavailable('LASTN_AUTH_INTROSPECTION_ENDPOINT', error);
      if (failure.message !== this.lastWarning) this.warn(failure.message);
      this.lastWarning = failure.message;
      throw failure;
    }
  }

  private async askWithRenewal(token: string): Promise<Claims> {
    const send = (): Promise<Claims> => tokenIntrospection(this.client, token, { token_type_hint: 'access_token' });
    try {
      return await send();
    } catch (error) {
      if (!this.ownToken || oauthFailure(error).status !== 401) throw error;
      this.ownToken.discard();
      return send();
    }
  }
}

/**
 * Authenticates with this server's own access token, as SMART asks:
 * https://hl7.org/fhir/smart-app-launch/token-introspection.html
 */
function asBearer(ownToken: OwnToken): ClientAuth {
  return async (_server, _client, _body, headers) => {
    const token = await ownToken.current().catch((error) => {
      throw unavailable('LASTN_AUTH_TOKEN_ENDPOINT', error);
    });
    headers.set('authorization', `Bearer ${token}`);
  };
}

function unavailable(settingName: string, error: unknown): LastnError {
  const { status, code, reason } = oauthFailure(error);
  const isRefusal = status === 401 || status === 403 || code === 'invalid_client';
  const what = isRefusal ? "refuses this server's own credentials (LASTN_AUTH_CLIENT_ID)" : 'cannot be asked';
  return new LastnError('unavailable', `The issuer that verifies tokens (${settingName}) ${what}: ${reason}.`);
}
