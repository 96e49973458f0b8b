import type { Gauge } from 'prom-client';
import { LastnError } from '../../fhir/errors.ts';

export interface StreamLimits {
  /** LASTN_MAX_STREAMS */
  readonly process: number;
  /** LASTN_MAX_STREAMS_PER_CALLER. Without tokens, callers cannot be told apart, and it does not apply. */
  readonly caller: number;
}

/** Counts the open streams of one kind, subscriptions or WebSockets, and enforces their limits. */
export class OpenStreams {
  private total = 0;
  private readonly byCaller = new Map<string, number>();

  constructor(
    private readonly kind: string,
    private readonly limits: StreamLimits,
    private readonly gauge: Gauge<'kind'>,
  ) {
    this.add(undefined, 0);
  }

  /** Counts a new stream, or throws `limit`. Call the returned function once, when the stream has closed. */
  admit(identity: string | undefined): () => void {
    const { process, caller } = this.limits;
    if (identity !== undefined && (this.byCaller.get(identity) ?? 0) >= caller) {
      throw new LastnError('limit', `A caller may have ${caller} open ${this.kind} (LASTN_MAX_STREAMS_PER_CALLER).`);
    }
    if (this.total >= process) {
      throw new LastnError('limit', `The server is at its limit of ${process} open ${this.kind} (LASTN_MAX_STREAMS).`);
    }
    this.add(identity, 1);
    return () => this.add(identity, -1);
  }

  private add(identity: string | undefined, change: number): void {
    this.total += change;
    this.gauge.set({ kind: this.kind.toLowerCase() }, this.total);
    if (identity === undefined) return;
    const count = (this.byCaller.get(identity) ?? 0) + change;
    if (count > 0) this.byCaller.set(identity, count);
    else this.byCaller.delete(identity);
  }
}
