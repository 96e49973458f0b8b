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
  /** An Observation's subject. It is `''` for other resources, and for an Observation without one. */
  readonly subject: string;
  /** Null once the resource is deleted. */
  readonly json: string | null;
  /** For a copy from a followed server: which of that server's versions it is. Storage keeps the text as given. */
  readonly sourceVersion?: string;
}

/** Replaces the version before `record.version`, and conflicts if that is no longer the current one. */
export interface Change {
  readonly record: ResourceRecord;
  readonly keys: readonly string[];
  /** Present only for an Observation that is not deleted. */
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

/** A listing without a type finds resources of any type, by keys that do not begin with a type. */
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

/** The merges and the terminology's stamp. Every query of results depends on them, and they rarely change. */
export interface Relations {
  /** The subjects whose merges were read. */
  readonly subjects: readonly string[];
  /** The Patients that state a merge of any of those subjects. */
  readonly merging: readonly ResourceRecord[];
  /** Changes in the same transaction as any terminology does, so what was parsed under one stamp can be used again. */
  readonly stamp: string;
}

/** The source of truth. A write resolves once it is durable, and from then on index queries reflect it or fail. */
export interface ResourceStore {
  /** Returns the records in the order of `keys`. */
  read(keys: readonly ResourceKey[], deadline: Deadline): Promise<(ResourceRecord | undefined)[]>;
  /** Leaves out deleted resources. */
  find(lookup: Lookup, deadline: Deadline): Promise<ResourceRecord[]>;
  /** Returns the keys of all matches, in any order. It reads the lookup keys once; `find` does so for each page. */
  list(listing: Listing, deadline: Deadline): Promise<ResourceKey[]>;
  /** Reads the subjects' merges and the stamp in one round trip. */
  relations(subjects: readonly string[], deadline: Deadline): Promise<Relations>;
  /**
   * Stores all the changes or none, serializably, and returns false on a conflict. If there are guards, they must cover
   * everything that was read.
   */
  commit(changes: readonly Change[], guards: readonly Guard[], deadline: Deadline): Promise<boolean>;
  /** For bulk loads: each change stands alone, and is false on a conflict. */
  commitEach(changes: readonly Change[]): Promise<boolean[]>;
  /** Erases deleted resources from the engine's files, and these subjects from deleted records, if the engine can. */
  purge?(subjects: readonly string[]): Promise<void>;
  /**
   * Yields the JSON text of every resource that is not deleted, in batches. Definitions come in the order in which they
   * were saved, since the last one wins.
   */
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
