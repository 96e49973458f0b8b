import { textOf } from '../../fhir/elements.ts';
import { isObject } from '../../fhir/json.ts';
import { isId } from '../../fhir/references.ts';
import { parsedOrNull } from '../../sync/source/failures.ts';
import {
  BASE_URL,
  choice,
  defaulted,
  listOf,
  matching,
  optional,
  PUBLIC_URL,
  type SettingKind,
  TEXT,
  wholeNumber,
} from './setting-kinds.ts';

const DAY_MS = 86_400_000;

function idOf(type: string): SettingKind<string> {
  return {
    form: `the id of a ${type} at the source, as in 123 or ${type}/123`,
    read(text) {
      const id = text.startsWith(`${type}/`) ? text.slice(type.length + 1) : text;
      return isId(id) ? id : undefined;
    },
  };
}

/** Headers that the operator may not set, because they control the connection or the form of the source's answer. */
const OWN_HEADERS = /^(host|connection|keep-alive|upgrade|expect|content-length|transfer-encoding|proxy-.*|accept.*)$/i;

const HEADERS: SettingKind<Readonly<Record<string, string>>> = {
  form: 'a JSON object of headers in ASCII, as in {"X-Api-Key": "…"}, without Host, Accept or those of the connection',
  read(text) {
    const headers = parsedOrNull(text);
    if (!isObject(headers)) return undefined;
    const entries = Object.entries(headers).map(([name, value]) => [name.toLowerCase(), textOf(value) ?? ''] as const);
    const isValid = entries.every(
      ([name, value]) => /^[\w!#$%&'*+.^`|~-]+$/.test(name) && !OWN_HEADERS.test(name) && /^[ -~]+$/.test(value),
    );
    return isValid ? Object.fromEntries(entries) : undefined;
  },
};

/** The variables for following a FHIR server. */
export const SOURCE_SETTINGS = {
  LASTN_SOURCE_URL: optional(BASE_URL),
  LASTN_SOURCE_PATIENTS: optional(listOf(idOf('Patient'))),
  LASTN_SOURCE_GROUP: optional(idOf('Group')),
  LASTN_SOURCE_CATEGORIES: optional(listOf(TEXT)),
  LASTN_SOURCE_LOAD: defaulted(choice('search', 'export'), 'search'),
  LASTN_SOURCE_PAGE_SIZE: defaulted(wholeNumber(1, 10_000), 1000),
  LASTN_SOURCE_INTERVAL_MS: optional(wholeNumber(10, DAY_MS)),
  LASTN_SOURCE_MAX_REQUESTS_PER_SECOND: defaulted(wholeNumber(1, 10_000), 20),
  LASTN_SOURCE_EXPORT_WAIT_MS: defaulted(wholeNumber(10, 30 * DAY_MS), DAY_MS / 4),
  LASTN_SOURCE_OVERLAP_MS: defaulted(wholeNumber(0, DAY_MS), 120_000),
  LASTN_SOURCE_VERIFY_INTERVAL_MS: optional(wholeNumber(10, 365 * DAY_MS)),

  LASTN_SOURCE_TOKEN: optional(matching(/^[!-~]+$/, 'the token alone, without "Bearer" or spaces')),
  LASTN_SOURCE_TOKEN_FILE: optional(TEXT),
  LASTN_SOURCE_HEADERS: optional(HEADERS),
  LASTN_SOURCE_CLIENT_ID: optional(TEXT),
  LASTN_SOURCE_CLIENT_SECRET: optional(TEXT),
  LASTN_SOURCE_PRIVATE_KEY: optional(matching(/^(?!-----|\{).+$/, 'the path of a file that holds the key')),
  LASTN_SOURCE_KEY_ID: optional(TEXT),
  LASTN_SOURCE_TOKEN_URL: optional(PUBLIC_URL),
  LASTN_SOURCE_SCOPE: optional(TEXT),
};

export type SourceVariables = {
  readonly [Name in keyof typeof SOURCE_SETTINGS]: (typeof SOURCE_SETTINGS)[Name]['fallback'];
};

/** Each flag overrides the matching environment variable. */
export interface SourceFlags {
  readonly source?: string;
  readonly patient?: readonly string[];
  readonly group?: string;
  readonly load?: string;
}
