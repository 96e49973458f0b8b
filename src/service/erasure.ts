// Removes a person from the store, for an operator who holds the store itself.
import { codeOf, objectOf, objectsOf } from '../fhir/elements.ts';
import { invalid, LastnError, quote } from '../fhir/errors.ts';
import { isPatientSubject, mentionsOf, ownersOf } from '../fhir/mentions.ts';
import { canonicalSubject, isId, localize, parseReference, type ResourceKey, referenceTo } from '../fhir/references.ts';
import { ALWAYS } from '../fhir/search/condition.ts';
import { MANY_MENTIONS, MANY_TARGETS, mentionKey, targetKey, targetsOf } from '../fhir/search/lookup-keys.ts';
import { subjectOf } from '../fhir/subject.ts';
import type { Backend } from '../storage/backend.ts';
import { chunksOf } from '../storage/batches.ts';
import { Deadline } from '../storage/deadline.ts';
import type { Hit } from '../storage/observation-index.ts';
import type { ResourceRecord } from '../storage/resource-store.ts';
import { readSourceState } from './source/source-state.ts';
import { StoredResource } from './stored-resource.ts';
import { deletionOf } from './writes/prepared-resource.ts';

const HITS_AT_ONCE = 1000;
/** Kept small, since each record may be megabytes long. */
const RECORDS_AT_ONCE = 100;
const MOST_PASSES = 10;

export interface ErasureFindings {
  /** The resources to delete. The Patient comes last, so an interrupted erasure leaves no results without a Patient. */
  readonly own: readonly ResourceKey[];
  /** Things that may be about the person, but are shared or not certainly theirs. These are not erased. */
  readonly linked: readonly { readonly name: string; readonly how: string }[];
}

export class Erasure {
  readonly subject: string;
  /** The ways to refer to the Patient. Resources stored before the server had its base URL may use the full URL. */
  private readonly spellings: readonly string[];

  constructor(
    private readonly backend: Backend,
    named: string,
    baseUrls: readonly string[],
  ) {
    if (isId(named)) throw invalid(`Name the Patient with its type, as in Patient/${named}.`);
    this.subject = canonicalSubject(localize(named.trim(), baseUrls));
    if (!isPatientSubject(this.subject)) throw invalid(`${quote(named)} is not a Patient. Write Patient/123.`);
    this.spellings = [this.subject, ...baseUrls.map((base) => `${base}/${this.subject}`)];
  }

  async checkAllowed(): Promise<void> {
    const source = await readSourceState(this.backend.keyValues, Deadline.NONE);
    if (!source) return;
    const cause = `This store is a copy of ${source.url}, which would send ${this.subject} again.`;
    throw new LastnError('forbidden', `${cause} Nothing was erased. Erase the patient there.`);
  }

  async find(): Promise<ErasureFindings> {
    const own = await this.observationsOf(this.spellings);
    const linked = new Map<string, string>();
    const mentioning = [[mentionKey(this.subject), MANY_MENTIONS]];
    for await (const stored of this.stored(await this.backend.store.list({ clauses: mentioning }, Deadline.NONE))) {
      if (stored.reference === this.subject) continue;
      if (this.owns(stored)) {
        if (stored.type !== 'Observation') own.push({ type: stored.type, id: stored.id });
      } else if (mentionsOf(stored.type, stored.resource).includes(this.subject)) {
        linked.set(stored.reference, 'refers to them');
      }
    }
    for (const reference of await this.provenancesOf(own)) linked.set(reference, 'is about one of their Observations');
    const key = parseReference(this.subject);
    for await (const patient of this.stored(key ? [key] : [])) {
      own.push({ type: patient.type, id: patient.id });
      for (const [name, how] of await this.namedBy(patient)) linked.set(name, how);
    }
    for (const each of own) linked.delete(referenceTo(each));
    return { own, linked: [...linked].map(([name, how]) => ({ name, how })) };
  }

