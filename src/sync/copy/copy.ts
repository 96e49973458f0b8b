import { LRUCache } from 'lru-cache';
import { LastnError } from '../../fhir/errors.ts';
import { type JsonObject, parseJson } from '../../fhir/json.ts';
import { isId, type ResourceKey, referenceTo } from '../../fhir/references.ts';
import type { ServiceSettings } from '../../service/settings.ts';
import { BulkLoader } from '../../service/writes/bulk-load.ts';
import { deletionOf } from '../../service/writes/prepared-resource.ts';
import { chunksOf } from '../../storage/batches.ts';
import type { ResourceRecord, ResourceStore } from '../../storage/resource-store.ts';
import { forEachAtOnce } from '../concurrency.ts';
import { linksOf } from '../source/patient-links.ts';
import { isDigest, type Sighting } from '../source/sighting.ts';
import type { Source } from '../source/source.ts';
import { DECLINED, hasStatus } from '../source/source-error.ts';
import { type Coverage, patientOf } from './coverage.ts';
import { type CopyDecision, Decider, type Evidence, withSourceVersion } from './decision.ts';
import { storeDeadline } from './entries.ts';
import type { Rejections } from './rejections.ts';
import { compareStamps, sourceVersionOf } from './stamps.ts';

export interface CopyCounts {
  created: number;
  updated: number;
  deleted: number;
}

/** The resources that a history has shown as deleted, unclear or not followed, remembered from page to page. */
export interface Withdrawn {
  add(sighting: Sighting): unknown;
  has(sighting: Sighting): boolean;
}

const ATTEMPTS = 20;
const RECORDS_A_PAGE = 1000;
const READS_A_COMMIT = 100;
const MOST_REMEMBERED = 50_000;
/** After this many subjects in a row without a Patient, assume that the source has none for the rest either. */
const MOST_ABSENT_SUBJECTS = 20;

/**
 * The store as a copy of the source. A write succeeds only if the record that it was decided from is unchanged, so
 * rounds, a verification, and even a follower that has not yet noticed the end of its turn can all write at once.
 */
export class Copy {
  /** The latest update time of any Observation that was passed to `take`. */
  newestResult: number | undefined;
  private readonly decider: Decider;
  /** Unclear entries and missing subjects that were already read. The overlap of rounds shows each many times. */
  private readonly settled = new LRUCache<string, true>({ max: MOST_REMEMBERED });
  /** Patients that changed resources name: those that should be stored, and those that should be stored as merged. */
  private readonly mentioned = { subjects: new Set<string>(), retired: new Set<string>() };

  constructor(
    private readonly store: ResourceStore,
    private readonly source: Source,
    readonly coverage: Coverage,
    readonly rejections: Rejections,
    settings: ServiceSettings,
    readonly counts: CopyCounts,
  ) {
    this.decider = new Decider(new BulkLoader(store, { ...settings, baseUrls: source.baseUrls }), coverage);
  }

  /** Stores what is new in the sightings. Resolves once that is durable, to whether anything was new. */
  async take(sightings: readonly Sighting[], evidence: Evidence, withdrawn?: Withdrawn): Promise<boolean> {
    let isNews = false;
    const entryOf = (sighting: Sighting): string | undefined =>
      sighting.unclear && (sighting.stamp.version ?? sighting.stamp.time) !== undefined
        ? `${referenceTo(sighting)} ${sourceVersionOf({ stamp: sighting.stamp, rejected: false })}`
        : undefined;
    const { newest, doubts } = newestOf(sightings);
    for (const { type, stamp } of newest) {
      if (type === 'Observation' && (stamp.time ?? -Infinity) > (this.newestResult ?? 0))
        this.newestResult = stamp.time;
    }
    const unsettled = newest.filter((sighting) => evidence.verifying || !this.settled.has(entryOf(sighting) ?? ''));
    await this.write(unsettled, (open, records) =>
      open.map((sighting, i) => {
        const decision = this.decider.decide(sighting, records[i], evidence);
        // The store keeps no trace of a delete or move of a resource that it never held. The history may go on to show
        // earlier versions of that resource, which must not be stored.
        const superseded = (decision.change || decision.rejection) && withdrawn?.has(sighting);
        isNews ||= !!decision.change;
        if (decision.change || evidence.verifying) this.noteMentions(sighting);
        if (!decision.doubt && !superseded) return [sighting, decision];
        doubts.push(sighting);
        return [sighting, {}];
      }),
    );
    for (const sighting of sightings) {
      if (withdrawn && (sighting.unclear || !this.coverage.wants(sighting))) withdrawn.add(sighting);
    }
    await this.reread(doubts, evidence.verifying);
    for (const entry of unsettled.map(entryOf)) if (entry) this.settled.set(entry, true);
    return isNews;
  }

