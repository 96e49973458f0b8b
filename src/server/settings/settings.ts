import { constants } from 'node:buffer';
import { LastnError } from '../../fhir/errors.ts';
import { DEFAULT_SETTINGS } from '../../service/settings.ts';
import { AUTH_SETTINGS } from './auth-config.ts';
import { DASHBOARD_SETTINGS } from './dashboard-config.ts';
import { OUTBOUND_SETTINGS } from './outbound-config.ts';
import {
  BASE_URL,
  CODINGS,
  choice,
  defaulted,
  HOST_NAME,
  listOf,
  matching,
  NODE_URL,
  ORIGIN,
  optional,
  type Setting,
  TEXT,
  wholeNumber,
} from './setting-kinds.ts';
import { SOURCE_SETTINGS, type SourceFlags } from './source-settings.ts';

const MiB = 2 ** 20;
const COUNT = wholeNumber(1);
const TEXT_BYTES = wholeNumber(1, constants.MAX_STRING_LENGTH);
const { limits, umbrellaCodings } = DEFAULT_SETTINGS;

/** Every variable that is read. A test checks that the manual matches this table. */
export const SETTINGS = {
  LASTN_PORT: defaulted(wholeNumber(0, 65_535), 4000),
  LASTN_HOST: defaulted(HOST_NAME, '127.0.0.1'),
  LASTN_BASE_URL: optional(BASE_URL),
  LASTN_UMBRELLA_CODINGS: { ...defaulted<readonly string[]>(CODINGS, umbrellaCodings), empty: [] },
  LASTN_LOG_LEVEL: defaulted(choice('trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent'), 'info'),

  LASTN_DATA: defaulted(TEXT, './data'),
  LASTN_MONGODB_URL: optional(matching(/^mongodb(\+srv)?:\/\/\S+$/, 'a URL like mongodb://localhost:27017/lastn')),
  // Well below the 10 seconds for which MongoDB's members wait before they replace a silent primary.
  LASTN_MONGODB_TRUST_MS: defaulted(wholeNumber(0, 60_000), 2000),
  LASTN_ELASTICSEARCH_URL: optional(listOf(NODE_URL)),
  LASTN_ELASTICSEARCH_API_KEY: optional(matching(/^[\w+/=-]+$/, 'the "encoded" form of an API key, which is Base64')),
  LASTN_ELASTICSEARCH_CA: optional(TEXT),
  LASTN_INDEX_PREFIX: defaulted(
    matching(
      /^[a-z\d][a-z\d_-]{0,99}$/,
      'up to 100 small letters, digits, "-" or "_", starting with a letter or digit',
    ),
    'lastn',
  ),
  LASTN_INDEX_SHARDS: defaulted(wholeNumber(1, 1024), 1),
  LASTN_INDEX_REPLICAS: defaulted(wholeNumber(0, 100), 1),

  ...SOURCE_SETTINGS,
  ...OUTBOUND_SETTINGS,

  ...AUTH_SETTINGS,
  LASTN_CORS_ORIGINS: optional(listOf(ORIGIN)),
  LASTN_ALLOWED_HOSTS: optional(listOf(HOST_NAME)),
  ...DASHBOARD_SETTINGS,

  // Its default depends on the heap.
  LASTN_MAX_REQUEST_BYTES: optional(COUNT),
  LASTN_MAX_BODY_BYTES: defaulted(TEXT_BYTES, 64 * MiB),
  LASTN_MAX_DOCUMENT_BYTES: defaulted(TEXT_BYTES, 256 * MiB),
  // A MongoDB document holds 16 MiB, and a limit must mean the same on both backends.
  LASTN_MAX_RESOURCE_BYTES: defaulted(wholeNumber(1, 15 * MiB), limits.resourceBytes),
  // The upper bound protects the stack, since the code that walks a resource is recursive.
  LASTN_MAX_NESTING: defaulted(wholeNumber(1, 1000), limits.nesting),
  LASTN_MAX_N: defaulted(COUNT, limits.max),
  LASTN_MAX_SUBJECTS: defaulted(COUNT, limits.subjects),
  LASTN_MAX_OBSERVATIONS: defaulted(COUNT, limits.observations),
  // The defaults of these three are in the GraphQL endpoint's module, which only the commands that serve load.
  LASTN_MAX_GRAPHQL_DEPTH: optional(COUNT),
  LASTN_MAX_GRAPHQL_ALIASES: optional(COUNT),
  LASTN_MAX_GRAPHQL_COST: optional(COUNT),
  LASTN_MAX_STREAMS: defaulted(COUNT, 5000),
  LASTN_MAX_STREAMS_PER_CALLER: defaulted(COUNT, 200),
  LASTN_REQUEST_TIMEOUT_MS: defaulted(wholeNumber(1, 86_400_000), 30_000),
};

export type SettingName = keyof typeof SETTINGS;
export type Settings = { readonly [Name in SettingName]: (typeof SETTINGS)[Name]['fallback'] };
export type Environment = Readonly<Record<string, string | undefined>>;

/** Each flag overrides the environment variable of the same name. */
export interface Flags extends SourceFlags {
  readonly port?: string | number;
  readonly host?: string;
  readonly data?: string;
}

export function misconfigured(message: string): LastnError {
  return new LastnError('setup', message);
}

export function readSettings(env: Environment, flags: Flags): Settings {
  const read = ([name, { kind, fallback, empty }]: [string, Setting<unknown>]): [string, unknown] => {
    const flagName = name.slice('LASTN_'.length).toLowerCase();
    const flag = flags[flagName as keyof Flags];
    const text = (flag ?? env[name])?.toString().trim();
    if (text === undefined) return [name, fallback];
    if (text === '' && flag === undefined) return [name, empty ?? fallback];
    const value = text === '' ? undefined : kind.read(text);
    // The error never quotes the value, since a misplaced or malformed one may hold a password.
    if (value === undefined)
      throw misconfigured(`${flag === undefined ? name : `--${flagName}`} must be ${kind.form}.`);
    return [name, value];
  };
  return Object.fromEntries(Object.entries(SETTINGS).map(read)) as Settings;
}
