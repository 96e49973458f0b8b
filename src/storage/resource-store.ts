import { type IndexEntry, indexEntryOf } from '../fhir/index-entry.ts';
import { type JsonObject, parseJson } from '../fhir/json.ts';
import type { ResourceKey } from '../fhir/references.ts';
import type { KeyPrefix } from '../fhir/search/lookup-keys.ts';
import type { Deadline } from './deadline.ts';

/** The current version of a resource. A deleted one keeps its record, so that versions never start again. */
export interface ResourceRecord extends ResourceKey {
  readonly version: number;
  /** Microseconds since 1970, rising with each write of one process. */
  readonly saved: number;
  /** An Observation's subject. Otherwise, and where it has none, `''`. */
  readonly subject: string;
  /** Null once it is deleted. */
  readonly json: string | null;
  /** For a copy from a followed server: which of that server's versions it is. Storage keeps the text as given. */
  readonly sourceVersion?: string;
}

/** Replaces the version before `record.version`, and conflicts if that is no longer the current one. */
export interface Change {
  readonly record: ResourceRecord;
  readonly keys: readonly string[];
  /** For an Observation that is not deleted. */
  readonly entry?: IndexEntry;
}

/** The resources of a type that pass every clause, in the order of their ids. */
export interface Lookup {
  readonly type: string;
  /** A resource passes a clause when one of its keys has one of the clause's prefixes. */
  readonly clauses: readonly (readonly KeyPrefix[])[];
  readonly ids?: readonly string[];
  readonly afterId?: string;
  readonly limit?: number;
}

/** Without a type it finds resources of any, by keys that do not begin with one. */
export type Listing = Pick<Lookup, 'clauses' | 'afterId'> & { readonly type?: string };

/** What a listing spends of the request's budget for each resource, besides the text of its id. */
export const LISTED_BYTES = 80;

type Versions = readonly Pick<ResourceRecord, 'id' | 'version'>[];

/** Something that a transaction has read. Its commit conflicts unless the lookup still finds exactly these versions. */
export interface Guard {
  readonly lookup: Lookup;
  readonly found: Versions;
}

export function guardHolds({ found }: Guard, foundNow: Versions): boolean {
  const versions = new Map(found.map(({ id, version }) => [id, version]));
  return foundNow.length === versions.size && foundNow.every(({ id, version }) => versions.get(id) === version);
}

/** What ties records and codes together. Every query of results depends on it, and it is nearly always as it was. */
export interface Relations {
  /** The subjects that it was read for. */
  readonly subjects: readonly string[];
  /** The Patients that state a merge of any of those subjects. */
  readonly merging: readonly ResourceRecord[];
  /** Changes in the same transaction as any terminology does, so what was parsed under one stamp can be used again. */
  readonly stamp: string;
}

/** The truth. A write resolves only once it is durable, and from then on the index answers for it or fails. */
export interface ResourceStore {
  /** In the order of `keys`. */
  read(keys: readonly ResourceKey[], deadline: Deadline): Promise<(ResourceRecord | undefined)[]>;
  /** Leaves out what is deleted. */
  find(lookup: Lookup, deadline: Deadline): Promise<ResourceRecord[]>;
  /** Names all that the clauses find, in any order. It is one pass over their keys, where `find` makes one for each page. */
  list(listing: Listing, deadline: Deadline): Promise<ResourceKey[]>;
  /** In one round trip. */
  relations(subjects: readonly string[], deadline: Deadline): Promise<Relations>;
  /** All or none, and serializable. False on a conflict. If there are guards, they must cover all that was read. */
  commit(changes: readonly Change[], guards: readonly Guard[], deadline: Deadline): Promise<boolean>;
  /** For bulk loads: each change stands alone, and is false on a conflict. */
  commitEach(changes: readonly Change[]): Promise<boolean[]>;
  /** Where the engine allows it, clears its files of all that was deleted, and of these subjects' names on those records. */
  purge?(subjects: readonly string[]): Promise<void>;
  /** The JSON text of all that is not deleted, in batches. Definitions come as they were saved, since the last wins. */
  scan(): AsyncIterable<readonly string[]>;
}

export function lastUpdatedOf({ saved }: Pick<ResourceRecord, 'saved'>): number {
  return Math.floor(saved / 1000);
}

/** What the index holds for a stored Observation. */
export function entryOfRecord(record: Pick<ResourceRecord, 'id' | 'saved'>, json: string): IndexEntry {
  return indexEntryOf(parseJson(json) as JsonObject, record.id, lastUpdatedOf(record));
}

/** Whether writing a resource of this type may change any subject's answer. Each such write changes the stamp. */
export function concernsEveryone(type: string): boolean {
  return type === 'ObservationDefinition' || type === 'ValueSet' || type === 'ConceptMap';
}