  /** Reads the Patients that were mentioned and that a search may hide, as some servers do with merged ones. */
  async readMentioned({ verifying = false } = {}): Promise<void> {
    const { subjects, retired } = this.mentioned;
    const read = (id: string): Promise<void> =>
      this.reread([{ type: 'Patient', id }]).catch((error) => {
        if (!hasStatus(error, DECLINED)) throw error;
      });
    let absent = 0;
    for (const ids of chunksOf([...subjects], RECORDS_A_PAGE)) {
      const records = await this.patients(ids);
      for (const [i, id] of ids.entries()) {
        if (!records[i]?.json && absent < MOST_ABSENT_SUBJECTS && (verifying || !this.settled.has(id))) {
          await read(id);
          absent = (await this.patients([id]))[0]?.json ? 0 : absent + 1;
          this.settled.set(id, true);
        }
        subjects.delete(id);
      }
    }
    // Reading a retired Patient may add the next one in a chain of merges to this set.
    for (const id of retired) {
      if ((await this.survivorsOf([id])).length === 0) await read(id);
      retired.delete(id);
    }
  }

  /** Returns these Patients, and every Patient that the stored records say they were merged with. */
  async withLinked(patients: Iterable<string>): Promise<Set<string>> {
    const all = new Set(patients);
    for (let unread = [...all]; unread.length > 0; ) {
      unread = (await this.linksFrom(unread)).filter((id) => all.size < all.add(id).size);
    }
    return all;
  }

  /** Returns the Patients that these were merged into, according to the stored records. */
  async survivorsOf(patients: Iterable<string>): Promise<string[]> {
    return this.linksFrom([...patients], ['replaced-by']);
  }

  private async linksFrom(patients: readonly string[], types?: string[]): Promise<string[]> {
    const links: string[] = [];
    for (const ids of chunksOf(patients, RECORDS_A_PAGE)) {
      for (const record of await this.patients(ids)) {
        if (record?.json?.includes('"replace')) links.push(...linksOf(parseJson(record.json) as JsonObject, [], types));
      }
    }
    return links;
  }

  private patients(ids: readonly string[]): Promise<readonly (ResourceRecord | undefined)[]> {
    return this.store.read(
      ids.map((id) => ({ type: 'Patient', id })),
      storeDeadline(),
    );
  }

  /** Notes the Patients that a resource refers to. If only named patients are followed, they are read by id anyway. */
  private noteMentions(sighting: Sighting): void {
    if (this.coverage.patients || !sighting.resource) return;
    const subject = sighting.type === 'Observation' && patientOf(sighting);
    if (subject && isId(subject)) this.mentioned.subjects.add(subject);
    if (sighting.type !== 'Patient') return;
    const { baseUrls } = this.source;
    for (const id of linksOf(sighting.resource, baseUrls, ['replaced-by'])) this.mentioned.subjects.add(id);
    for (const id of linksOf(sighting.resource, baseUrls, ['replaces'])) this.mentioned.retired.add(id);
  }

