import { deflateRawSync, inflateRawSync } from 'node:zlib';
import { Binary } from 'mongodb';
import { referenceTo } from '../../fhir/references.ts';
import { catalogKeyOf } from '../catalog-entry.ts';
import type { Change, ResourceRecord } from '../resource-store.ts';

export interface ResourceDocument {
  /** `Type/id` */
  _id: string;
  version: number;
  saved: number;
  subject: string;
  /**
   * Stored as text, since BSON would not keep `1.50` or a name with a dot. Null once deleted. Read it with `jsonOf`.
   */
  json: string | Binary | null;
  sourceVersion?: string;
  keys?: readonly string[];
  /** An Observation's catalog key. The index on it is the code catalog. */
  catalog?: string;
  /** Every subject that an Observation has had, and so every shard that may hold a version of it. */
  subjects?: string[];
  /** The `subjectHash` of each of those subjects, by which marks are looked up. Existing stores rely on this name. */
  slots?: number[];
  /** The mark: set by each write of an Observation, and cleared a grace time after searches first find that version. */
  pending?: true;
  /** Only the stamp's document has this field (see `relations.ts`). That document is not a resource. */
  stamp?: string;
}

export const RECORD_FIELDS = { version: 1, saved: 1, subject: 1, json: 1, sourceVersion: 1 };

/** The fields that an update must remove where the new version has none. */
export const OPTIONAL_FIELDS = ['keys', 'catalog', 'sourceVersion'] as const;

/** MongoDB's limit is 16 MiB. The difference is left for the other fields, and for the command around them. */
const MOST_BYTES = 15.5 * 2 ** 20;
/** What BSON adds to each text in an array, at most. */
const BYTES_AROUND_KEY = 16;

export function jsonOf({ json }: Pick<ResourceDocument, 'json'>): string | null {
  return json instanceof Binary ? inflateRawSync(json.value()).toString() : json;
}

export function recordOf(document: ResourceDocument): ResourceRecord {
  const { _id, version, saved, subject, sourceVersion } = document;
  const slash = _id.indexOf('/');
  const json = jsonOf(document);
  const record = { type: _id.slice(0, slash), id: _id.slice(slash + 1), version, saved, subject, json };
  return sourceVersion === undefined ? record : { ...record, sourceVersion };
}

export function documentOf({ record, keys, entry }: Change): ResourceDocument {
  const { version, saved, subject, json, sourceVersion } = record;
  const document: ResourceDocument = { _id: referenceTo(record), version, saved, subject, json };
  if (sourceVersion !== undefined) document.sourceVersion = sourceVersion;
  if (keys.length > 0) document.keys = keys;
  if (entry) document.catalog = catalogKeyOf(entry);
  if (record.type === 'Observation') {
    document.subjects = [subject];
    document.slots = [subjectHash(subject)];
    document.pending = true;
  }
  if (json && isTooLarge(json, [...keys, document.catalog ?? ''])) {
    document.json = new Binary(deflateRawSync(json, { level: 1 }));
  }
  return document;
}

/** A resource near the size limit may leave no room for its keys. Its text is then stored compressed. */
function isTooLarge(json: string, keys: readonly string[]): boolean {
  const exceeds = (bytesOf: (text: string) => number): boolean =>
    keys.reduce((sum, key) => sum + bytesOf(key) + BYTES_AROUND_KEY, bytesOf(json)) > MOST_BYTES;
  // Counting bytes takes time, and a character has at most three.
  return exceeds((text) => text.length * 3) && exceeds((text) => Buffer.byteLength(text));
}

/** The range of `_id` that holds a type. "0" is the character after "/". */
export function idsOfType(type: string, afterId = ''): { $gt: string; $lt: string } {
  return { $gt: `${type}/${afterId}`, $lt: `${type}0` };
}

export const SUBJECT_HASHES = 1024;

/** FNV-1a, as a whole number below `SUBJECT_HASHES`. It is stored, so it must never change. */
export function subjectHash(subject: string): number {
  let hash = 0x811c9dc5;
  for (let i = 0; i < subject.length; i++) hash = Math.imul(hash ^ subject.charCodeAt(i), 0x01000193);
  return (hash >>> 0) % SUBJECT_HASHES;
}
