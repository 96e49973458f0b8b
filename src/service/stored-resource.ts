import type { IndexEntry } from '../fhir/index-entry.ts';
import { mayHoldDecimal, parseJson } from '../fhir/json.ts';
import { type ResourceKey, referenceTo } from '../fhir/references.ts';
import type { Resource } from '../fhir/resource.ts';
import { entryOfRecord, lastUpdatedOf, type ResourceRecord } from '../storage/resource-store.ts';

/** A resource as the service hands it out. Its text is parsed only if something reads its elements. */
export class StoredResource implements ResourceKey {
  readonly type: string;
  readonly id: string;
  readonly version: number;
  /** Microseconds since 1970. */
  readonly saved: number;
  /** An Observation's subject, else `''`. */
  readonly subject: string;
  /** As stored, decimals included, with `id`, `meta.versionId` and `meta.lastUpdated`. */
  readonly json: string;
  private parsed: Resource | undefined;
  private parsedExactly: Resource | undefined;

  constructor(record: ResourceRecord, json: string) {
    this.type = record.type;
    this.id = record.id;
    this.version = record.version;
    this.saved = record.saved;
    this.subject = record.subject;
    this.json = json;
  }

  /** Undefined for a record that is absent or deleted. */
  static of(record: ResourceRecord | undefined): StoredResource | undefined {
    return record?.json ? new StoredResource(record, record.json) : undefined;
  }

  get reference(): string {
    return referenceTo(this);
  }

  /** Milliseconds since 1970. */
  get lastUpdated(): number {
    return lastUpdatedOf(this);
  }

  /** Numbers are plain doubles here. To write it out again, use `json`. */
  get resource(): Resource {
    this.parsed ??= JSON.parse(this.json) as Resource;
    return this.parsed;
  }

  /** Like `resource`, but keeps decimals such as 1.50 as they were written. */
  get exact(): Resource {
    this.parsedExactly ??= mayHoldDecimal(this.json) ? (parseJson(this.json) as Resource) : this.resource;
    return this.parsedExactly;
  }

  indexEntry(): IndexEntry {
    return entryOfRecord(this, this.json);
  }
}

/** An Observation that the index found. */
export class FoundObservation extends StoredResource {
  constructor(
    record: ResourceRecord,
    json: string,
    /** The effective time, or `UNDATED` if the Observation has none. */
    readonly time: number,
    readonly label: string,
    /** The codings of the group that it was found in, where they add to its own: their definitions apply to it too. */
    readonly groupKeys?: readonly string[],
  ) {
    super(record, json);
  }
}
