import type { Collection, Filter } from 'mongodb';
import type { Deadline } from '../deadline.ts';
import type { KeyValue, KeyValueStore } from '../key-value-store.ts';
import { isConflict } from './errors.ts';
import type { CommandOptions, Mongodb } from './mongodb.ts';

export const KEY_VALUES = 'key_values';

interface KeyValueDocument {
  _id: string;
  /** Format 2 named this field `value`. An upgraded store refuses that name, which shuts out older writers. */
  text: string;
}

export class MongodbKeyValues implements KeyValueStore {
  private readonly entries: Collection<KeyValueDocument>;

  constructor(private readonly mongodb: Mongodb) {
    this.entries = mongodb.database.collection(KEY_VALUES);
  }

  async get(key: string, deadline: Deadline): Promise<string | undefined> {
    return (await this.mongodb.run((options) => this.entries.findOne({ _id: key }, options), deadline))?.text;
  }

  async swap(
    key: string,
    expected: string | undefined,
    value: string | undefined,
    deadline: Deadline,
  ): Promise<boolean> {
    if (expected === undefined && value === undefined) return (await this.get(key, deadline)) === undefined;
    return this.mongodb.run(async (options, { isRepeat }) => {
      if (await this.replace(key, expected, value, options)) return true;
      // An attempt that an election cut off may have set the value already.
      return isRepeat && (await this.entries.findOne({ _id: key }, options))?.text === value;
    }, deadline);
  }

  async list(prefix: string, page: { afterKey?: string; limit: number }, deadline: Deadline): Promise<KeyValue[]> {
    // To MongoDB a limit of 0 means no limit.
    if (page.limit === 0) return [];
    const filter = keysStartingWith(prefix, page.afterKey);
    const found = await this.mongodb.run(
      (options) => this.entries.find(filter, { ...options, sort: { _id: 1 }, limit: page.limit }).toArray(),
      deadline,
    );
    return found.map(({ _id, text }) => ({ key: _id, value: text }));
  }

  count(prefix: string, deadline: Deadline): Promise<number> {
    return this.mongodb.run((options) => this.entries.countDocuments(keysStartingWith(prefix), options), deadline);
  }

  private async replace(
    _id: string,
    expected: string | undefined,
    value: string | undefined,
    options: CommandOptions,
  ): Promise<boolean> {
    const filter = { _id, text: expected };
    if (value === undefined) return (await this.entries.deleteOne(filter, options)).deletedCount > 0;
    if (expected !== undefined)
      return (await this.entries.updateOne(filter, { $set: { text: value } }, options)).matchedCount > 0;
    return this.entries.insertOne({ _id, text: value }, options).then(
      () => true,
      (error: unknown) => (isConflict(error) ? false : Promise.reject(error)),
    );
  }
}

/** MongoDB reads an anchored, literal pattern as a range of its index. */
function keysStartingWith(prefix: string, afterKey?: string): Filter<KeyValueDocument> {
  const literal = prefix.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&').replaceAll('\0', '\\x00');
  return { _id: { $regex: `^${literal}`, $gte: prefix, ...(afterKey !== undefined && { $gt: afterKey }) } };
}
