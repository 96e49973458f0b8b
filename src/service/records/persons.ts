import DataLoader from 'dataloader';
import { invalid } from '../../fhir/errors.ts';
import { listed, type Merge, mergesOf, type Person, personsOf } from '../../fhir/merges.ts';
import { ANY_MERGE } from '../../fhir/search/lookup-keys.ts';
import { chunksOf } from '../../storage/batches.ts';
import type { Deadline } from '../../storage/deadline.ts';
import type { Relations, ResourceRecord, ResourceStore } from '../../storage/resource-store.ts';
import type { Access } from '../access/access.ts';
import type { Pace } from '../pace.ts';

/**
 * No person has this many records. The limit stops a feed that links everyone from making each query read every Patient
 * in the store.
 */
const MOST_RECORDS = 1000;
const PATIENTS_AT_ONCE = 1000;

/** The part of the request context that `Persons` needs. */
interface Sources {
  readonly store: ResourceStore;
  readonly access: Access;
  readonly deadline: Deadline;
  readonly pace: Pace;
  readRelations(subjects: readonly string[]): Promise<void>;
  warn(message: string, subject: string): void;
}

/** Finds merged records for one request. Nothing is cached beyond it, so a merge or an unmerge takes effect at once. */
export class Persons {
  /** For each record that has been read, every merge that names it. */
  private readonly merges = new Map<string, Set<Merge>>();
  private readonly persons = new Map<string, Person>();
  private readonly survivors = new Map<string, string>();
  private loader: DataLoader<string, Person> | undefined;

  constructor(private readonly context: Sources) {}

  /** The other records of each subject whose person was looked up. A write to one of them may change its answer. */
  get related(): Map<string, readonly string[]> {
    return new Map([...this.persons].map(([subject, { records }]) => [subject, records.filter((r) => r !== subject)]));
  }

  /** Does not check access, so it may name records beyond the token's reach. Returns a promise only if it must read. */
  of(subject: string): Person | Promise<Person> {
    if (!this.persons.has(subject) && this.merges.get(subject)?.size === 0) {
      this.persons.set(subject, { records: [subject] });
    }
    const known = this.persons.get(subject);
    if (known) return known;
    this.loader ??= new DataLoader((subjects) => this.find(subjects), {
      maxBatchSize: PATIENTS_AT_ONCE,
      batchScheduleFn: this.context.pace.schedule,
    });
    return this.loader.load(subject);
  }

  /**
   * The records to answer from, survivor first. Warns if some of the person's records are left out. A patient may be
   * able to write their own links, so each record is authorised separately.
   */
  async recordsOf(subject: string, merged: boolean): Promise<readonly string[]> {
    const { context } = this;
    context.access.searchable(subject);
    const { records, fault } = await this.of(subject);
    if (records.length === 1) return records;
    // This token reaches only one record. Even reporting broken links would reveal something about the others.
    if (!context.access.reachesEverySubject('Observation', 'search')) {
      const cause = `${subject} is merged with at least one record that the token does not reach.`;
      context.warn(`The answer is incomplete: ${cause}`, subject);
      return [subject];
    }
    if (merged && fault) throw invalid(`${fault} Mend the links, or ask for each record by itself.`);
    if (merged) {
      if (context.access.reachesMoreOfItsPatient && records.includes(context.access.patient ?? '')) {
        context.warn(
          `The answer may be incomplete: the token reaches only some results of ${subject}'s other records.`,
          subject,
        );
      }
      return records;
    }
    const others = listed(records.filter((record) => record !== subject));
    const advice = fault ?? 'For the whole person, ask with merged: true in GraphQL, or patient:mdm in REST.';
    context.warn(`${subject} is merged with ${others}, whose results are not included. ${advice}`, subject);
    return [subject];
  }

  /** For the rest of the request, the results of these records are judged by the Patient of the first one. */
  join(records: readonly string[]): void {
    if (records.length > 1) for (const record of records) this.survivors.set(record, records[0] ?? record);
  }

  /** Returns the survivor if the request answers for the record's whole person, and otherwise the record itself. */
  survivorOf(record: string): string {
    return this.survivors.get(record) ?? record;
  }

  /** Maps every merged record to its person, without checking access. It reads only the Patients that state a merge. */
  async all(): Promise<Map<string, Person>> {
    const { store, deadline } = this.context;
    const merges: Merge[] = [];
    const keys = await store.list({ type: 'Patient', clauses: [[ANY_MERGE]] }, deadline);
    for (const some of chunksOf(keys, PATIENTS_AT_ONCE)) {
      // Only the links are kept, so the Patients' memory is released straight away.
      const part = deadline.budget.part();
      const patients = await store.read(some, deadline.withBudget(part)).finally(() => part.release());
      for (const patient of patients) for (const merge of patient ? mergesOfRecord(patient) : []) merges.push(merge);
    }
    return personsOf(merges);
  }

  /** Caches links that another query read. The first reading is kept, so one answer never mixes two states. */
  remember({ subjects, merging }: Relations): void {
    const fresh = new Set(subjects.filter((subject) => !this.merges.has(subject)));
    for (const subject of fresh) this.merges.set(subject, new Set());
    for (const merge of merging.flatMap(mergesOfRecord)) {
      for (const record of [merge.retired, merge.survivor]) if (fresh.has(record)) this.merges.get(record)?.add(merge);
    }
  }

  /** Each step along the links is one round trip for all the subjects. */
  private async find(subjects: readonly string[]): Promise<Person[]> {
    for (;;) {
      const walks = subjects.map((subject) => this.walk(subject));
      const unread = [...new Set(walks.flatMap((walk) => walk.unread))];
      if (unread.length > 0) {
        await this.context.readRelations(unread);
        continue;
      }
      for (const { subject, person } of walks) this.persons.set(subject, person());
      return subjects.map((subject) => this.persons.get(subject) as Person);
    }
  }

  private walk(subject: string): { subject: string; unread: string[]; person(): Person } {
    const records = new Set([subject]);
    const merges = new Set<Merge>();
    for (const record of records) {
      for (const merge of this.merges.get(record) ?? []) {
        merges.add(merge);
        records.add(merge.retired).add(merge.survivor);
      }
    }
    if (records.size > MOST_RECORDS) {
      const fault = `The merge links of ${subject} join more than ${MOST_RECORDS} records.`;
      return { subject, unread: [], person: () => ({ records: [...records], fault }) };
    }
    const unread = [...records].filter((record) => !this.merges.has(record));
    return { subject, unread, person: () => personsOf([...merges]).get(subject) ?? { records: [subject] } };
  }
}

function mergesOfRecord({ id, json }: ResourceRecord): Merge[] {
  return mergesOf(id, JSON.parse(json ?? '{}'));
}
