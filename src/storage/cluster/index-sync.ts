import { LastnError } from '../../fhir/errors.ts';
import type { Warn } from '../backend.ts';
import { Deadline } from '../deadline.ts';
import type { Indexable } from '../elasticsearch/writing/bulk.ts';
import { countMarks, readMarks, readMarksBefore, type Versioned } from '../mongodb/writing/mark-commands.ts';
import type { Change } from '../resource-store.ts';
import type { Servers } from './index-state.ts';
import { type Failures, indexRound } from './indexing.ts';
import { MarkClearer } from './mark-clearer.ts';

/**
 * Writes that come within this time share one bulk request and one refresh, which alone costs as much as indexing some
 * 150 Observations. No query waits for this time to pass.
 */
const GATHER_MS = 500;
const SWEEP_EVERY_MS = 1000;
/** The sweep skips younger marks, since the process that wrote them is most likely still indexing them. */
const ABANDONED_AFTER_MS = 5000;
/** A bulk load waits while this many Observations are queued. */
const MOST_QUEUED = 5000;
const MOST_IN_A_SWEEP = 5000;
/** A query that would have to index more than this first is refused instead. */
const MOST_TO_CATCH_UP = 30_000;

/**
 * Keeps Elasticsearch in step with MongoDB. A write is acknowledged once it is stored with its mark, and indexed soon
 * after. A query that cannot wait has its subjects' marked Observations indexed at once, whichever process wrote them.
 */
export class IndexSync {
  /** Maps an id to the version to index, or to undefined if that must be read from the store. */
  private queued = new Map<string, Indexable | undefined>();
  /** The ids that the round under way took from the queue. */
  private taken: ReadonlyMap<string, unknown> = new Map();
  private running: Promise<unknown> = Promise.resolve();
  private next: Promise<Failures> | undefined;
  private gathering: NodeJS.Timeout | undefined;
  private sweeping: Promise<void> | undefined;
  private readonly sweeper = setInterval(() => this.startSweep(), SWEEP_EVERY_MS).unref();
  private readonly clearer: MarkClearer;
  private trouble: string | undefined;
  private closed = false;

  constructor(
    private readonly servers: Servers,
    private readonly warn: Warn,
  ) {
    this.clearer = new MarkClearer(servers.mongodb);
  }

  /** Queues stored changes for indexing. It never rejects: an Observation that fails stays marked for a sweep. */
  async stored(changes: readonly Change[]): Promise<void> {
    for (const { record, entry } of changes) {
      if (record.type !== 'Observation') continue;
      // An updated Observation is read again from the store, which alone knows its former subjects.
      const { id, version, subject } = record;
      this.queued.set(
        id,
        version === 1 && !this.queued.has(id) ? { id, version, subjects: [subject], entry } : undefined,
      );
    }
    if (this.queued.size >= MOST_QUEUED) {
      const before = this.running;
      this.flush();
      await before;
    } else if (this.queued.size > 0) {
      this.gathering ??= setTimeout(() => this.flush(), GATHER_MS).unref();
    }
  }

  /** Resolves once the index has every write acknowledged so far to these subjects, or to all if undefined. */
  async catchUp(subjects: readonly string[] | undefined, deadline: Deadline): Promise<void> {
    const marks = await readMarks(this.servers.mongodb, subjects, MOST_TO_CATCH_UP + 1, deadline);
    const ids = marks.filter((mark) => !this.clearer.has(mark)).map(({ id }) => id);
    if (marks.length > MOST_TO_CATCH_UP) {
      const waiting = `More than ${MOST_TO_CATCH_UP} of these Observations await the Elasticsearch index.`;
      throw new LastnError('unavailable', `${waiting} ${this.trouble ?? 'It is catching up; try again shortly.'}`);
    }
    if (ids.length === 0) return;
    for (const id of ids) this.queued.set(id, undefined);
    const failures = await deadline.race(this.flush());
    for (const id of ids) if (failures.has(id)) throw failures.get(id);
  }

  backlog(): Promise<number> {
    return countMarks(this.servers.mongodb, new Deadline(5000));
  }

  async close(): Promise<void> {
    this.closed = true;
    clearInterval(this.sweeper);
    await Promise.all([this.flush(), this.sweeping]);
    await this.clearer.finish();
  }

  /** Schedules the next round, which indexes everything that is queued by the time the current round ends. */
  private flush(): Promise<Failures> {
    clearTimeout(this.gathering);
    this.gathering = undefined;
    this.next ??= this.running.then(() => {
      const { queued } = this;
      this.queued = new Map();
      this.taken = queued;
      this.next = undefined;
      const ids = [...queued.keys()].filter((id) => !queued.get(id));
      return this.round(
        [...queued.values()].flatMap((item) => item ?? []),
        ids,
      ).finally(() => {
        this.taken = new Map();
      });
    });
    this.running = this.next;
    return this.next;
  }

  private async round(atHand: readonly Indexable[], ids: readonly string[]): Promise<Failures> {
    if (atHand.length + ids.length === 0) return new Map();
    const isSearchable = (version: Versioned): boolean => this.clearer.has(version);
    const { indexed, failures } = await indexRound(this.servers, atHand, ids, isSearchable).catch((error: unknown) => ({
      indexed: [],
      failures: new Map([...atHand.map(({ id }) => id), ...ids].map((id) => [id, error])),
    }));
    this.clearer.add(indexed);
    this.report(failures.values().next().value);
    return failures;
  }

  private startSweep(): void {
    this.sweeping ??= this.sweep()
      .catch((error) => this.report(error))
      .finally(() => {
        this.sweeping = undefined;
      });
  }

  /** Indexes the Observations that a crash or an outage left marked. */
  private async sweep(): Promise<void> {
    while (!this.closed) {
      const marks = await readMarksBefore(this.servers.mongodb, Date.now() - ABANDONED_AFTER_MS, MOST_IN_A_SWEEP);
      // Skips what this process is handling itself, since a bulk load on a slow cluster can keep marks that long.
      const left = marks
        .filter((mark) => !this.queued.has(mark.id) && !this.taken.has(mark.id) && !this.clearer.has(mark))
        .map(({ id }) => id);
      const failures = await this.round([], left);
      if (marks.length < MOST_IN_A_SWEEP || failures.size === left.length) return;
      // Until the marks are cleared, the next look-up would find the same ones.
      await this.clearer.finish();
    }
  }

  /** Warns only when the trouble changes, so that the sweep does not repeat a warning every second. */
  private report(error: unknown): void {
    const trouble =
      error === undefined ? undefined : error instanceof LastnError ? error.message : 'Indexing failed unexpectedly.';
    if (trouble && trouble !== this.trouble) this.warn(`${trouble} Stored writes will be indexed once that is over.`);
    this.trouble = trouble;
  }
}
