import type { ClientSession, Filter, FindCursor, FindOptions } from 'mongodb';
import { parseReference, type ResourceKey, referenceTo } from '../../fhir/references.ts';
import { isWholeKey, prefixEnd } from '../../fhir/search/lookup-keys.ts';
import { compareText } from '../../fhir/text.ts';
import { chunksOf } from '../batches.ts';
import { Budget } from '../budget.ts';
import { Deadline } from '../deadline.ts';
import type { Relations } from '../resource-store.ts';
import {
  type Change,
  concernsEveryone,
  type Guard,
  guardHolds,
  LISTED_BYTES,
  type Listing,
  type Lookup,
  type ResourceRecord,
  type ResourceStore,
} from '../resource-store.ts';
import { idsOfType, RECORD_FIELDS, type ResourceDocument, recordOf } from './documents.ts';
import { isConflict } from './errors.ts';
import { type Attempt, KEYS_INDEX, type Mongodb } from './mongodb.ts';
import { PrimaryChanged } from './primary.ts';
import { paidDocuments, scanResources } from './selecting/pages.ts';
import { readRelations, restamp } from './selecting/relations.ts';
import { locksOf } from './writing/locks.ts';
import { sharedCommand } from './writing/shared-commands.ts';
import { UnknownOutcome, wereStored, writeAll, writeEach } from './writing/writes.ts';

const KEYS_AT_ONCE = 10_000;
// Only small reads and writes share a command, so that none waits for, or fails with, a large one.
const MOST_KEYS_TO_SHARE = 100;
const LONGEST_TO_SHARE = 100_000;
const MOST_BYTES_TO_SHARE = 32 * 2 ** 20;

class Conflict extends Error {}

type Records = (ResourceRecord | undefined)[];
type Options = { maxTimeMS?: number; session?: ClientSession };

export class MongodbStore implements ResourceStore {
  /** Resolves to undefined if the resources turn out to be too large to share a command. */
  private readonly readShared: (ids: string[], deadline: Deadline) => Promise<Records | undefined>;
  private readonly writeShared: (change: Change, deadline: Deadline) => Promise<boolean>;

  constructor(
    private readonly mongodb: Mongodb,
    /** Is told of each change once it is durable. A bulk load waits for it, and so keeps pace with the index. */
    private readonly stored: (changes: readonly Change[]) => Promise<void>,
  ) {
    this.readShared = sharedCommand(mongodb, async (lists: string[][], options) => {
      const shared = new Budget(MOST_BYTES_TO_SHARE);
      const found = await this.records(lists.flat(), options, shared).catch((error) =>
        shared.refusal ? undefined : Promise.reject(error),
      );
      return lists.map((ids) => found?.splice(0, ids.length));
    });
    this.writeShared = sharedCommand(mongodb, (changes: Change[], options, attempt) =>
      writeEach(mongodb, changes, options, attempt),
    );
  }

  async read(keys: readonly ResourceKey[], deadline: Deadline): Promise<Records> {
    const ids = keys.map(referenceTo);
    const shared = ids.length <= MOST_KEYS_TO_SHARE ? await this.readShared(ids, deadline) : undefined;
    for (const record of shared ?? []) deadline.budget.spendOnJson(record?.json);
    if (shared) return shared;
    const records: Records = [];
    for (const some of chunksOf(ids, KEYS_AT_ONCE)) {
      records.push(...(await this.mongodb.run((options) => this.records(some, options, deadline.budget), deadline)));
    }
    return records;
  }

  find(lookup: Lookup, deadline: Deadline): Promise<ResourceRecord[]> {
    return this.mongodb.run((options) => this.lookUp(lookup, options, deadline.budget), deadline);
  }

  list({ type, clauses, afterId }: Listing, deadline: Deadline): Promise<ResourceKey[]> {
    const $and = [...clauses.map(clauseFilter), ...(type ? [{ _id: idsOfType(type, afterId) }] : [])];
    const query = { projection: { _id: 1 }, hint: KEYS_INDEX, batchSize: KEYS_AT_ONCE };
    return this.mongodb.run(async (options) => {
      // A resource that is written during the scan can be met twice.
      const found = new Set<string>();
      for await (const { _id } of this.mongodb.resources.find({ $and }, { ...options, ...query })) {
        deadline.budget.spend(LISTED_BYTES + _id.length);
        found.add(_id);
      }
      return [...found].flatMap((reference) => parseReference(reference) ?? []);
    }, deadline);
  }

  relations(subjects: readonly string[], deadline: Deadline): Promise<Relations> {
    return readRelations(this.mongodb, subjects, deadline);
  }

  async commit(changes: readonly Change[], guards: readonly Guard[], deadline: Deadline): Promise<boolean> {
    const [first] = changes;
    const simple = first && changes.length === 1 && guards.length === 0 && !needsStamp(first);
    const committed = await (simple && (first.record.json?.length ?? 0) <= LONGEST_TO_SHARE
      ? this.writeShared(first, deadline)
      : this.mongodb.run((_, attempt) => this.transact(changes, guards, deadline, attempt), deadline));
    if (committed) void this.stored(changes);
    return committed;
  }

