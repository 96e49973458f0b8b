import { setTimeout } from 'node:timers/promises';
import {
  type Collection,
  type Db,
  type IndexDescription,
  MongoClient,
  MongoError,
  MongoServerSelectionError,
  Timestamp,
} from 'mongodb';
import { LastnError } from '../../fhir/errors.ts';
import type { Warn } from '../backend.ts';
import { Deadline } from '../deadline.ts';
import { FORMAT_VERSION } from '../format.ts';
import { clientOptions } from './client-options.ts';
import type { ResourceDocument } from './documents.ts';
import { explain, explainConnecting, isFailover, noPrimary, notReplicaSet } from './errors.ts';
import { FENCE, MARKS_INDEX } from './marks.ts';
import { now, PrimaryWatch, type Term } from './primary.ts';
import { type StateDocument, THE_STORE } from './state-document.ts';

/** Searches name this index, and the name holds the format. An older process thus fails instead of misreading keys. */
export const KEYS_INDEX = `by_lookup_key_${FORMAT_VERSION}`;

/** Without this option, an index build waits for every member, even one that is down. */
export const BY_MAJORITY = { commitQuorum: 'majority' };

/** An election takes about 12 seconds by MongoDB's defaults. After this long, none is coming. */
const LONGEST_ELECTION_MS = 60_000;
const RETRY_AFTER_MS = 50;

export interface CommandOptions {
  maxTimeMS?: number;
}

export interface Attempt {
  /** An earlier attempt was cut off, and may have taken effect. */
  readonly isRepeat: boolean;
  /** Once the term has ended, nobody waits for this attempt any more. */
  readonly term: Pick<Term, 'ended'>;
}

/** The connection to MongoDB. It repeats commands that a change of primary interrupts. */
export class Mongodb {
  readonly database: Db;
  readonly resources: Collection<ResourceDocument>;
  readonly state: Collection<StateDocument>;
  /** Conditional writes that could conflict update the same lock, which makes one of their transactions start again. */
  readonly locks: Collection<{ _id: number; taken: number }>;
  private readonly watch: PrimaryWatch;
  private closed = false;

  private constructor(
    readonly client: MongoClient,
    private readonly url: string,
    private readonly trustMs: number,
  ) {
    const namesDatabase = /\/\/[^/]+\/[^/?]/.test(url);
    this.database = client.db(namesDatabase ? undefined : 'lastn');
    this.resources = this.database.collection('resources');
    this.state = this.database.collection('state');
    this.locks = this.database.collection('locks');
    this.watch = new PrimaryWatch(client);
  }

  static async connect(url: string, warn: Warn, trustMs: number): Promise<Mongodb> {
    const { url: plainUrl, options } = clientOptions(url, warn);
    for (const started = performance.now(); ; ) {
      let client: MongoClient | undefined;
      try {
        client = new MongoClient(plainUrl, options);
        const mongodb = new Mongodb(client, url, trustMs);
        const hello = await client.db('admin').command({ hello: 1 });
        if (hello.setName || hello.msg === 'isdbgrid') return mongodb;
        throw notReplicaSet(url);
      } catch (error) {
        await client?.close();
        const failure = explainConnecting(error, url, client !== undefined);
        // Only an election is worth waiting for.
        if (failure.kind === 'setup' || performance.now() - started > LONGEST_ELECTION_MS) throw failure;
      }
    }
  }

  async close(): Promise<void> {
    this.closed = true;
    await this.client.close();
  }

  async createIndexes(): Promise<void> {
    const indexes: IndexDescription[] = [
      MARKS_INDEX,
      { name: KEYS_INDEX, key: { keys: 1 }, sparse: true },
      { name: 'catalog', key: { catalog: 1 } },
    ];
    await this.run(() => this.resources.createIndexes(indexes, BY_MAJORITY));
    const { _id, ...$setOnInsert } = FENCE;
    await this.run(() => this.resources.updateOne({ _id }, { $setOnInsert }, { upsert: true }));
  }

  /**
   * Calls `work` until one primary has answered it, waiting out an election, so `work` must be safe to repeat. `work`
   * must pass its options to the driver, so that the server stops at the deadline too.
   */
  async run<T>(work: (options: CommandOptions, attempt: Attempt) => Promise<T>, deadline = Deadline.NONE): Promise<T> {
    let isRepeat = false;
    let firstFailure: number | undefined;
    for (const called = now(); ; ) {
      const { term, isOnlyMember } = this.watch;
      const trustMs = isOnlyMember ? Infinity : this.trustMs;
      try {
        if (!term.wasConfirmed(called, trustMs)) {
          await deadline.race(this.confirm(term));
          continue;
        }
        // Renews the confirmation early, so that no request waits for it. In an idle process, the sweep triggers this.
        if (!term.wasConfirmed(called, trustMs / 3)) this.confirm(term).catch(() => {});
        // The driver's `timeoutMS` will not do, because for a cursor it is not passed on to the server.
        const maxTimeMS = deadline.remaining();
        const answer = work(maxTimeMS === undefined ? {} : { maxTimeMS }, { isRepeat, term });
        isRepeat = true;
        return await deadline.race(term.bound(answer));
      } catch (error) {
        firstFailure ??= performance.now();
        if (deadline.passed || !this.isWorthRepeating(error, firstFailure)) throw this.explain(error, deadline);
        await setTimeout(RETRY_AFTER_MS);
      }
    }
  }

  /** Runs a step that cannot be repeated, such as a cursor's next batch. It fails when the primary changes. */
  async once<T>(work: () => Promise<T>, deadline: Deadline): Promise<T> {
    try {
      return await deadline.race(this.watch.term.bound(work()));
    } catch (error) {
      throw this.explain(error, deadline);
    }
  }

  /**
   * Resolves once majority reads see all that the primary has applied, which proves too that a majority still follows
   * it. MongoDB does this for a linearizable read by a write of its own, which changes no data.
   */
  async awaitMajority(): Promise<void> {
    await this.state.findOne(THE_STORE, { readConcern: 'linearizable', maxTimeMS: LONGEST_ELECTION_MS });
  }

  /** Returns a cluster time such that reads see every write from before it. */
  async committedTime(deadline: Deadline): Promise<Timestamp> {
    const command = { find: this.state.collectionName, limit: 1, readConcern: { level: 'majority' } };
    const reply = await this.run((options) => this.database.command({ ...command, ...options }), deadline);
    const { t, i } = reply.operationTime as Timestamp;
    return new Timestamp({ t, i: i + 1 });
  }

  explain(error: unknown, deadline = Deadline.NONE): unknown {
    const late =
      error instanceof LastnError ? error.kind === 'timeout' : error instanceof MongoError && deadline.passed;
    const { term, anyMemberAnswers } = this.watch;
    if (anyMemberAnswers && term.isInDoubt && (late || isFailover(error))) return noPrimary();
    return late && error instanceof MongoError ? deadline.error() : explain(error, this.url);
  }

  /**
   * Confirms the primary, which rules out two causes of stale majority reads. A new primary lacks the latest writes
   * until a write of its own has reached a majority. One that is cut off may have been replaced without knowing it.
   */
  private confirm(term: Term): Promise<void> {
    return term.confirm(() => this.awaitMajority());
  }

  private isWorthRepeating(error: unknown, firstFailure: number): boolean {
    if (this.closed || !isFailover(error) || performance.now() - firstFailure > LONGEST_ELECTION_MS) return false;
    if (!(error instanceof MongoServerSelectionError)) return true;
    return this.watch.anyMemberAnswers && performance.now() - this.watch.term.began < LONGEST_ELECTION_MS;
  }
}
