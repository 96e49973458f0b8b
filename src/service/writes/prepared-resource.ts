import { formatInstant } from '../../fhir/dates.ts';
import { objectOf } from '../../fhir/elements.ts';
import { LastnError } from '../../fhir/errors.ts';
import { type IndexEntry, indexEntryOf, termBudget } from '../../fhir/index-entry.ts';
import { stringifyJson } from '../../fhir/json.ts';
import { checkId, localize, mapReferences, type ResourceKey } from '../../fhir/references.ts';
import { checkObservation, checkTerminology, type Resource } from '../../fhir/resource.ts';
import { lookupKeysOf } from '../../fhir/search/lookup-keys.ts';
import { type Change, lastUpdatedOf, type ResourceRecord } from '../../storage/resource-store.ts';
import type { ServiceSettings } from '../settings.ts';

let lastSaved = 0;

/** A time in microseconds that always increases in this process, so that "saved last" is unambiguous within a batch. */
function nextSaved(previous: ResourceRecord | undefined): number {
  lastSaved = Math.max(Date.now() * 1000, lastSaved + 1);
  return Math.max(lastSaved, (previous?.saved ?? 0) + 1);
}

let stamped = { time: 0, text: '' };

function instant(time: number): string {
  if (stamped.time !== time) stamped = { time, text: formatInstant(time) };
  return stamped.text;
}

/** A resource that has passed every check and lacks only its version. */
export class PreparedResource implements ResourceKey {
  readonly type: string;
  /** The JSON text that follows `meta.lastUpdated`. Two resources with one id are equal if their `content` is. */
  readonly content: string;
  private readonly keys: readonly string[];
  private readonly entry: IndexEntry | undefined;

  /** Throws if the resource is invalid or too large. `written` must have passed `asResource`. */
  constructor(
    written: Resource,
    readonly id: string,
    { baseUrls, limits }: ServiceSettings,
  ) {
    this.type = written.resourceType;
    checkId(id);
    let resource = written;
    this.content = contentOf(resource);
    if (baseUrls.some((base) => this.content.includes(base))) {
      resource = mapReferences(resource, (reference) => localize(reference, baseUrls));
      this.content = contentOf(resource);
    }
    if (this.content.length * 3 > limits.resourceBytes && Buffer.byteLength(this.content) > limits.resourceBytes) {
      const limit = `${limits.resourceBytes} bytes (LASTN_MAX_RESOURCE_BYTES)`;
      throw new LastnError('too-large', `The resource is larger than the limit of ${limit}.`);
    }
    checkTerminology(resource);
    this.keys = lookupKeysOf(this.type, resource.id === id ? resource : { ...resource, id }, termBudget());
    if (this.type === 'Observation') {
      checkObservation(resource);
      this.entry = indexEntryOf(resource, id, 0);
    }
  }

  get subject(): string {
    return this.entry?.subject ?? '';
  }

  isStoredAs(record: ResourceRecord | undefined): boolean {
    return !!record?.json && record.json === this.json(record.version, record.saved);
  }

  /** The change that makes this the version after `previous`. */
  after(previous: ResourceRecord | undefined): Change {
    const { type, id, subject, keys } = this;
    const version = (previous?.version ?? 0) + 1;
    const saved = nextSaved(previous);
    const entry = this.entry && { ...this.entry, lastUpdated: lastUpdatedOf({ saved }) };
    return { record: { type, id, version, saved, subject, json: this.json(version, saved) }, keys, entry };
  }

  private json(version: number, saved: number): string {
    const meta = `"versionId":"${version}","lastUpdated":"${instant(lastUpdatedOf({ saved }))}"`;
    return `{"resourceType":"${this.type}","id":"${this.id}","meta":{${meta}${this.content}`;
  }
}

export function deletionOf(previous: ResourceRecord): Change {
  return { record: { ...previous, version: previous.version + 1, saved: nextSaved(previous), json: null }, keys: [] };
}

function contentOf({ resourceType: _type, id: _id, meta, ...elements }: Resource): string {
  const { versionId: _version, lastUpdated: _updated, ...ownMeta } = objectOf(meta) ?? {};
  const continued = (json: string): string => (json === '{}' ? '}' : `,${json.slice(1)}`);
  return continued(stringifyJson(ownMeta)) + continued(stringifyJson(elements));
}
