import { LastnError } from '../../fhir/errors.ts';
import { type Endpoint, type HttpReply, type HttpRequest, STATUS_OF } from '../../http/messages.ts';
import type { Backend, Warn } from '../../storage/backend.ts';
import type { Config } from '../config.ts';
import { dashboardReplies } from './dashboard-files.ts';
import type { Metrics } from './metrics.ts';
import { SMART_CONFIGURATION_PATHS, smartConfiguration } from './smart-configuration.ts';

/** The paths that health probes and scrapers poll, often by IP address. */
export const PROBE_PATHS: ReadonlySet<string> = new Set(['/health/live', '/health/ready', '/metrics']);

/** What the server answers itself: health, metrics, discovery and the dashboard's files. None holds a patient's data. */
export class PublicRoutes implements Endpoint {
  private readonly routes = new Map<string, () => HttpReply | Promise<HttpReply>>();

  constructor(backend: Backend, metrics: Metrics, { auth, dashboard }: Config, dashboardDirectory: string, warn: Warn) {
    for (const [path, reply] of dashboardReplies(dashboardDirectory, dashboard)) this.routes.set(path, () => reply);
    this.routes.set('/dashboard.json', () => json(200, { signIn: dashboard.signIn }, 'dashboard'));
    this.routes.set('/health/live', () => json(200, { status: 'live' }, 'health'));
    let logged: readonly string[] = [];
    this.routes.set('/health/ready', async () => {
      const problems = await backend.problems();
      // A probe keeps only the status code, so each new problem is also logged.
      for (const problem of problems) if (!logged.includes(problem)) warn(`Not ready: ${problem}`);
      logged = problems;
      if (problems.length === 0) return json(200, { status: 'ready' }, 'health');
      return json(503, { status: 'unavailable', problems }, 'health');
    });
    this.routes.set('/metrics', async () => {
      const headers = { 'content-type': metrics.contentType };
      return { status: 200, headers, body: await metrics.scrape(), operation: 'metrics' };
    });
    if (auth) {
      const reply = json(200, smartConfiguration(auth), 'smart-configuration');
      for (const path of SMART_CONFIGURATION_PATHS) this.routes.set(path, () => reply);
    }
  }

  has(path: string): boolean {
    return this.routes.has(path);
  }

  isPublic(): boolean {
    return true;
  }

  async handle({ method, path, reportUnexpected }: HttpRequest): Promise<HttpReply> {
    const route = this.routes.get(path);
    if (!route) return json(404, { error: 'Nothing is here. Try /, /graphql or /fhir/metadata.' }, 'unknown');
    if (method !== 'GET' && method !== 'HEAD') {
      const reply = json(405, { error: 'This path takes only GET and HEAD.' }, 'unknown');
      return { ...reply, headers: { ...reply.headers, allow: 'GET, HEAD' } };
    }
    try {
      return await route();
    } catch (error) {
      if (!(error instanceof LastnError)) reportUnexpected(error);
      return this.refuse(error);
    }
  }

  refuse(error: unknown, status?: number): HttpReply {
    if (error instanceof LastnError) return json(status ?? STATUS_OF[error.kind], { error: error.message }, 'refused');
    return json(500, { error: 'Something went wrong in the server. Its log has more.' }, 'refused');
  }
}

function json(status: number, body: object, operation: string): HttpReply {
  return { status, headers: { 'content-type': 'application/json' }, body: JSON.stringify(body), operation };
}
