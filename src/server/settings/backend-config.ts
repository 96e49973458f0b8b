import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import type { BackendSettings } from '../../storage/backend.ts';
import { type Environment, type Flags, misconfigured, type SettingName, type Settings } from './settings.ts';

const CLUSTER_SETTINGS: readonly SettingName[] = [
  'LASTN_MONGODB_URL',
  'LASTN_MONGODB_TRUST_MS',
  'LASTN_ELASTICSEARCH_URL',
  'LASTN_ELASTICSEARCH_API_KEY',
  'LASTN_ELASTICSEARCH_CA',
  'LASTN_INDEX_PREFIX',
  'LASTN_INDEX_SHARDS',
  'LASTN_INDEX_REPLICAS',
];
const BOTH_URLS = 'LASTN_MONGODB_URL and LASTN_ELASTICSEARCH_URL';

export function chooseBackend(settings: Settings, flags: Flags): BackendSettings {
  const { LASTN_MONGODB_URL: mongodbUrl, LASTN_ELASTICSEARCH_URL: nodes } = settings;
  if (!mongodbUrl && !nodes) return { kind: 'embedded', directory: resolve(settings.LASTN_DATA) };
  if (!mongodbUrl || !nodes) {
    const missing = mongodbUrl ? 'LASTN_ELASTICSEARCH_URL' : 'LASTN_MONGODB_URL';
    throw misconfigured(
      `${missing} is not set. Set both ${BOTH_URLS} for a cluster, or neither for the embedded store.`,
    );
  }
  if (flags.data !== undefined) {
    throw misconfigured(`--data names an embedded store, but ${BOTH_URLS} name a cluster. Drop one or the other.`);
  }
  const { LASTN_ELASTICSEARCH_API_KEY: apiKey, LASTN_ELASTICSEARCH_CA: caFile } = settings;
  const urls = nodes.map((node) => new URL(node));
  if (apiKey && urls.some(({ username, password }) => username || password)) {
    throw misconfigured(
      'LASTN_ELASTICSEARCH_API_KEY is set, and LASTN_ELASTICSEARCH_URL has a user. Keep one of them.',
    );
  }
  if (caFile && urls.some(({ protocol }) => protocol !== 'https:')) {
    throw misconfigured('LASTN_ELASTICSEARCH_CA is set, but LASTN_ELASTICSEARCH_URL is not https. Write https://.');
  }
  return {
    kind: 'cluster',
    mongodbUrl,
    mongodbTrustMs: settings.LASTN_MONGODB_TRUST_MS,
    elasticsearchUrls: nodes,
    elasticsearchApiKey: apiKey,
    elasticsearchCa: caFile && readCertificates(caFile),
    indexPrefix: settings.LASTN_INDEX_PREFIX,
    shards: settings.LASTN_INDEX_SHARDS,
    replicas: settings.LASTN_INDEX_REPLICAS,
  };
}

function readCertificates(file: string): string {
  const advice = "Give the path of a PEM file with the authority's certificate.";
  let text: string;
  try {
    text = readFileSync(file, 'utf8');
  } catch (error) {
    throw misconfigured(`LASTN_ELASTICSEARCH_CA cannot be read (${(error as NodeJS.ErrnoException).code}). ${advice}`);
  }
  if (text.includes('-----BEGIN CERTIFICATE-----')) return text;
  throw misconfigured(`LASTN_ELASTICSEARCH_CA holds no certificate. ${advice}`);
}

/** A warning for each variable that is set for the backend that was not chosen. */
export function unusedSettings(env: Environment, { kind }: BackendSettings): string[] {
  const unused = kind === 'cluster' ? ['LASTN_DATA'] : CLUSTER_SETTINGS;
  const reason = kind === 'cluster' ? `${BOTH_URLS} choose a cluster` : `a cluster needs ${BOTH_URLS}`;
  return unused.filter((name) => env[name]?.trim()).map((name) => `${name} is ignored: ${reason}.`);
}

export function withoutCluster(env: Environment): Environment {
  return { ...env, ...Object.fromEntries(CLUSTER_SETTINGS.map((name) => [name, undefined])) };
}
