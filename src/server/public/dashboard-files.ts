import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { extname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { HttpReply } from '../../http/messages.ts';
import type { DashboardSettings } from '../settings/dashboard-config.ts';

/** The package's root is three levels up, whether this runs from src/ or from dist/. */
export const DASHBOARD_DIRECTORY = fileURLToPath(new URL('../../../dist/dashboard', import.meta.url));

const CONTENT_TYPES: Readonly<Record<string, string>> = {
  '.html': 'text/html; charset=utf-8',
  '.js': 'text/javascript; charset=utf-8',
  '.css': 'text/css; charset=utf-8',
  '.map': 'application/json',
  '.svg': 'image/svg+xml',
  '.png': 'image/png',
  '.ico': 'image/x-icon',
};

const NOT_BUILT: HttpReply = {
  status: 503,
  headers: { 'content-type': 'text/plain; charset=utf-8' },
  body: 'The dashboard is not built. Run `npm run build`, then restart the server. /graphql and /fhir work without it.\n',
  operation: 'dashboard',
};

/** Returns the reply for each path. The files are read once, here, so a request's path never reaches the disk. */
export function dashboardReplies(directory: string, settings: DashboardSettings): Map<string, HttpReply> {
  const replies = new Map<string, HttpReply>();
  for (const name of existsSync(directory) ? readdirSync(directory) : []) {
    const type = CONTENT_TYPES[extname(name)];
    if (!type) continue;
    const headers = {
      'content-type': type,
      'cache-control': 'no-cache',
      'content-security-policy': policyOf(settings),
      // The page's URL names a patient.
      'referrer-policy': 'same-origin',
    };
    replies.set(`/${name}`, {
      status: 200,
      headers,
      body: readFileSync(join(directory, name)),
      operation: 'dashboard',
    });
  }
  return replies.set('/', replies.get('/index.html') ?? NOT_BUILT);
}

function policyOf({ frameOrigins, signIn }: DashboardSettings): string {
  return [
    "default-src 'self'",
    "img-src 'self' data:",
    ...(signIn ? [`connect-src 'self' ${new URL(signIn.tokenEndpoint).origin}`] : []),
    "base-uri 'none'",
    "form-action 'self'",
    `frame-ancestors ${frameOrigins.join(' ') || "'none'"}`,
  ].join('; ');
}