  /** Deletes what was found, and whatever has been written for them since. Returns all that it deleted. */
  async erase({ own }: ErasureFindings): Promise<ResourceKey[]> {
    const { store } = this.backend;
    const erased: ResourceKey[] = [];
    for (let left = own, pass = 0; left.length > 0; left = (await this.find()).own) {
      if (++pass > MOST_PASSES) {
        const advice = 'Stop whatever sends them, and run this again.';
        throw new LastnError('conflict', `Resources of ${this.subject} keep arriving. ${advice}`);
      }
      for (const keys of chunksOf(left, RECORDS_AT_ONCE)) {
        // A resource may have been moved to another subject since it was found.
        const isTheirs = (record: ResourceRecord | undefined): record is ResourceRecord => {
          const stored = StoredResource.of(record);
          return stored !== undefined && this.owns(stored);
        };
        const records = (await store.read(keys, Deadline.NONE)).filter(isTheirs);
        const deleted = records.length > 0 ? await store.commitEach(records.map(deletionOf)) : [];
        erased.push(...records.filter((_, i) => deleted[i]).map(({ type, id }) => ({ type, id })));
      }
    }
    // Purge even when nothing was found, since an earlier run may have been killed just before this step.
    await store.purge?.(this.spellings);
    return erased;
  }

  private owns(stored: StoredResource): boolean {
    if (stored.type === 'Patient') return stored.reference === this.subject;
    const owners = stored.type === 'Observation' ? [stored.subject] : ownersOf(stored.resource);
    return owners.length > 0 && owners.every((owner) => this.spellings.includes(owner));
  }

  private async observationsOf(subjects: readonly string[]): Promise<ResourceKey[]> {
    const keys: ResourceKey[] = [];
    for (let after: Hit | undefined; ; ) {
      const request = { subjects, condition: ALWAYS, oldestFirst: false, after, limit: HITS_AT_ONCE, withTotal: false };
      const hits = (await this.backend.index.search([request], Deadline.NONE))[0]?.hits ?? [];
      for (const { id } of hits) keys.push({ type: 'Observation', id });
      if (hits.length < HITS_AT_ONCE) return keys;
      after = hits.at(-1);
    }
  }

  private async provenancesOf(targets: readonly ResourceKey[]): Promise<string[]> {
    const wanted = new Set(targets.map(referenceTo));
    const found: string[] = [];
    for (const keys of chunksOf([...[...wanted].map(targetKey), MANY_TARGETS], HITS_AT_ONCE)) {
      for await (const stored of this.stored(await this.backend.store.list({ clauses: [keys] }, Deadline.NONE))) {
        if (targetsOf(stored.resource).some((target) => wanted.has(target))) found.push(stored.reference);
      }
    }
    return found;
  }

  /** The Patient's links, and those of its identifiers that other resources have in place of a reference. */
  private async namedBy({ resource }: StoredResource): Promise<[name: string, how: string][]> {
    const found = objectsOf(resource.link)
      .flatMap(({ other }) => codeOf(objectOf(other)?.reference) ?? [])
      .map((name): [string, string] => [name, 'is in their Patient.link']);
    for (const identifier of objectsOf(resource.identifier)) {
      const subject = subjectOf({ subject: { identifier } });
      if (!subject) continue;
      const others = await this.backend.store.list({ clauses: [[mentionKey(subject)]] }, Deadline.NONE);
      const count = others.length + (await this.observationsOf([subject])).length;
      if (count > 0) found.push([subject, `is one of their identifiers, and the subject of ${count} more`]);
    }
    return found;
  }

  private async *stored(keys: readonly ResourceKey[]): AsyncIterable<StoredResource> {
    for (const some of chunksOf(keys, RECORDS_AT_ONCE)) {
      const records = await this.backend.store.read(some, Deadline.NONE);
      yield* records.flatMap((record) => StoredResource.of(record) ?? []);
    }
  }
}
