import { readFile } from 'node:fs/promises';
import { listOf, objectOf, objectsOf, textOf } from '../../fhir/elements.ts';
import { isObject, type JsonObject } from '../../fhir/json.ts';
import { type OAuthCredentials, OwnToken, oauthFailure } from '../../oauth/client.ts';
import { readClientKey } from '../../oauth/client-key.ts';
import type { Credentials, SourceSettings } from '../settings.ts';
import { parsedOrNull } from './failures.ts';
import { isAsSafe, SourceHttp, type Tokens } from './http.ts';
import { type SourcePace, waitAskedBy } from './pace.ts';
import { DECLINED, hasStatus, SourceError } from './source-error.ts';

type Client = Exclude<Credentials, { kind: 'bearer' | 'file' }>;

/** Throws for a key file that cannot be used. */
export function clientOf(client: Client): OAuthCredentials {
  if (client.kind === 'secret') return { id: client.clientId, secret: client.secret };
  return { id: client.clientId, key: readClientKey(client.keyFile, 'LASTN_SOURCE_PRIVATE_KEY', client.keyId) };
}

export async function tokensFor(
  settings: SourceSettings,
  pace: SourcePace,
  signal: AbortSignal,
): Promise<Tokens | undefined> {
  const { credentials } = settings;
  if (!credentials) return undefined;
  if (credentials.kind === 'bearer') return { current: async () => credentials.token, discard: () => false };
  // The file is read for each request, so a refused token is replaced as soon as there is another.
  if (credentials.kind === 'file') return { current: () => tokenIn(credentials.file), discard: () => true };

  const client = clientOf(credentials);
  const http = new SourceHttp(settings, undefined, pace, signal);
  const known = credentials.tokenUrl && credentials.scope;
  const smart = known ? undefined : await publicDocument(http, settings.url, '.well-known/smart-configuration');
  const endpoint = credentials.tokenUrl ?? (await discoverEndpoint(http, settings.url, smart));
  const scopes = credentials.scope ? [credentials.scope] : usualScopes(settings, smart);
  return renewedTokens(
    settings,
    endpoint,
    scopes.map((scope) => new OwnToken(settings.outbound, endpoint, client, scope)),
  );
}

async function tokenIn(file: string): Promise<string> {
  // Whatever renews the file may be in the middle of writing it.
  const unusable = (reason: string): SourceError =>
    new SourceError(`LASTN_SOURCE_TOKEN_FILE ${reason}.`, { transient: true });
  const text = await readFile(file, 'utf8').catch(({ code }: NodeJS.ErrnoException) => {
    throw unusable(`cannot be read: ${code}`);
  });
  if (/^[!-~]+$/.test(text.trim())) return text.trim();
  throw unusable('must hold the token alone, without "Bearer" or spaces');
}

/** Returns two scopes to try, with and without ObservationDefinition, since many issuers have no scope for it. */
function usualScopes({ group }: SourceSettings, smart: JsonObject | undefined): string[] {
  const rights = listOf(smart?.capabilities).includes('permission-v2') ? 'rs' : 'read';
  const needed = ['Patient', 'Observation', ...(group ? ['Group'] : [])];
  return [[...needed, 'ObservationDefinition'], needed].map((types) =>
    types.map((type) => `system/${type}.${rights}`).join(' '),
  );
}

/** Uses the first of `choices` whose scope the issuer accepts. */
function renewedTokens({ outbound }: SourceSettings, endpoint: string, choices: readonly OwnToken[]): Tokens {
  let chosen = 0;
  const current = async (choice: number): Promise<string> => {
    try {
      const token = await (choices[choice] as OwnToken).current();
      chosen = choice;
      return token;
    } catch (error) {
      const { status, code, reason, headers } = oauthFailure(error);
      if (code === 'invalid_scope' && choice + 1 < choices.length) return current(choice + 1);
      const failed = `${endpoint} gave no token for the source`;
      if (error instanceof TypeError) {
        const network = outbound.explain(error, new URL(endpoint));
        throw new SourceError(`${failed}: ${network.reason}.`, { transient: network.transient });
      }
      const transient = status === undefined || status === 408 || status === 429 || status >= 500;
      const retryAfterMs = status && headers && waitAskedBy({ status, headers });
      const check = code === 'invalid_scope' ? 'LASTN_SOURCE_SCOPE' : 'LASTN_SOURCE_CLIENT_ID and its secret or key';
      const advice = transient ? '' : ` Check ${check}.`;
      throw new SourceError(`${failed}: ${reason}.${advice}`, { transient, retryAfterMs });
    }
  };
  return {
    current: () => current(chosen),
    discard() {
      choices[chosen]?.discard();
      return true;
    },
  };
}

async function discoverEndpoint(http: SourceHttp, base: string, smart: JsonObject | undefined): Promise<string> {
  const named = textOf(smart?.token_endpoint) ?? endpointIn(await publicDocument(http, base, 'metadata'));
  const url = named && URL.canParse(named, `${base}/`) ? new URL(named, `${base}/`) : undefined;
  if (url && isAsSafe(url, new URL(base))) return url.href;
  throw new SourceError(
    `${base} names no ${url ? 'https ' : ''}token endpoint in its SMART configuration or CapabilityStatement. ` +
      'Check --source, or set LASTN_SOURCE_TOKEN_URL.',
  );
}

/** Reads the token endpoint from a CapabilityStatement, where SMART 1 puts it. */
function endpointIn(statement: JsonObject | undefined): string | undefined {
  const extensions = objectsOf(objectOf(objectOf(statement?.rest)?.security)?.extension);
  const uris = extensions.find(({ url }) => textOf(url)?.endsWith('/oauth-uris'));
  return textOf(objectsOf(uris?.extension).find(({ url }) => url === 'token')?.valueUri);
}

async function publicDocument(http: SourceHttp, base: string, path: string): Promise<JsonObject | undefined> {
  try {
    const ask = { url: new URL(`${base}/${path}`), what: `a request for ${path}`, attempts: 3 };
    const document = parsedOrNull(await http.get(ask, (reply) => reply.text()));
    return isObject(document) ? document : undefined;
  } catch (error) {
    if (hasStatus(error, [...DECLINED, 401, 406])) return undefined;
    throw error;
  }
}
