import type { IncomingMessage, ServerResponse } from 'node:http';
import { LastnError } from '../../fhir/errors.ts';
import type { Endpoint, HttpReply, StreamedReply } from '../../http/messages.ts';
import { ObservationService } from '../../service/service.ts';
import { Budget } from '../../storage/budget.ts';
import { Deadline } from '../../storage/deadline.ts';
import type { Application } from '../application.ts';
import { NOBODY } from '../logs.ts';
import { PROBE_PATHS } from '../public/public-routes.ts';
import { ANYBODY, CallerSession } from '../streams/caller-session.ts';
import { bearerTokenOf } from '../tokens/tokens.ts';
import { preflightHeaders } from './cross-site.ts';
import { Refusal } from './refusal.ts';
import { hasBody, readBody } from './request-body.ts';
import { locate, pathOf, requestIdOf } from './request-url.ts';
import { headersOf, sendReply, sendStream } from './send-reply.ts';

/** How long a stream's client has to read that its token has expired. */
const LAST_EVENT_MS = 5000;
/** Extra time for an endpoint to report a timeout itself, since it knows which entries of a batch were done. */
export const GRACE_MS = 250;

/** One request, from its head to its reply and its log lines. */
export class RequestHandler {
  private readonly started = performance.now();
  private readonly id: string;
  private readonly method: string;
  private readonly path: string;
  private readonly endpoint: Endpoint;
  private readonly deadline: Deadline;
  private caller = NOBODY;
  private service: ObservationService | undefined;
  private session: CallerSession | undefined;
  private replied = false;

  constructor(
    private readonly app: Application,
    private readonly request: IncomingMessage,
    private readonly response: ServerResponse,
  ) {
    this.id = requestIdOf(request);
    this.method = request.method ?? 'GET';
    this.path = pathOf(request);
    this.endpoint = app.endpointAt(this.path);
    this.deadline = new Deadline(app.config.requestTimeoutMs, new Budget(app.config.maxRequestBytes, 'process'));
  }

  /** Resolves when the work has ended. For a request that timed out, that may be after the reply was sent. */
  async run(): Promise<void> {
    const { logs, config } = this.app;
    const unexpected = (error: unknown): void => logs.unexpected(this.id, error);
    const late = (): Promise<void> => this.reply(this.refusal(this.lateness())).catch(unexpected);
    const timer = setTimeout(late, config.requestTimeoutMs + GRACE_MS);
    let reply: HttpReply | StreamedReply;
    try {
      reply = await this.answer();
    } catch (error) {
      if (!(error instanceof LastnError)) unexpected(error);
      if (!this.service) logs.auditRefusal(this.id, error, this.caller);
      reply = this.refusal(error);
    }
    clearTimeout(timer);
    const sent = this.reply(reply);
    // A stream's events each have a budget of their own.
    if ('stream' in reply) this.deadline.budget.release();
    for (const event of this.service?.auditEvents ?? []) logs.audit(this.id, this.caller, event);
    try {
      await sent;
    } finally {
      this.deadline.budget.release();
      this.session?.end();
    }
  }

  private async answer(): Promise<HttpReply | StreamedReply> {
    const { app, request, method, path, endpoint, deadline } = this;
    const { config, guard, tokens } = app;
    const { headers } = request;
    const { hostname, url, fhirBaseUrl } = locate(request, config.baseUrl);
    const isPublic = (): boolean => endpoint.isPublic({ method, url, path, headers });
    guard.checkHost(hostname, PROBE_PATHS.has(path));
    guard.checkOrigin(method, headers, isPublic);
    const preflight = preflightHeaders(method, headers);
    if (preflight) return { status: 204, headers: preflight, body: '', operation: 'preflight' };

    const open = isPublic();
    const token = bearerTokenOf(headers.authorization);
    if (!open) this.caller = tokens ? await tokens.verify(token) : ANYBODY;
    // Nothing public takes a body, so a stranger cannot make the server hold one.
    const body = !open && hasBody(request) ? await readBody(request, this.response, config.maxBodyBytes, deadline) : '';
    deadline.check();
    const service = new ObservationService(app.backend, config.service, this.caller.access, deadline);
    const session = new CallerSession(app, this.id, token, this.caller);
    this.service = service;
    this.session = session;
    const reportUnexpected = (error: unknown): void => app.logs.unexpected(this.id, error);
    return endpoint.handle({ method, url, path, fhirBaseUrl, headers, body, service, session, reportUnexpected });
  }

  private lateness(): LastnError {
    const mayWrite = this.service !== undefined && this.method !== 'GET' && this.method !== 'HEAD';
    const caution = mayWrite ? ' If it was a write, it may still have been saved: read it before you repeat it.' : '';
    return new LastnError('timeout', this.deadline.error().message + caution);
  }

  private refusal(error: unknown): HttpReply {
    return this.endpoint.refuse(error, error instanceof Refusal ? error.status : undefined);
  }

  private async reply(reply: HttpReply | StreamedReply): Promise<void> {
    if (this.replied) return 'stream' in reply ? reply.stream.cancel() : undefined;
    this.replied = true;
    const { id: requestId, method, app } = this;
    const { operation, status } = reply;
    const headers = headersOf(this.request, reply, requestId, app.guard);
    const sent = 'stream' in reply ? this.stream(reply, headers) : sendReply(this.response, reply, headers);
    app.recordRequest({ requestId, method, operation, status }, this.started, PROBE_PATHS.has(this.path));
    return sent;
  }

  /** At a shutdown the stream is cut off and not completed, which is what makes a client connect again. */
  private async stream(reply: StreamedReply, headers: Record<string, string>): Promise<void> {
    let withdraw: (() => void) | undefined;
    const stop = new Promise<void>((resolve) => {
      withdraw = this.app.shutdown.onBegin(resolve);
      if (this.session) this.session.onRefused = () => setTimeout(resolve, LAST_EVENT_MS).unref();
    });
    await sendStream(this.response, reply, headers, stop).finally(withdraw);
  }
}
