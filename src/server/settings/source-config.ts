import { LastnError } from '../../fhir/errors.ts';
import type { Outbound } from '../../http/outbound.ts';
import type { Credentials, SourceSettings } from '../../sync/settings.ts';
import { isLoopback } from './addresses.ts';
import type { SettingKind } from './setting-kinds.ts';
import { SOURCE_SETTINGS, type SourceFlags, type SourceVariables } from './source-settings.ts';

const CLIENT_SETTINGS = [
  'LASTN_SOURCE_CLIENT_ID',
  'LASTN_SOURCE_CLIENT_SECRET',
  'LASTN_SOURCE_PRIVATE_KEY',
  'LASTN_SOURCE_KEY_ID',
  'LASTN_SOURCE_TOKEN_URL',
  'LASTN_SOURCE_SCOPE',
] as const;

const USUAL_INTERVAL_MS = 5000;

function refuse(message: string): never {
  throw new LastnError('setup', message);
}

function readFlag<T>(name: string, text: string | undefined, { kind }: { kind: SettingKind<T> }): T | undefined {
  return text === undefined ? undefined : (kind.read(text.trim()) ?? refuse(`--${name} must be ${kind.form}.`));
}

/** Undefined where no source is named. */
export function chooseSource(
  settings: SourceVariables & { readonly LASTN_MAX_DOCUMENT_BYTES: number },
  flags: SourceFlags,
  outbound: () => Outbound,
): SourceSettings | undefined {
  const url = readFlag('source', flags.source, SOURCE_SETTINGS.LASTN_SOURCE_URL) ?? settings.LASTN_SOURCE_URL;
  if (!url) {
    const stray = (['patient', 'group', 'load'] as const).find((name) => flags[name] !== undefined);
    return stray && refuse(`--${stray} needs --source, the base URL of the FHIR server to follow.`);
  }
  const named = readFlag('patient', flags.patient?.join(','), SOURCE_SETTINGS.LASTN_SOURCE_PATIENTS);
  const patients = named ?? settings.LASTN_SOURCE_PATIENTS;
  const group = readFlag('group', flags.group, SOURCE_SETTINGS.LASTN_SOURCE_GROUP) ?? settings.LASTN_SOURCE_GROUP;
  const load = readFlag('load', flags.load, SOURCE_SETTINGS.LASTN_SOURCE_LOAD) ?? settings.LASTN_SOURCE_LOAD;
  if (patients && group) refuse('Name patients (--patient) or a group (--group), not both.');
  if (patients && load === 'export') {
    refuse('A Bulk Data export covers a whole server or a group. With --patient, leave out --load export.');
  }
  const credentials = chooseCredentials(settings);
  const headers = settings.LASTN_SOURCE_HEADERS ?? {};
  if (credentials && headers.authorization) {
    refuse('LASTN_SOURCE_HEADERS has an Authorization header, but a token or a client is set too. Unset one of them.');
  }
  return {
    url,
    patients,
    group,
    load,
    categories: settings.LASTN_SOURCE_CATEGORIES,
    pageSize: settings.LASTN_SOURCE_PAGE_SIZE,
    intervalMs: settings.LASTN_SOURCE_INTERVAL_MS ?? USUAL_INTERVAL_MS,
    intervalIsFixed: settings.LASTN_SOURCE_INTERVAL_MS !== undefined,
    requestsASecond: settings.LASTN_SOURCE_MAX_REQUESTS_PER_SECOND,
    exportWaitMs: settings.LASTN_SOURCE_EXPORT_WAIT_MS,
    overlapMs: settings.LASTN_SOURCE_OVERLAP_MS,
    verifyIntervalMs: settings.LASTN_SOURCE_VERIFY_INTERVAL_MS,
    credentials,
    headers,
    outbound: outbound(),
    maxDocumentBytes: settings.LASTN_MAX_DOCUMENT_BYTES,
  };
}

function chooseCredentials(settings: SourceVariables): Credentials | undefined {
  const { LASTN_SOURCE_TOKEN: token, LASTN_SOURCE_CLIENT_ID: clientId } = settings;
  const { LASTN_SOURCE_CLIENT_SECRET: secret, LASTN_SOURCE_PRIVATE_KEY: keyFile } = settings;
  const given = CLIENT_SETTINGS.find((name) => settings[name]);
  const file = settings.LASTN_SOURCE_TOKEN_FILE;
  if (file && (token || given)) {
    refuse(`LASTN_SOURCE_TOKEN_FILE is set, but so is ${given ?? 'LASTN_SOURCE_TOKEN'}. Unset one of them.`);
  }
  if (file) return { kind: 'file', file };
  if (token && given) refuse(`LASTN_SOURCE_TOKEN is a fixed token, but ${given} is set too. Unset one of them.`);
  if (token) return { kind: 'bearer', token };
  if (!given) return undefined;
  if (!clientId) refuse(`${given} is set, but asking for tokens also needs LASTN_SOURCE_CLIENT_ID.`);
  const client = { clientId, tokenUrl: settings.LASTN_SOURCE_TOKEN_URL, scope: settings.LASTN_SOURCE_SCOPE };
  if (secret && !keyFile) return { ...client, kind: 'secret', secret };
  if (keyFile && !secret) return { ...client, kind: 'key', keyFile, keyId: settings.LASTN_SOURCE_KEY_ID };
  return refuse('LASTN_SOURCE_CLIENT_ID needs exactly one of LASTN_SOURCE_CLIENT_SECRET and LASTN_SOURCE_PRIVATE_KEY.');
}

export function unprotectedSource(source: SourceSettings | undefined): string[] {
  const tokenUrl = source?.credentials && 'tokenUrl' in source.credentials ? source.credentials.tokenUrl : undefined;
  return Object.entries({ LASTN_SOURCE_URL: source?.url, LASTN_SOURCE_TOKEN_URL: tokenUrl })
    .filter(([, url]) => url?.startsWith('http:') && !isLoopback(new URL(url).hostname))
    .map(([name]) => `${name} is not https, so whoever sees that traffic can read its results and credentials.`);
}
