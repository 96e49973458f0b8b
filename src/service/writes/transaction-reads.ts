import { addTo } from '../../fhir/collections.ts';
import { type ResourceKey, referenceTo } from '../../fhir/references.ts';
import type { Change, Guard, Lookup, ResourceRecord } from '../../storage/resource-store.ts';
import type { RequestContext } from '../request-context.ts';

/** All that one attempt at a transaction has read. Its commit succeeds only if none of that has changed since. */
export class TransactionReads {
  private readonly lookups = new Map<string, Promise<ResourceRecord[]>>();
  private readonly ofLookups: Guard[] = [];
  private readonly records = new Map<string, ResourceRecord | undefined>();
  private readonly keys: ResourceKey[] = [];

  constructor(private readonly context: RequestContext) {}

  find(lookup: Lookup): Promise<ResourceRecord[]> {
    const name = JSON.stringify(lookup);
    const found =
      this.lookups.get(name) ??
      this.context.store.find(lookup, this.context.deadline).then((records) => {
        this.ofLookups.push({ lookup, found: records.map(({ id, version }) => ({ id, version })) });
        for (const record of records) this.records.set(referenceTo(record), record);
        return records;
      });
    this.lookups.set(name, found);
    return found;
  }

  /** Reads these resources. Returns them by `Type/id`, with all that this attempt has read or found before. */
  async read(keys: readonly ResourceKey[]): Promise<Map<string, ResourceRecord | undefined>> {
    const unknown = keys.filter((key) => !this.records.has(referenceTo(key)));
    const records = await this.context.records(unknown);
    for (const [i, key] of unknown.entries()) {
      this.keys.push(key);
      this.records.set(referenceTo(key), records[i]);
    }
    return new Map(this.records);
  }

  /** Returns false if another write got in between. Without changes, it only confirms that the reads are consistent. */
  async commit(changes: readonly Change[]): Promise<boolean> {
    const { store, deadline } = this.context;
    if (changes.length === 0 && this.ofLookups.length + this.keys.length <= 1) return true;
    const changed = new Set(changes.map(({ record }) => referenceTo(record)));
    // A change checks the version that it replaces, so a transaction that changes all it has read needs no guard.
    const needsGuards = this.ofLookups.length > 0 || this.keys.some((key) => !changed.has(referenceTo(key)));
    deadline.check();
    return store.commit(changes, needsGuards ? [...this.ofLookups, ...this.guardsOfKeys()] : [], deadline);
  }

  private guardsOfKeys(): Guard[] {
    const idsByType = new Map<string, string[]>();
    for (const { type, id } of this.keys) addTo(idsByType, type, id);
    return [...idsByType].map(([type, ids]) => ({
      lookup: { type, clauses: [], ids },
      found: [...new Set(ids)].flatMap((id) => {
        const record = this.records.get(referenceTo({ type, id }));
        return record?.json ? { id, version: record.version } : [];
      }),
    }));
  }
}
