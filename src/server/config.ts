import type { Outbound } from '../http/outbound.ts';
import type { ServiceSettings } from '../service/settings.ts';
import type { BackendSettings } from '../storage/backend.ts';
import { DEFAULT_BUDGET_BYTES } from '../storage/budget.ts';
import type { SourceSettings } from '../sync/settings.ts';
import { baseUrlsOf, isLoopback } from './settings/addresses.ts';
import { type AuthSettings, authWarnings, chooseAuth } from './settings/auth-config.ts';
import { chooseBackend, unusedSettings } from './settings/backend-config.ts';
import { chooseDashboard, type DashboardSettings } from './settings/dashboard-config.ts';
import { chooseOutbound } from './settings/outbound-config.ts';
import {
  type Environment,
  type Flags,
  misconfigured,
  readSettings,
  SETTINGS,
  type Settings,
} from './settings/settings.ts';
import { chooseSource, unprotectedSource } from './settings/source-config.ts';

export interface Config {
  readonly host: string;
  readonly port: number;
  /** The public FHIR base, without a closing slash. */
  readonly baseUrl: string | undefined;
  readonly backend: BackendSettings;
  readonly service: ServiceSettings;
  /** The FHIR server to follow. */
  readonly source: SourceSettings | undefined;
  readonly auth: AuthSettings | undefined;
  /** LASTN_AUTH=none: the operator knows that whoever reaches the port may do anything. */
  readonly authWaived: boolean;
  readonly corsOrigins: readonly string[];
  readonly allowedHosts: readonly string[];
  readonly dashboard: DashboardSettings;
  readonly logLevel: Settings['LASTN_LOG_LEVEL'];
  readonly maxRequestBytes: number;
  readonly maxBodyBytes: number;
  readonly maxDocumentBytes: number;
  /** Only the limits that the operator has set. The others keep the GraphQL endpoint's defaults. */
  readonly graphqlLimits: { readonly depth?: number; readonly aliases?: number; readonly cost?: number };
  readonly streamLimits: { readonly process: number; readonly caller: number };
  readonly requestTimeoutMs: number;
  /** Warnings about the settings, which the command shows. */
  readonly warnings: readonly string[];
}

/** Throws a `setup` error for a setting that is malformed, lacks its other half or contradicts another. */
export function readConfig(env: Environment, flags: Flags = {}): Config {
  const settings = readSettings(env, flags);
  const { LASTN_HOST: host, LASTN_PORT: port, LASTN_BASE_URL: baseUrl } = settings;
  const backend = chooseBackend(settings, flags);
  // Called only if requests will go out, so that a proxy variable meant for another program cannot stop an import.
  const outbound = (): Outbound => chooseOutbound(settings, env);
  const source = chooseSource(settings, flags, outbound);
  const tokens = chooseAuth({ ...settings, LASTN_SOURCE_URL: source?.url });
  const auth = tokens && { ...tokens, outbound: source?.outbound ?? outbound() };
  return {
    host,
    port,
    baseUrl,
    backend,
    service: {
      baseUrls: baseUrlsOf(baseUrl, host, port),
      umbrellaCodings: settings.LASTN_UMBRELLA_CODINGS,
      limits: {
        resourceBytes: settings.LASTN_MAX_RESOURCE_BYTES,
        nesting: settings.LASTN_MAX_NESTING,
        max: settings.LASTN_MAX_N,
        subjects: settings.LASTN_MAX_SUBJECTS,
        observations: settings.LASTN_MAX_OBSERVATIONS,
      },
    },
    source,
    auth,
    authWaived: settings.LASTN_AUTH === 'none',
    corsOrigins: settings.LASTN_CORS_ORIGINS ?? [],
    allowedHosts: settings.LASTN_ALLOWED_HOSTS ?? [],
    dashboard: chooseDashboard(settings, auth),
    logLevel: settings.LASTN_LOG_LEVEL,
    maxRequestBytes: settings.LASTN_MAX_REQUEST_BYTES ?? DEFAULT_BUDGET_BYTES,
    maxBodyBytes: settings.LASTN_MAX_BODY_BYTES,
    maxDocumentBytes: settings.LASTN_MAX_DOCUMENT_BYTES,
    graphqlLimits: {
      depth: settings.LASTN_MAX_GRAPHQL_DEPTH,
      aliases: settings.LASTN_MAX_GRAPHQL_ALIASES,
      cost: settings.LASTN_MAX_GRAPHQL_COST,
    },
    streamLimits: { process: settings.LASTN_MAX_STREAMS, caller: settings.LASTN_MAX_STREAMS_PER_CALLER },
    requestTimeoutMs: settings.LASTN_REQUEST_TIMEOUT_MS,
    warnings: [
      ...unknownSettings(env),
      ...unusedSettings(env, backend),
      ...authWarnings(auth),
      ...unprotectedSource(source),
    ],
  };
}

/** Refuses to listen beyond loopback without tokens, unless LASTN_AUTH=none. Only commands that listen call it. */
export function checkExposure({ host, auth, authWaived }: Config): void {
  if (auth || authWaived || isLoopback(host)) return;
  throw misconfigured(
    `Listening on ${host} would let anyone who reaches it read and write. Set LASTN_AUTH_JWKS, LASTN_AUTH_ISSUER ` +
      'and LASTN_AUTH_AUDIENCE to ask for tokens, or LASTN_AUTH=none if something else guards the port.',
  );
}

function unknownSettings(env: Environment): string[] {
  return Object.keys(env)
    .filter((name) => name.startsWith('LASTN_') && !(name in SETTINGS))
    .map((name) => `${name} is not a setting, and is ignored. Check its spelling.`);
}
