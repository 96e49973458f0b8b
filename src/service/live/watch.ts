import type { LastnError } from '../../fhir/errors.ts';
import type { RefreshQueue } from './refresh-queue.ts';

const PERIOD_MS = 60_000;
/**
 * After an answer, the next waits as long as that one took, within these bounds. Writes in the pause make one event.
 */
const PAUSE_MS = { least: 50, most: 1000 };
const RETRY_MS = { first: 250, most: 4000 };

export interface WatchOptions {
  /** The subjects, in canonical form. */
  readonly subjects: readonly string[];
  /** Whether each subject has an answer of its own, as on a ward. */
  readonly perSubject: boolean;
  /** Whether the answer can change with no write to its subjects, and so is computed again each minute. */
  readonly periodic: boolean;
}

/** `failed` waits for the next write, and `retry` for a short delay. After either, every subject is computed again. */
export type Outcome = 'answered' | 'failed' | 'retry';

/** It is time to compute the answer for these subjects. */
export interface Refresh {
  readonly subjects: readonly string[];
  /** Whether more may have changed than the subjects' own Observations and Patients, such as a definition. */
  readonly everything: boolean;
  finished(outcome: Outcome): void;
}

/** Whether the feed of writes is connected. An error says why it is not. */
export type FeedState = 'connecting' | 'listening' | LastnError;

/**
 * Says when one live answer is due, or gives the error of an outage. It only notes what has changed until its reader
 * asks, so a slow reader builds up no queue.
 */
export class Watch implements AsyncIterableIterator<Refresh | LastnError> {
  ended = false;
  /** Why the watch ended. Undefined if its reader left. */
  endReason: LastnError | undefined;
  private due: Set<string> | 'all' | undefined = 'all';
  /** For each subject, the records that it was last seen to be merged with. */
  private readonly related = new Map<string, readonly string[]>();
  private urgent = true;
  private lastOutcome: Outcome = 'answered';
  private retryMs = RETRY_MS.first;
  private reportedOutage: LastnError | undefined;
  private pause: NodeJS.Timeout | undefined;
  private readonly period: NodeJS.Timeout | undefined;
  private wakeReader: (() => void) | undefined;

  constructor(
    readonly options: WatchOptions,
    private readonly feed: { readonly state: FeedState },
    private readonly queue: RefreshQueue,
    private readonly onEnd: () => void,
    private readonly onRecords: () => void,
  ) {
    if (options.periodic) this.period = setInterval(() => this.allChanged(), PERIOD_MS);
  }

  /** The records whose writes wake this watch: its subjects, and the records merged with them. */
  get records(): string[] {
    return [...this.options.subjects, ...[...this.related.values()].flat()];
  }

  /** Remembers the merged records that an answer found for each subject. */
  relate(related: ReadonlyMap<string, readonly string[]>): void {
    const changed = [...related].filter(([subject, now]) => String(now) !== String(this.related.get(subject) ?? []));
    if (this.ended || changed.length === 0) return;
    for (const [subject, records] of changed) this.related.set(subject, records);
    this.onRecords();
    // A newly merged record may have been written after the answer read it, but before this watch listened to it.
    for (const [subject, records] of changed) if (records.length > 0) this.subjectChanged(subject);
  }

  subjectChanged(record: string): void {
    if (this.due !== 'all') {
      this.due = (this.due ?? new Set<string>()).add(record);
      for (const [subject, records] of this.related) if (records.includes(record)) this.due.add(subject);
    }
    this.urgent = true;
    this.queue.hurry(this);
    this.notify();
  }

  allChanged(): void {
    this.due = 'all';
    this.notify();
  }

  end(reason?: LastnError): void {
    if (this.ended) return;
    this.ended = true;
    this.endReason = reason;
    clearTimeout(this.pause);
    clearInterval(this.period);
    this.onEnd();
    this.notify();
  }

  async next(): Promise<IteratorResult<Refresh | LastnError, undefined>> {
    while (!this.ended) {
      const { state } = this.feed;
      if (state instanceof Error && state !== this.reportedOutage) {
        this.reportedOutage = state;
        return { done: false, value: state };
      }
      if (state === 'listening' && this.due && !this.pause) {
        const leaveQueue = await this.queue.enter(this, this.urgent);
        if (!this.ended && this.feed.state === 'listening') return { done: false, value: this.refresh(leaveQueue) };
        leaveQueue();
      } else {
        await new Promise<void>((resolve) => {
          this.wakeReader = resolve;
        });
      }
    }
    return { done: true, value: undefined };
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  private refresh(leaveQueue: () => void): Refresh {
    const due = this.lastOutcome === 'answered' ? this.due : 'all';
    const started = performance.now();
    this.due = undefined;
    this.urgent = false;
    return {
      subjects: this.options.subjects.filter((subject) => due === 'all' || due?.has(subject)),
      everything: due === 'all',
      finished: (outcome) => {
        leaveQueue();
        this.lastOutcome = outcome;
        if (outcome === 'retry') this.due = 'all';
        const usual = Math.min(Math.max(performance.now() - started, PAUSE_MS.least), PAUSE_MS.most);
        this.pauseFor(outcome === 'retry' ? this.retryMs : usual);
        this.retryMs = outcome === 'retry' ? Math.min(2 * this.retryMs, RETRY_MS.most) : RETRY_MS.first;
      },
    };
  }

  private pauseFor(milliseconds: number): void {
    if (this.ended) return;
    this.pause = setTimeout(() => {
      this.pause = undefined;
      this.notify();
    }, Math.ceil(milliseconds));
  }

  private notify(): void {
    this.wakeReader?.();
    this.wakeReader = undefined;
  }
}
