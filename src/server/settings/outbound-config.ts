import { X509Certificate } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { createSecureContext, rootCertificates } from 'node:tls';
import { LastnError } from '../../fhir/errors.ts';
import { Outbound, type OutboundSettings } from '../../http/outbound.ts';
import { isLoopback } from './addresses.ts';
import { matching, optional } from './setting-kinds.ts';

const PEM_FILE = matching(/^(?!-----).+$/, 'the path of a PEM file');

/** The variables for requests to the source and to the issuers of tokens. */
export const OUTBOUND_SETTINGS = {
  LASTN_OUTBOUND_CA: optional(PEM_FILE),
  LASTN_OUTBOUND_CERT: optional(PEM_FILE),
  LASTN_OUTBOUND_KEY: optional(PEM_FILE),
};

type Name = keyof typeof OUTBOUND_SETTINGS;
type Files = Readonly<Record<Name, string | undefined>>;
type Variables = Readonly<Record<string, string | undefined>>;

function refuse(message: string): never {
  throw new LastnError('setup', message);
}

export function chooseOutbound(files: Files, env: Variables): Outbound {
  const [httpProxy, httpsProxy] = [proxyIn(env, 'HTTP_PROXY'), proxyIn(env, 'HTTPS_PROXY')];
  let noProxy = env.no_proxy || env.NO_PROXY || '';
  // A proxy on another machine cannot reach this one's loopback.
  const isRemote = [httpProxy, httpsProxy].some((proxy) => proxy && !isLoopback(new URL(proxy).hostname));
  if (isRemote && noProxy !== '*') noProxy += ',localhost,127.0.0.1,[::1]';
  return new Outbound({ httpProxy, httpsProxy, noProxy, ca: authorities(files, env), client: clientOf(files) });
}

function proxyIn(env: Variables, name: string): string | undefined {
  const text = (env[name.toLowerCase()] || env[name])?.trim();
  if (!text) return undefined;
  const url = text.includes('://') ? text : `http://${text}`;
  if (/^(https?|socks5?):/i.test(url) && URL.canParse(url) && !/%(?![\da-f]{2})/i.test(url)) return url;
  return refuse(`${name} must be a URL like http://user:password@proxy:3128 (percent-encode the password).`);
}

function read(files: Files, name: Name): string | undefined {
  const file = files[name];
  try {
    return file && readFileSync(file, 'utf8');
  } catch (error) {
    return refuse(`${name} cannot be read: ${(error as NodeJS.ErrnoException).code}.`);
  }
}

function authorities(files: Files, { NODE_EXTRA_CA_CERTS: extra }: Variables): string[] | undefined {
  const pem = read(files, 'LASTN_OUTBOUND_CA');
  if (pem === undefined) return undefined;
  try {
    new X509Certificate(pem);
  } catch {
    refuse('LASTN_OUTBOUND_CA must hold certificates in PEM.');
  }
  // A `ca` list replaces Node's defaults, so add those back: the token issuer may have a public certificate.
  return [...rootCertificates, ...(extra && existsSync(extra) ? [readFileSync(extra, 'utf8')] : []), pem];
}

function clientOf(files: Files): OutboundSettings['client'] {
  const [cert, key] = [read(files, 'LASTN_OUTBOUND_CERT'), read(files, 'LASTN_OUTBOUND_KEY')];
  if (cert === undefined && key === undefined) return undefined;
  if (!cert || !key) refuse('A client certificate needs both LASTN_OUTBOUND_CERT and LASTN_OUTBOUND_KEY.');
  try {
    createSecureContext({ cert, key });
  } catch {
    refuse('LASTN_OUTBOUND_CERT and LASTN_OUTBOUND_KEY must hold a certificate and its own key, as unencrypted PEM.');
  }
  return { cert, key };
}
