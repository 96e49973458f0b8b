import { LastnError } from '../../fhir/errors.ts';
import type { Session } from '../../http/session.ts';
import { Access } from '../../service/access/access.ts';
import type { Watch, WatchOptions } from '../../service/live/watch.ts';
import { ObservationService } from '../../service/service.ts';
import { Budget } from '../../storage/budget.ts';
import { Deadline } from '../../storage/deadline.ts';
import type { Application } from '../application.ts';
import type { Caller, VerifiedCaller } from '../tokens/tokens.ts';

export type SessionCaller = Caller & Partial<VerifiedCaller>;

/** The caller on a server that requires no tokens. */
export const ANYBODY: Caller = { who: 'anonymous', access: Access.EVERYTHING };

/** A longer delay overflows, and the timer fires at once. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

export class CallerSession implements Session {
  /** Called when the token has expired or been withdrawn, before the watches end. */
  onRefused: ((error: LastnError) => void) | undefined;
  private readonly watches = new Set<Watch>();
  private expiry: NodeJS.Timeout | undefined;
  private ended = false;

  constructor(
    private readonly app: Application,
    private readonly requestId: string,
    private readonly token: string | undefined,
    private readonly caller: SessionCaller,
  ) {}

  get patient(): string | undefined {
    return this.caller.access.patient;
  }

  async answer<T>(work: (service: ObservationService) => T | Promise<T>): Promise<T> {
    const { backend, config, logs } = this.app;
    const deadline = new Deadline(config.requestTimeoutMs, new Budget(config.maxRequestBytes, 'process'));
    const caller = await this.currentCaller(deadline);
    const service = new ObservationService(backend, config.service, caller.access, deadline);
    const audited = async (): Promise<T> => {
      try {
        return await work(service);
      } finally {
        for (const event of service.auditEvents) logs.audit(this.requestId, caller, event);
      }
    };
    return deadline.race(audited()).finally(() => deadline.budget.release());
  }

  watch(options: WatchOptions): Watch {
    const release = this.app.subscriptions.admit(this.caller.identity);
    const watch = this.app.watches.open(options, () => {
      this.watches.delete(watch);
      release();
    });
    this.watches.add(watch);
    if (this.ended) watch.end();
    else this.endAtExpiry();
    return watch;
  }

  reportUnexpected(error: unknown): void {
    // At a shutdown, work that nobody waits for may find the backend closed.
    if (!this.ended) this.app.logs.unexpected(this.requestId, error);
  }

  endAtExpiry(): void {
    const { expiresAt } = this.caller;
    if (expiresAt === undefined || this.expiry) return;
    const check = (): void => {
      const left = expiresAt - Date.now();
      if (left > 0) this.expiry = setTimeout(check, Math.min(left, LONGEST_TIMER_MS));
      else this.refuse(new LastnError('unauthenticated', 'The token has expired.'));
    };
    check();
  }

  end(reason?: LastnError): void {
    this.ended = true;
    clearTimeout(this.expiry);
    for (const watch of this.watches) watch.end(reason);
  }

  private async currentCaller(deadline: Deadline): Promise<Caller> {
    const { tokens } = this.app;
    try {
      return tokens ? await deadline.race(tokens.verify(this.token)) : this.caller;
    } catch (error) {
      if (error instanceof LastnError && error.kind === 'unauthenticated') this.refuse(error);
      throw error;
    }
  }

  private refuse(error: LastnError): void {
    if (this.ended) return;
    this.app.logs.auditRefusal(this.requestId, error, this.caller);
    this.onRefused?.(error);
    this.end(error);
  }
}