  /** Reads these resources from the source by id, and updates their records to match. */
  async reread(keys: readonly ResourceKey[], verifying?: boolean): Promise<void> {
    const readable = keys.filter(({ id }) => !isDigest(id));
    for (const some of chunksOf(readable, READS_A_COMMIT)) {
      await this.write(some, async (open, records) => {
        const decided: [Sighting, CopyDecision][] = [];
        await forEachAtOnce([...open.entries()], async ([i, key]) => {
          const { sighting } = await this.source.read(key);
          const decision = this.decider.decide(sighting, records[i], { from: 'read', verifying });
          if (decision.change) this.noteMentions(sighting);
          decided[i] = [sighting, decision];
        });
        return decided;
      });
    }
  }

  /** Yields all stored records of a type, a page at a time. */
  async *records(type: string): AsyncGenerator<ResourceRecord[]> {
    for (let afterId: string | undefined; ; ) {
      this.source.http.signal.throwIfAborted();
      const page = await this.store.find({ type, clauses: [], afterId, limit: RECORDS_A_PAGE }, storeDeadline());
      yield page;
      if (page.length < RECORDS_A_PAGE) return;
      afterId = page.at(-1)?.id;
    }
  }

  /** Removes what is no longer followed. It leaves no stamp, so a patient who comes back is loaded as if new. */
  async removeUncovered(): Promise<void> {
    for (const type of ['Observation', 'Patient']) {
      for await (const records of this.records(type)) {
        const leaving = records.filter((record) => !this.coverage.keeps(record));
        if (leaving.length === 0) continue;
        const stored = await this.store.commitEach(
          leaving.map((each) => withSourceVersion(deletionOf(each), undefined)),
        );
        this.counts.deleted += stored.filter(Boolean).length;
      }
    }
    for await (const rejection of this.rejections.all()) {
      if (rejection.patient && !this.coverage.hasPatient(rejection.patient)) await this.rejections.remove(rejection);
    }
  }

  /** Decides and commits a change for each key, and retries the keys whose records another write changed meanwhile. */
  private async write<K extends ResourceKey>(
    keys: readonly K[],
    decide: (
      open: readonly K[],
      records: readonly (ResourceRecord | undefined)[],
    ) => [Sighting, CopyDecision][] | Promise<[Sighting, CopyDecision][]>,
  ): Promise<void> {
    for (let [open, attempt] = [keys, 0]; open.length > 0; attempt++) {
      if (attempt === ATTEMPTS)
        throw new LastnError('conflict', 'Other writes kept changing the resources being copied.');
      const decided = await decide(open, await this.store.read(open, storeDeadline()));
      this.source.http.signal.throwIfAborted();
      // Save rejections before records, so that the same decisions are made again if the process dies in between.
      await Promise.all(
        decided.flatMap(([sighting, { rejection }]) => {
          if (rejection === undefined) return [];
          return rejection ? this.rejections.add(sighting, rejection) : this.rejections.remove(sighting);
        }),
      );
      const changing = decided.flatMap(([, { change, outcome }], i) =>
        change ? { change, outcome, key: open[i] as K } : [],
      );
      const stored = changing.length > 0 ? await this.store.commitEach(changing.map(({ change }) => change)) : [];
      for (const [i, { outcome }] of changing.entries()) if (stored[i] && outcome) this.counts[outcome]++;
      open = changing.filter((_, i) => !stored[i]).map(({ key }) => key);
    }
  }
}

/** Returns the newest sighting of each resource. A resource whose sightings have no clear order goes in `doubts`. */
function newestOf(sightings: readonly Sighting[]): { newest: Sighting[]; doubts: ResourceKey[] } {
  const newest = new Map<string, Sighting>();
  const doubts = new Map<string, Sighting>();
  for (const sighting of sightings) {
    const key = referenceTo(sighting);
    const other = newest.get(key);
    const order = other ? compareStamps(sighting.stamp, other.stamp) : 'newer';
    const alike = order === 'same' && sighting.stamp.version !== undefined && !sighting.resource === !other?.resource;
    if (order === 'newer') newest.set(key, sighting);
    else if (order !== 'older' && !alike && !isDigest(sighting.id)) doubts.set(key, sighting);
  }
  for (const key of doubts.keys()) newest.delete(key);
  return { newest: [...newest.values()], doubts: [...doubts.values()] };
}
