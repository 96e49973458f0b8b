// The ways into a hospital's server: headers, token files, proxies and certificates.
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { type AddressInfo, connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { explained } from '../../src/cli/source-reporters.ts';
import { readConfig } from '../../src/server/config.ts';
import { createTokenVerifier } from '../../src/server/tokens/tokens.ts';
import { configOf, copyOf, sourceWith } from './following.ts';
import { type Answer, listening, outcome } from './stand-in.ts';

const folder = mkdtempSync(join(tmpdir(), 'lastn-access-'));
const file = (name: string) => join(folder, name);
afterAll(() => rmSync(folder, { recursive: true }));

async function host(...args: Parameters<typeof listening>) {
  const server = await listening(...args);
  onTestFinished(server.close);
  return server;
}

const json = (body: object): Answer => ({ headers: { 'content-type': 'application/json' }, body });
const GRANT = json({
  access_token: 'granted',
  token_type: 'bearer',
  active: true,
  scope: 'system/*.read',
  sub: 'lab',
  aud: 'lastn',
});
const AUTH = { LASTN_AUTH_ISSUER: 'https://issuer.example.org', LASTN_AUTH_AUDIENCE: 'lastn' };
const verify = (env: Record<string, string>, token: string) =>
  createTokenVerifier(readConfig({ ...AUTH, ...env }).auth!, [], () => {}).verify(token);
const introspectionAt = (origin: string, secret = 'secret') => ({
  LASTN_AUTH_INTROSPECTION_ENDPOINT: `${origin}/introspect`,
  LASTN_AUTH_CLIENT_ID: 'lab-feed',
  LASTN_AUTH_CLIENT_SECRET: secret,
});

async function clientOf(origin: string, secret = 'secret', traits = {}) {
  const source = await sourceWith({ accepts: (token) => token === 'granted', ...traits });
  const client = { CLIENT_ID: 'lab-feed', CLIENT_SECRET: secret, TOKEN_URL: `${origin}/token`, SCOPE: 'system/*.read' };
  return { source, copy: await copyOf(source, client) };
}

test.for([
  ['plain_secret.1', 2],
  ['a+b/c= %41', 4],
] as const)('an issuer that does not decode HTTP Basic accepts the secret %s', async ([secret, requests]) => {
  const issuer = await host(({ headers }) =>
    headers.authorization === `Basic ${btoa(`lab-feed:${secret}`)}`
      ? GRANT
      : { ...json({ error: 'invalid_request' }), status: 400 },
  );
  const { source, copy } = await clientOf(issuer.origin, secret);
  await copy.sync();
  expect(await copy.contents()).toEqual(source.contents());
  expect(await verify(introspectionAt(issuer.origin, secret), 'opaque')).toMatchObject({ who: 'lab' });
  expect(issuer.requests).toHaveLength(requests);
});

test('the first request for a token is tried again after a 503', async () => {
  const issuer = await host(() => (issuer.requests.length === 1 ? { status: 503 } : GRANT));
  const { source, copy } = await clientOf(issuer.origin);
  await copy.sync();
  expect(await copy.contents()).toEqual(source.contents());
});

test('a token file is read again when it changes, and when its token is refused', async () => {
  let valid = 'first';
  const source = await sourceWith({ maxPage: 2, accepts: (token) => token === valid });
  const copy = await copyOf(source, { TOKEN_FILE: file('token') });
  await expect(copy.sync()).rejects.toThrow('LASTN_SOURCE_TOKEN_FILE cannot be read: ENOENT');
  writeFileSync(file('token'), 'first\n');
  source.intercept = ({ query }) => {
    if (query.get('offset') !== '6' || valid !== 'first') return undefined;
    valid = 'second';
    writeFileSync(file('token'), valid);
    return outcome(401);
  };
  await copy.sync();
  expect(await copy.contents()).toEqual(source.contents());
});

describe('LASTN_SOURCE_HEADERS', () => {
  const basic = btoa('feed:pass-word');
  const HEADERS = JSON.stringify({ Authorization: `Basic ${basic}`, 'X-Api-Key': 'key-1234', 'X-Tenant': 7 });

  test.for(['named in a manifest', 'redirected to'])('reach the source, and no host that is %s', async (how) => {
    const files = await host((asked) => source.answer(asked));
    const source = await sourceWith(how === 'redirected to' ? {} : { fileBase: files.origin });
    source.intercept = ({ path, headers }) => {
      if (`${headers.authorization} ${headers['x-api-key']} ${headers['x-tenant']}` !== `Basic ${basic} key-1234 7`)
        return outcome(401);
      return path.startsWith('Binary') ? { status: 307, headers: { location: `${files.origin}/${path}` } } : undefined;
    };
    const copy = await copyOf(source, { HEADERS, LOAD: 'export' });
    await copy.sync();
    expect([await copy.contents(), files.requests.length]).toEqual([source.contents(), 2]);
    expect(JSON.stringify(files.requests)).not.toMatch(/authorization|x-api-key|x-tenant/);
  });

  test.for([401, 200])('are left out of what the source repeats in a %i', async (status) => {
    const source = await sourceWith();
    source.intercept = ({ path }) =>
      path === 'metadata' ? undefined : outcome(status, `Bad ${basic}, pass-word, key-1234`);
    const error = await (await copyOf(source, { HEADERS })).sync().catch((thrown) => thrown);
    expect(explained(error)).toMatch(/\(Bad …, …, …\)$/);
  });

  test.for<Record<string, string>>([
    { HEADERS: 'X-Api-Key: hush' },
    { HEADERS: '{"X-Api-Key": "hush\\r\\nX: y"}' },
    { HEADERS: '{"Host": "hush"}' },
    { HEADERS: '{"Authorization": "hush"}', TOKEN: 'hush' },
    { TOKEN_FILE: 'hush', TOKEN: 'hush' },
  ])('refuse %o without repeating it', (settings) => {
    expect(() => configOf({ url: 'http://127.0.0.1/fhir' }, settings)).toThrow(/^LASTN_SOURCE_(?!.*hush)/);
  });
});

describe('behind a proxy, with a private authority and a client certificate', () => {
  const TLS = {
    LASTN_OUTBOUND_CA: file('ca.pem'),
    LASTN_OUTBOUND_CERT: file('client.pem'),
    LASTN_OUTBOUND_KEY: file('client.key'),
  };
  let tls: object;
  beforeAll(() => {
    const signed = '-CA ca.pem -CAkey ca.key -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE';
    for (const name of ['ca', 'server', 'client']) {
      const command = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=${name} -keyout ${name}.key -out ${name}.pem`;
      execFileSync('openssl', `${command} ${name === 'ca' ? '' : signed}`.trim().split(' '), {
        cwd: folder,
        stdio: 'pipe',
      });
    }
    const [ca, cert, key] = ['ca.pem', 'server.pem', 'server.key'].map((name) => readFileSync(file(name)));
    tls = { ca, cert, key, requestCert: true };
  });

  /** It tunnels to loopback alone, for one user. */
  async function proxy() {
    const targets = new Set<string>();
    const server = createServer().on('connect', ({ url, headers }, socket) => {
      socket.on('error', () => {});
      if (headers['proxy-authorization'] !== `Basic ${btoa('feed:hush')}`)
        return void socket.end('HTTP/1.1 407 No\r\n\r\n');
      targets.add(url!);
      const far = connect(Number(url!.split(':')[1]), '127.0.0.1', () => socket.write('HTTP/1.1 200 OK\r\n\r\n'));
      socket.pipe(far.on('error', () => socket.destroy())).pipe(socket);
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void server.close());
    return { url: `http://feed:hush@127.0.0.1:${(server.address() as AddressInfo).port}`, targets };
  }
  const hostsOf = (...urls: string[]) => new Set(urls.map((url) => new URL(url).host));

  test.for(['HTTPS_PROXY', 'http_proxy'])(
    '%s carries searches, token requests, key fetches and introspection',
    async (name) => {
      const secure = name === 'HTTPS_PROXY' ? tls : undefined;
      const { publicKey, privateKey } = await generateKeyPair('ES256');
      const keys = await host(async () => json({ keys: [await exportJWK(publicKey)] }), secure);
      const [issuer, introspector, through] = [
        await host(() => GRANT, secure),
        await host(() => GRANT, secure),
        await proxy(),
      ];
      const env = { ...TLS, [name]: through.url };
      const { source, copy } = await clientOf(issuer.origin, 'secret', { tls: secure });
      await copy.sync({ env });
      expect(await copy.contents()).toEqual(source.contents());
      const claims = { iss: AUTH.LASTN_AUTH_ISSUER, aud: 'lastn', sub: 'nurse', scope: 'user/*.read' };
      const jwt = await new SignJWT(claims)
        .setProtectedHeader({ alg: 'ES256' })
        .setExpirationTime('1h')
        .sign(privateKey);
      expect(await verify({ ...env, LASTN_AUTH_JWKS: keys.origin }, jwt)).toMatchObject({ who: 'nurse' });
      expect(await verify({ ...env, ...introspectionAt(introspector.origin) }, 'opaque')).toMatchObject({ who: 'lab' });
      expect(through.targets).toEqual(hostsOf(source.url, issuer.origin, keys.origin, introspector.origin));
      expect(JSON.stringify(source.requests)).not.toContain('proxy-authorization');
    },
  );

  test('each thing that is missing is named, and NO_PROXY goes direct', async () => {
    const [source, through] = [await sourceWith({ tls }), await proxy()];
    const copy = await copyOf(source);
    const cases: [Record<string, string>, RegExp][] = [
      [{}, /not trusted.*LASTN_OUTBOUND_CA/],
      [{ LASTN_OUTBOUND_CA: file('ca.pem') }, /client certificate.*LASTN_OUTBOUND_CERT/],
      [{ ...TLS, HTTPS_PROXY: through.url.replace('hush', 'hush2') }, /^(?!.*hush).*proxy refused.*407/],
      [{ HTTPS_PROXY: 'http://feed:hush@' }, /^HTTPS_PROXY must be(?!.*hush)/],
      [{ ...TLS, LASTN_OUTBOUND_KEY: '' }, /needs both/],
      [{ ...TLS, LASTN_OUTBOUND_KEY: file('server.key') }, /its own key/],
      [{ LASTN_OUTBOUND_CA: file('client.key') }, /must hold certificates/],
      [{ LASTN_OUTBOUND_CA: file('absent') }, /cannot be read: ENOENT/],
    ];
    for (const [env, message] of cases) await expect(copy.sync({ env })).rejects.toThrow(message);
    await copy.sync({ env: { ...TLS, HTTPS_PROXY: through.url, NO_PROXY: '127.0.0.1' } });
    expect([await copy.contents(), through.targets.size]).toEqual([source.contents(), 0]);
  });
});
