// The replies and faults that the real authorization server of introspection.test.ts cannot be made to give.
import { once } from 'node:events';
import { createServer, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { readConfig } from '../../../src/server/config.ts';
import { createTokenVerifier } from '../../../src/server/tokens/tokens.ts';
import { AUDIENCE, ISSUER } from '../../support/tokens.ts';

const GOOD = { active: true, aud: ['other', AUDIENCE], scope: 'patient/*.rs', patient: '1', client_id: 'app' };
const json = (response: ServerResponse, body: object, status = 200) =>
  response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));

type Request = { path?: string; authorization?: string; token: string | null };

async function issuerThat(reply: (response: ServerResponse, request: Request) => unknown, env = {}) {
  const requests: Request[] = [];
  const server = createServer(async (message, response) => {
    const token = new URLSearchParams(await text(message)).get('token');
    requests.push({ path: message.url, authorization: message.headers.authorization, token });
    reply(response, requests.at(-1)!);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  const { auth } = readConfig({
    LASTN_AUTH_ISSUER: ISSUER,
    LASTN_AUTH_AUDIENCE: AUDIENCE,
    LASTN_AUTH_INTROSPECTION_ENDPOINT: `${url}/introspect`,
    LASTN_AUTH_INTROSPECTION_CACHE_MS: '300000',
    LASTN_AUTH_TOKEN_ENDPOINT: `${url}/token`,
    LASTN_AUTH_CLIENT_ID: 'lastn',
    ...env,
  });
  const { verify } = createTokenVerifier(auth!, [], () => {});
  const outcome = (token = 'opaque') =>
    verify(token).then(
      ({ access }) => access.patient,
      (error) => `${error.kind}: ${error.message}`,
    );
  return { outcome, requests };
}

test.each<[object, RegExp]>([
  [{}, /^Patient\/1$/],
  [{ token_type: 'access_token', typ: 'Bearer', iss: ISSUER, exp: null }, /^Patient\/1$/],
  [{ active: false }, /^unauthenticated/],
  [{ active: 'true' }, /^unavailable/],
  [{ iss: 'other' }, /^unauthenticated.*"iss"/],
  [{ aud: `${AUDIENCE}/more` }, /^unauthenticated.*"aud"/],
  [{ aud: null }, /^unauthenticated.*"aud"/],
  [{ exp: 1 }, /^unauthenticated.*expired/],
  [{ exp: 'never' }, /^unauthenticated.*"exp"/],
  [{ nbf: 1e11 }, /^unauthenticated.*"nbf"/],
  [{ token_type: 'refresh_token' }, /^unauthenticated.*"token_type"/],
  [{ token_type: 'DPoP' }, /^unauthenticated.*"token_type"/],
  [{ token_type: 'Bearer', token_use: 'refresh_token' }, /^unauthenticated.*"token_use"/],
  [{ typ: 'ID' }, /^unauthenticated.*"typ"/],
  [{ cnf: { jkt: 'key' } }, /^unauthenticated.*"cnf"/],
])('a reply with %j gives %s', async (fields, expected) => {
  const { outcome } = await issuerThat((response) => json(response, { ...GOOD, ...fields }));
  expect(await outcome()).toMatch(expected);
});

test('where no field is required, an audience that is there must still be right', async () => {
  const { outcome } = await issuerThat(
    (response, { token }) => json(response, { ...GOOD, aud: token === 'a' ? 'x' : undefined }),
    {
      LASTN_AUTH_INTROSPECTION_REQUIRES: 'nothing',
    },
  );
  expect(await outcome('a')).toMatch(/^unauthenticated.*"aud"/);
  expect(await outcome('b')).toBe('Patient/1');
});

test.each<[string, (response: ServerResponse) => unknown]>([
  ['not the JSON', (response) => response.writeHead(200, { 'content-type': 'text/html' }).end('<p>Sign in, opaque')],
  ['HTTP 307', (response) => response.writeHead(307, { location: '/elsewhere' }).end()],
  ['HTTP 400.', (response) => json(response, { error: 'no such token: opaque' }, 400)],
  ['UND_ERR_SOCKET', (response) => response.destroy()],
])('a fault is reported as "%s", without a second request or the text of the reply', async (reason, reply) => {
  const { outcome, requests } = await issuerThat(reply);
  const message = await outcome();
  expect(message).toMatch(new RegExp(`^unavailable.*${reason}`));
  expect([message?.includes('opaque'), requests.length]).toEqual([false, 1]);
});

test("the server's own token is used again, and renewed when it is refused", async () => {
  let issued = 0;
  let accepted = 'Bearer own-1';
  const { outcome } = await issuerThat(
    (response, { path, authorization }) => {
      if (path === '/token') return json(response, { access_token: `own-${++issued}`, token_type: 'Bearer' });
      return authorization === accepted ? json(response, GOOD) : json(response, {}, 401);
    },
    { LASTN_AUTH_INTROSPECTION_SCOPE: 'system/*.rs' },
  );
  expect([await outcome('a'), await outcome('b'), issued]).toEqual(['Patient/1', 'Patient/1', 1]);
  accepted = 'Bearer own-2';
  expect([await outcome('c'), issued]).toEqual(['Patient/1', 2]);
});

test('made-up tokens cost the issuer a bounded number of requests, and do not hold up a known one', async () => {
  const { outcome, requests } = await issuerThat((response, { token }) =>
    json(response, token === 'good' ? GOOD : { active: false }),
  );
  await outcome('good');
  const tokens = [...Array.from({ length: 257 }, (_, i) => `made-up-${i}`), 'good'];
  const outcomes = await Promise.all(tokens.map((token) => outcome(token)));
  expect(outcomes.slice(-2)).toEqual([expect.stringMatching(/^unavailable: Too many/), 'Patient/1']);
  await outcome('again');
  const before = requests.length;
  for (const token of ['again', 'x'.repeat(20_000), 'a\nb']) expect(await outcome(token)).toMatch(/^unauthenticated/);
  expect(requests.length).toBe(before);
});
