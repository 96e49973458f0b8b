import { setTimeout } from 'node:timers/promises';
import type { ChangeStream } from 'mongodb';
import { LastnError } from '../../fhir/errors.ts';
import { mergedRecordsOf } from '../../fhir/search/lookup-keys.ts';
import type { Changed, ChangeListener, Warn } from '../backend.ts';
import { Deadline } from '../deadline.ts';
import { concernsEveryone } from '../resource-store.ts';
import type { ResourceDocument } from './documents.ts';
import type { Mongodb } from './mongodb.ts';

/** A healthy server replies within this time even when nothing was written. */
const REPLY_EVERY_MS = 1000;
const LONGEST_SILENCE_MS = 15_000;
/** Longer than an election takes. */
const LONGEST_OPENING_MS = 30_000;
const REOPEN_AFTER_MS = 500;
/** A stream ends when its primary changes, so listeners are told only after more failures in a row than this. */
const MOST_QUIET_FAILURES = 2;
const MOST_EVENTS_AT_ONCE = 1000;

/** What `PIPELINE` leaves of an event. An event that ends the stream, as when the database is dropped, has no key. */
interface WriteEvent {
  documentKey?: { _id: string };
  fullDocument?: Pick<ResourceDocument, 'subjects' | 'keys'>;
}

type Stream = ChangeStream<ResourceDocument, WriteEvent>;

const PIPELINE = [
  // Every write of a resource sets its version. Other updates are bookkeeping, such as the clearing of a mark.
  {
    $match: {
      $or: [{ operationType: { $ne: 'update' } }, { 'updateDescription.updatedFields.version': { $exists: true } }],
    },
  },
  { $project: { documentKey: 1, 'fullDocument.subjects': 1, 'fullDocument.keys': 1 } },
];

class CollectionDropped extends LastnError {
  constructor() {
    super('unavailable', 'The MongoDB collection of resources was dropped.');
  }
}

/** One change stream for all the listeners of a process, open only while there are any. */
export class ChangeStreamFeed {
  /** Each listener is wrapped, so that one that is added twice has to be removed twice. */
  private readonly listeners = new Set<{ listener: ChangeListener }>();
  private following: { stop: AbortController; opened: Promise<void> } | undefined;
  private outage: Error | undefined;

  constructor(
    private readonly mongodb: Mongodb,
    private readonly warn: Warn,
  ) {}

  async watch(listener: ChangeListener): Promise<() => void> {
    if (this.outage) throw this.outage;
    const entry = { listener };
    const end = (): void => {
      if (this.listeners.delete(entry) && this.listeners.size === 0) this.close();
    };
    this.listeners.add(entry);
    this.following ??= this.start();
    try {
      await this.following.opened;
    } catch (error) {
      end();
      throw error;
    }
    return end;
  }

  close(): void {
    this.following?.stop.abort();
    this.following = undefined;
    this.outage = undefined;
    this.listeners.clear();
  }

  private start(): { stop: AbortController; opened: Promise<void> } {
    const stop = new AbortController();
    return { stop, opened: this.open(stop.signal).then((stream) => void this.follow(stream, stop.signal)) };
  }

  /** Opens a stream that starts right after the writes that queries already see, so that no write is missed. */
  private async open(stopped: AbortSignal): Promise<Stream> {
    const startAtOperationTime = await this.mongodb.committedTime(new Deadline(LONGEST_OPENING_MS));
    stopped.throwIfAborted();
    return this.mongodb.resources.watch<ResourceDocument, WriteEvent>(PIPELINE, {
      // An update lists only the subject that it adds. The document has the former ones too.
      fullDocument: 'updateLookup',
      startAtOperationTime,
      maxAwaitTimeMS: REPLY_EVERY_MS,
      batchSize: MOST_EVENTS_AT_ONCE,
    });
  }

  private async follow(first: Stream, stopped: AbortSignal): Promise<void> {
    let stream: Stream | undefined = first;
    const discard = (): void => {
      stream?.close().catch(() => {});
      stream = undefined;
    };
    stopped.addEventListener('abort', discard);
    for (let failures = 0; !stopped.aborted; ) {
      try {
        stream ??= await this.open(stopped);
        const change = await this.next(stream);
        if (stopped.aborted) break;
        // A new stream lacks the writes that were made since the last one failed.
        const everything = change.everything || failures > 0;
        failures = 0;
        this.outage = undefined;
        if (everything || change.subjects.length > 0) this.tell((each) => each.changed({ ...change, everything }));
      } catch (error) {
        const mayBeElection = stream !== undefined && !(error instanceof CollectionDropped);
        discard();
        if (stopped.aborted) break;
        if (++failures <= MOST_QUIET_FAILURES && mayBeElection) continue;
        this.interrupt(error);
        await setTimeout(REOPEN_AFTER_MS, undefined, { ref: false });
      }
    }
    discard();
  }

  private async next(stream: Stream): Promise<Changed> {
    const event = await this.mongodb.once(() => stream.tryNext(), new Deadline(LONGEST_SILENCE_MS));
    const id = event?.documentKey?._id ?? '';
    if (event && !id) throw new CollectionDropped();
    const { keys = [], subjects: ofObservation = [] } = event?.fullDocument ?? {};
    const subjects = id.startsWith('Patient/') ? [...new Set([id, ...mergedRecordsOf(keys)])] : ofObservation;
    const unknownSubjects = id.startsWith('Observation/') && subjects.length === 0;
    return { subjects, everything: unknownSubjects || concernsEveryone(id.split('/')[0] ?? '') };
  }

  private interrupt(error: unknown): void {
    if (this.outage) return;
    const explained = error instanceof LastnError && error.kind !== 'timeout';
    const outage = explained ? error : new LastnError('unavailable', 'MongoDB has stopped reporting writes.');
    this.outage = outage;
    this.tell((each) => each.interrupted(outage));
  }

  private tell(news: (listener: ChangeListener) => void): void {
    for (const { listener } of this.listeners) {
      try {
        news(listener);
      } catch {
        this.warn('A listener for writes failed unexpectedly.');
      }
    }
  }
}
