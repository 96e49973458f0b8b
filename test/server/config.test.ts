import { readdirSync, readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { describe, expect, test } from 'vitest';
import { DEFAULT_GRAPHQL_LIMITS } from '../../src/graphql/endpoint.ts';
import { checkExposure, readConfig } from '../../src/server/config.ts';
import { SETTINGS } from '../../src/server/settings/settings.ts';
import { DEFAULT_SETTINGS } from '../../src/service/settings.ts';

const MONGODB = { LASTN_MONGODB_URL: 'mongodb://user:s3cret@db.example/lastn' };
const ELASTICSEARCH = { LASTN_ELASTICSEARCH_URL: 'https://user:s3cret@search.example:9200' };
const CLUSTER = { ...MONGODB, ...ELASTICSEARCH };
const AUTH = { LASTN_AUTH_JWKS: 'https://id.example/keys', LASTN_AUTH_ISSUER: 'i', LASTN_AUTH_AUDIENCE: 'a' };

test('nothing set gives an embedded store on loopback', () => {
  expect(readConfig({})).toMatchObject({
    host: '127.0.0.1',
    port: 4000,
    backend: { kind: 'embedded', directory: resolve('data') },
    service: { ...DEFAULT_SETTINGS, baseUrls: ['http://127.0.0.1:4000/fhir', 'http://localhost:4000/fhir'] },
    auth: undefined,
    maxBodyBytes: 64 * 2 ** 20,
    maxDocumentBytes: 256 * 2 ** 20,
    requestTimeoutMs: 30_000,
    warnings: [],
  });
});

test('a flag wins over its variable, and an empty variable is unset', () => {
  const env = { LASTN_PORT: '1', LASTN_HOST: '::1', LASTN_DATA: '/a', LASTN_MAX_N: '', LASTN_MONGODB_URL: ' ' };
  expect(readConfig(env)).toMatchObject({ port: 1, host: '[::1]', backend: { directory: '/a' } });
  const config = readConfig(env, { port: '0', host: 'LocalHost', data: '/b' });
  expect(config).toMatchObject({ port: 0, host: 'localhost', backend: { directory: '/b' } });
  expect(config.service.limits.max).toBe(10_000);
});

test('two URLs choose a cluster', () => {
  const env = { ...MONGODB, LASTN_ELASTICSEARCH_URL: 'http://a:9200, http://b:9200', LASTN_INDEX_REPLICAS: '0' };
  expect(readConfig({ ...env, LASTN_ELASTICSEARCH_API_KEY: 'a2V5==' }).backend).toEqual({
    kind: 'cluster',
    mongodbUrl: MONGODB.LASTN_MONGODB_URL,
    mongodbTrustMs: 2000,
    elasticsearchUrls: ['http://a:9200', 'http://b:9200'],
    elasticsearchApiKey: 'a2V5==',
    indexPrefix: 'lastn',
    shards: 1,
    replicas: 0,
  });
});

test.each([
  [{ LASTN_BASE_URL: 'https://Example.org/api/fhir/' }, ['https://example.org/api/fhir']],
  [{ LASTN_HOST: '0.0.0.0', LASTN_PORT: '80' }, ['http://127.0.0.1/fhir', 'http://localhost/fhir']],
  [{ LASTN_HOST: 'localhost' }, ['http://localhost:4000/fhir', 'http://127.0.0.1:4000/fhir']],
  [{ LASTN_HOST: '192.0.2.7' }, ['http://192.0.2.7:4000/fhir']],
])('the base URLs of %j', (env, baseUrls) => {
  expect(readConfig(env).service.baseUrls).toEqual(baseUrls);
});

test.each([
  ['', []],
  ['http://loinc.org|8716-3, |local', ['http://loinc.org|8716-3', '|local']],
  ['urn:x|a\\,b\\|c', ['urn:x|a,b\\|c']],
])('the umbrella codings of %j', (text, codings) => {
  expect(readConfig({ LASTN_UMBRELLA_CODINGS: text }).service.umbrellaCodings).toEqual(codings);
});

describe('a refusal says what to do, and holds no password', () => {
  test.each([
    [MONGODB, 'LASTN_ELASTICSEARCH_URL is not set. Set both'],
    [ELASTICSEARCH, 'LASTN_MONGODB_URL is not set. Set both'],
    [{ ...CLUSTER, LASTN_MONGODB_URL: 'user:s3cret@db' }, 'LASTN_MONGODB_URL must be a URL like mongodb://'],
    [{ ...CLUSTER, LASTN_ELASTICSEARCH_URL: 'user:s3cret@es:9200' }, 'LASTN_ELASTICSEARCH_URL must be a URL'],
    [{ ...CLUSTER, LASTN_ELASTICSEARCH_URL: 'http://user:12/s3cret@es' }, 'percent-encode the password'],
    [{ ...CLUSTER, LASTN_ELASTICSEARCH_URL: 'http://user:s3cret%@es' }, 'percent-encode the password'],
    [{ ...CLUSTER, LASTN_ELASTICSEARCH_API_KEY: 's3cret' }, 'Keep one of them'],
    [{ ...CLUSTER, LASTN_ELASTICSEARCH_CA: 'no-such.pem' }, 'LASTN_ELASTICSEARCH_CA cannot be read (ENOENT)'],
    [{ ...CLUSTER, LASTN_ELASTICSEARCH_CA: 'package.json' }, 'holds no certificate'],
    [{ ...MONGODB, LASTN_ELASTICSEARCH_URL: 'http://es', LASTN_ELASTICSEARCH_CA: 'ca.pem' }, 'Write https://'],
    [{ LASTN_INDEX_PREFIX: 'Ward*' }, 'LASTN_INDEX_PREFIX must be'],
    [{ LASTN_PORT: '65536' }, 'LASTN_PORT must be a whole number from 0 to 65535'],
    [{ LASTN_HOST: 'localhost:4000' }, 'without a scheme or port'],
    [{ LASTN_MAX_N: '0' }, 'LASTN_MAX_N must be a whole number from 1'],
    [{ LASTN_MAX_BODY_BYTES: '64MB' }, 'LASTN_MAX_BODY_BYTES must be a whole number'],
    [{ LASTN_MAX_RESOURCE_BYTES: '20000000' }, 'from 1 to 15728640'],
    [{ LASTN_LOG_LEVEL: 'loud' }, 'one of trace, debug'],
    [{ LASTN_BASE_URL: 'https://user:s3cret@example.org/fhir' }, 'without a user, password or query'],
    [{ LASTN_UMBRELLA_CODINGS: '8716-3' }, 'must be system|code'],
    [{ LASTN_UMBRELLA_CODINGS: 'a|b\\' }, 'LASTN_UMBRELLA_CODINGS must be system|code'],
    [{ LASTN_CORS_ORIGINS: 'https://app.example/page' }, 'without a path'],
    [{ LASTN_CORS_ORIGINS: 'null' }, 'LASTN_CORS_ORIGINS must be an origin'],
    [{ LASTN_CORS_ORIGINS: '*' }, 'would let any web page read and write'],
    [{ LASTN_AUTH: 'off' }, 'one of jwt, none'],
    [{ LASTN_AUTH: 'jwt' }, 'also needs LASTN_AUTH_JWKS and LASTN_AUTH_ISSUER and LASTN_AUTH_AUDIENCE'],
    [{ ...AUTH, LASTN_AUTH_AUDIENCE: '' }, 'also needs LASTN_AUTH_AUDIENCE'],
    [{ LASTN_AUTH_TOKEN_ENDPOINT: 'https://id.example/token' }, 'also needs LASTN_AUTH_JWKS'],
    [{ ...AUTH, LASTN_AUTH: 'none' }, 'LASTN_AUTH=none turns tokens off, but LASTN_AUTH_JWKS is set'],
    [{ ...AUTH, LASTN_AUTH_JWKS: 'https://user:s3cret@id.example' }, 'LASTN_AUTH_JWKS must be'],
  ])('%j', (env, message) => {
    expect(() => readConfig(env)).toThrow(message);
    expect(() => readConfig(env)).not.toThrow('s3cret');
  });

  test('flags', () => {
    expect(() => readConfig({}, { port: 'x' })).toThrow('--port must be a whole number');
    expect(() => readConfig({}, { data: '' })).toThrow('--data must be');
    expect(() => readConfig(CLUSTER, { data: '/a' })).toThrow('--data names an embedded store');
  });
});

test.each([
  [{ LASTN_PROT: '1', OTHER: '1' }, 'LASTN_PROT is not a setting'],
  [{ LASTN_INDEX_SHARDS: '2' }, 'LASTN_INDEX_SHARDS is ignored'],
  [{ ...CLUSTER, LASTN_DATA: '/a' }, 'LASTN_DATA is ignored'],
  [{ ...AUTH, LASTN_AUTH_JWKS: 'http://id.example/keys' }, 'can forge tokens'],
])('%j is warned of', (env, warning) => {
  expect(readConfig(env).warnings).toEqual([expect.stringContaining(warning)]);
});

test('beyond loopback it takes tokens, or an outright LASTN_AUTH=none', () => {
  for (const host of ['0.0.0.0', '::', '192.0.2.7', '127.0.0.1.example']) {
    expect(() => checkExposure(readConfig({}, { host }))).toThrow('LASTN_AUTH=none');
    expect(() => checkExposure(readConfig({ LASTN_AUTH: 'none' }, { host }))).not.toThrow();
    expect(() => checkExposure(readConfig(AUTH, { host }))).not.toThrow();
  }
  for (const host of ['localhost', '127.0.0.2', '::1']) {
    expect(() => checkExposure(readConfig({}, { host }))).not.toThrow();
  }
});

test('the manual lists every setting with its default, and no other', () => {
  const docs = new URL('../../docs/', import.meta.url);
  const pages = readdirSync(docs).filter((name) => name.endsWith('.md'));
  const manual = pages.map((name) => readFileSync(new URL(name, docs), 'utf8')).join('\n');
  const rows = [...manual.matchAll(/^\| `(LASTN_\w+)` \| (?:`(.*?)`)?/gm)];
  const { depth, aliases, cost } = DEFAULT_GRAPHQL_LIMITS;
  expect(Object.fromEntries(rows.map(([, name, fallback = '']) => [name, fallback.replace('\\|', '|')]))).toEqual({
    ...Object.fromEntries(Object.entries(SETTINGS).map(([name, { fallback = '' }]) => [name, String(fallback)])),
    LASTN_MAX_GRAPHQL_DEPTH: String(depth),
    LASTN_MAX_GRAPHQL_ALIASES: String(aliases),
    LASTN_MAX_GRAPHQL_COST: String(cost),
  });
});