  async commitEach(changes: readonly Change[]): Promise<boolean[]> {
    const stamped = changes.filter(needsStamp);
    if (stamped.length === 0) return this.commitUnstamped(changes);
    const stored = new Map<Change, boolean | undefined>();
    // Conflicts are rare, so one transaction usually stores them all.
    const together = await this.commit(stamped, [], Deadline.NONE);
    for (const change of stamped) stored.set(change, together || (await this.commit([change], [], Deadline.NONE)));
    const rest = changes.filter((change) => !needsStamp(change));
    const outcomes = rest.length > 0 ? await this.commitUnstamped(rest) : [];
    for (const [i, change] of rest.entries()) stored.set(change, outcomes[i]);
    return changes.map((change) => stored.get(change) === true);
  }

  private async commitUnstamped(changes: readonly Change[]): Promise<boolean[]> {
    const outcomes = await this.mongodb.run((options, attempt) => writeEach(this.mongodb, changes, options, attempt));
    await this.stored(changes.filter((_, i) => outcomes[i] === true));
    return outcomes.map((outcome) => {
      // A bulk load reads the resource again after a conflict, and that settles it.
      if (outcome instanceof UnknownOutcome) return false;
      if (outcome instanceof Error) throw outcome;
      return outcome;
    });
  }

  scan(): AsyncIterable<readonly string[]> {
    return scanResources(this.mongodb);
  }

  private async records(ids: string[], options: Options, budget: Budget): Promise<Records> {
    const documents = await paidDocuments(this.documents({ _id: { $in: ids } }, options), budget);
    const found = new Map(documents.map((document) => [document._id, recordOf(document)]));
    return ids.map((id) => found.get(id));
  }

  private documents(filter: Filter<ResourceDocument>, options: Options & FindOptions): FindCursor<ResourceDocument> {
    // Without a batch size the server stops after 101 documents, and the rest cost another round trip.
    return this.mongodb.resources.find(filter, { ...options, projection: RECORD_FIELDS, batchSize: KEYS_AT_ONCE + 1 });
  }

  private async lookUp(
    { type, clauses, ids, afterId, limit }: Lookup,
    options: Options,
    budget = Budget.UNLIMITED,
  ): Promise<ResourceRecord[]> {
    // Only a resource that is not deleted has keys.
    const tests: Filter<ResourceDocument>[] =
      clauses.length > 0 ? clauses.map(clauseFilter) : [{ json: { $ne: null } }];
    tests.push({ _id: idsOfType(type, afterId) });
    if (ids) tests.push({ _id: { $in: ids.map((id) => referenceTo({ type, id })) } });
    // Left to itself the planner may walk every resource of the type, to save a sort.
    const hint = clauses.length > 0 && !ids ? KEYS_INDEX : '_id_';
    const page = limit === undefined ? {} : { sort: { _id: 1 as const }, limit };
    const documents = await paidDocuments(this.documents({ $and: tests }, { ...options, ...page, hint }), budget);
    return documents.map(recordOf).sort((a, b) => compareText(a.id, b.id));
  }

  private async transact(
    changes: readonly Change[],
    guards: readonly Guard[],
    deadline: Deadline,
    { isRepeat, term }: Attempt,
  ): Promise<boolean> {
    const { client, locks } = this.mongodb;
    // The driver would go on trying for two minutes, and could commit long after the request was answered.
    const checkWanted = (): void => {
      deadline.check();
      if (term.ended) throw new PrimaryChanged();
    };
    const attempt = async (session: ClientSession): Promise<void> => {
      checkWanted();
      const take = locksOf(changes, guards).map((_id) => ({
        updateOne: { filter: { _id }, update: { $inc: { taken: 1 } }, upsert: true },
      }));
      if (take.length > 0) await locks.bulkWrite(take, { session });
      for (const guard of guards) {
        if (!guardHolds(guard, await this.lookUp(guard.lookup, { session }))) throw new Conflict();
      }
      if (changes.length > 0) await writeAll(this.mongodb, changes, { session });
      if (changes.some(needsStamp)) await restamp(this.mongodb, session);
      checkWanted();
    };
    try {
      await client.withSession((session) => session.withTransaction(attempt));
      return true;
    } catch (error) {
      if (!(error instanceof Conflict || isConflict(error))) throw error;
    }
    if (!isRepeat || changes.length === 0) return false;
    // A transaction is stored whole or not at all, so if one change was stored, all were.
    const stored = await wereStored(this.mongodb, changes);
    if (stored.every((each) => each === undefined)) throw new UnknownOutcome();
    return !stored.includes(false);
  }
}

function needsStamp({ record }: Change): boolean {
  return concernsEveryone(record.type);
}

function clauseFilter(prefixes: readonly string[]): Filter<ResourceDocument> {
  const whole = prefixes.filter(isWholeKey);
  const partial = prefixes.filter((prefix) => !isWholeKey(prefix));
  const ranges = partial.map((prefix) => ({ keys: { $elemMatch: { $gte: prefix, $lt: prefixEnd(prefix) } } }));
  return { $or: whole.length > 0 || ranges.length === 0 ? [{ keys: { $in: whole } }, ...ranges] : ranges };
}
