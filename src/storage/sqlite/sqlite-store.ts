import { setImmediate } from 'node:timers/promises';
import type { ResourceKey } from '../../fhir/references.ts';
import { inBatches } from '../batches.ts';
import { Deadline } from '../deadline.ts';
import type { Change, Guard, Listing, Lookup, Relations, ResourceRecord, ResourceStore } from '../resource-store.ts';
import { Connection, explain, explained } from './file/connection.ts';
import { listKeys, lookUp, readRelations } from './lookup.ts';
import { checkText, paidRecords } from './record-rows.ts';
import type { Threads } from './threads/threads.ts';
import { purge } from './writing/purge.ts';
import { type Commit, changeRowOf } from './writing/writer.ts';

/** How many keys are read before other requests get a turn. */
const KEYS_AT_ONCE = 2000;

const BY_ID = 'FROM json_each(?) k CROSS JOIN records r ON r.type = ? AND r.id = k.value';

const SCANS = [
  "SELECT json FROM records WHERE json IS NOT NULL AND +type <> 'ObservationDefinition'",
  "SELECT json FROM records WHERE json IS NOT NULL AND type = 'ObservationDefinition' ORDER BY saved",
];

export class SqliteStore implements ResourceStore {
  private lastTurn: Promise<void> = Promise.resolve();

  constructor(
    private readonly connection: Connection,
    private readonly writer: Threads<Commit>,
  ) {}

  async read(keys: readonly ResourceKey[], deadline: Deadline): Promise<(ResourceRecord | undefined)[]> {
    const records = new Array<ResourceRecord | undefined>(keys.length).fill(undefined);
    for (let from = 0; from < keys.length; from += KEYS_AT_ONCE) {
      if (from > 0) await setImmediate();
      deadline.check();
      const some = keys.slice(from, from + KEYS_AT_ONCE);
      for (const type of new Set(some.map((key) => key.type))) {
        const ids = some.map((key) => (key.type === type ? key.id : null));
        const sql = { text: BY_ID, values: [JSON.stringify(ids), type] };
        const found = explained(() => paidRecords(this.connection, sql, deadline.budget, 'k.key'));
        for (const [i, record] of found.entries()) records[from + i] ??= record;
      }
    }
    return records;
  }

  async find(lookup: Lookup, deadline: Deadline): Promise<ResourceRecord[]> {
    deadline.check();
    return explained(() => lookUp(this.connection, lookup, deadline.budget));
  }

  async list(listing: Listing, deadline: Deadline): Promise<ResourceKey[]> {
    deadline.check();
    return explained(() => listKeys(this.connection, listing, deadline.budget));
  }

  async relations(subjects: readonly string[], deadline: Deadline): Promise<Relations> {
    deadline.check();
    return explained(() => readRelations(this.connection, subjects, deadline.budget));
  }

  async commit(changes: readonly Change[], guards: readonly Guard[], deadline: Deadline): Promise<boolean> {
    const stored = await this.writer.run<boolean[]>({ changes: changes.map(changeRowOf), guards }, deadline);
    // Writes that shared a transaction finish together. Each resumes in its own turn of the event loop, so that a read
    // waits for only one of them.
    this.lastTurn = this.lastTurn.then(() => setImmediate());
    await this.lastTurn;
    return stored.every(Boolean);
  }

  commitEach(changes: readonly Change[]): Promise<boolean[]> {
    return this.writer.run({ changes: changes.map(changeRowOf) }, Deadline.NONE);
  }

  purge(subjects: readonly string[]): Promise<void> {
    return purge(this.connection, subjects).catch((error) => Promise.reject(explain(error)));
  }

  /** Reads one snapshot of the store, on a connection of its own. */
  async *scan(): AsyncIterable<readonly string[]> {
    const connection = new Connection(this.connection.file);
    try {
      connection.run('BEGIN');
      for (const sql of SCANS) {
        for await (const rows of inBatches(connection.iterate<[string]>(sql), ([json]) => json.length)) {
          yield rows.map(([json]) => checkText(json));
        }
      }
    } catch (error) {
      throw explain(error);
    } finally {
      connection.close();
    }
  }
}
