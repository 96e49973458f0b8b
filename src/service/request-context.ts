import { setImmediate } from 'node:timers/promises';
import DataLoader from 'dataloader';
import { at, invalid, LastnError } from '../fhir/errors.ts';
import { parseSubject, type ResourceKey, referenceTo } from '../fhir/references.ts';
import type { Condition } from '../fhir/search/condition.ts';
import { type Criterion, parseCriteria } from '../fhir/search/criteria.ts';
import type { Backend } from '../storage/backend.ts';
import type { Deadline } from '../storage/deadline.ts';
import type { Bucket, ObservationIndex } from '../storage/observation-index.ts';
import type { Relations, ResourceRecord, ResourceStore } from '../storage/resource-store.ts';
import type { Access } from './access/access.ts';
import { Pace } from './pace.ts';
import { Assessor } from './ranges/assessor.ts';
import { Definitions } from './ranges/definitions.ts';
import { Persons } from './records/persons.ts';
import { Terminology } from './records/terminology.ts';
import type { ServiceSettings } from './settings.ts';
import { SOURCE_ONLY_TYPES } from './source/source-state.ts';

type BatchedMethod = 'lastN' | 'search' | 'measurements' | 'reports' | 'panels';
type RequestOf<M extends BatchedMethod> = Parameters<ObservationIndex[M]>[0][number];
type AnswerOf<M extends BatchedMethod> = Awaited<ReturnType<ObservationIndex[M]>>[number];
type OnRelations = (relations: Relations) => void;
type Records = (ResourceRecord | undefined)[];

/** A problem that the caller must be told of, although the answer is still worth giving. */
export interface Warning {
  readonly message: string;
  /** Whose results it is about, where the answer may have several subjects. */
  readonly subject?: string;
}

/** What one request shares: who asks, its limits, and the loaders that turn its many calls into few round trips. */
export class RequestContext {
  /**
   * Whether the request has read a locally written Patient or Observation, which proves that the store is not a copy.
   */
  hasReadOwnRecord = false;
  readonly now: number;
  readonly pace: Pace;
  readonly store: ResourceStore;
  readonly index: ObservationIndex;
  definitions: Definitions;
  terminology: Terminology;
  persons: Persons = new Persons(this);
  private relationLoader: DataLoader<readonly string[], null> | undefined;
  readonly assessor: Assessor = new Assessor(this);
  private readonly indexLoaders = new Map<BatchedMethod, DataLoader<unknown, unknown>>();
  private recordLoader: DataLoader<readonly ResourceKey[], Records> | undefined;
  private readonly subjects = new Set<string>();
  private readonly warned: Map<string, Warning>;
  private returned = 0;
  private batches = 0;

  constructor(
    private readonly backend: Backend,
    readonly settings: ServiceSettings,
    readonly access: Access,
    readonly deadline: Deadline,
    whole?: RequestContext,
  ) {
    this.now = whole?.now ?? Date.now();
    this.pace = whole?.pace ?? new Pace();
    this.warned = whole?.warned ?? new Map();
    this.store = backend.store;
    this.index = backend.index;
    this.terminology = whole?.terminology ?? new Terminology(this);
    this.definitions = whole?.definitions ?? new Definitions(backend.store, deadline, this.terminology, this.pace);
  }

  get baseUrls(): readonly string[] {
    return this.settings.baseUrls;
  }

  get warnings(): Warning[] {
    return [...this.warned.values()];
  }

  /** Adds to GraphQL's `extensions.warnings` and to REST's `Warning` header. Duplicates are dropped. */
  warn(message: string, subject?: string): void {
    this.warned.set(`${subject}\n${message}`, subject === undefined ? { message } : { message, subject });
  }

  /**
   * For work that reads much and keeps little, one batch at a time. What `work` reads through its own context counts
   * toward the budget only until it ends, and toward the limits on subjects and resources only within the batch. So
   * it must return little. The deadline bounds the number of batches.
   */
  async batch<T>(work: (context: RequestContext) => Promise<T>): Promise<T> {
    // The embedded backend never yields to the event loop, so let other requests run between batches.
    if (this.batches++ > 0) await setImmediate();
    this.deadline.check();
    const part = this.deadline.budget.part();
    try {
      return await work(
        new RequestContext(this.backend, this.settings, this.access, this.deadline.withBudget(part), this),
      );
    } finally {
      part.release();
    }
  }

  /** Queries the index. Calls of one method that are made together are sent as one batch. */
  ask<M extends BatchedMethod>(method: M, request: RequestOf<M>): Promise<AnswerOf<M>> {
    let loader = this.indexLoaders.get(method);
    if (!loader) {
      const batch = this.index[method] as (
        requests: readonly unknown[],
        deadline: Deadline,
        onRelations: OnRelations,
      ) => Promise<unknown[]>;
      loader = new DataLoader(
        (requests) => batch.call(this.index, requests, this.deadline, (read) => this.rememberRelations(read)),
        {
          cache: false,
          maxBatchSize: 1000,
          batchScheduleFn: this.pace.schedule,
        },
      );
      this.indexLoaders.set(method, loader);
    }
    const answer = loader.load(request);
    if (method !== 'lastN') return answer as Promise<AnswerOf<M>>;
    return answer.then((buckets) => {
      this.noteOrigin((buckets as Bucket[])[0]?.hits[0]?.record);
      return buckets as AnswerOf<M>;
    });
  }

  private noteOrigin(record: ResourceRecord | undefined): void {
    if (record?.json && record.sourceVersion === undefined && SOURCE_ONLY_TYPES.includes(record.type))
      this.hasReadOwnRecord = true;
  }

  /** Does not check access: the caller must. Nothing is cached, so a retry sees what has changed. */
  records(keys: readonly ResourceKey[]): Promise<Records> {
    if (keys.length === 0) return Promise.resolve([]);
    this.recordLoader ??= new DataLoader((lists) => this.readLists(lists), {
      cache: false,
      batchScheduleFn: this.pace.schedule,
    });
    return this.recordLoader.load(keys);
  }

  private async readLists(lists: readonly (readonly ResourceKey[])[]): Promise<Records[]> {
    const distinct = new Map(lists.flat().map((key) => [referenceTo(key), key]));
    const records = await this.store.read([...distinct.values()], this.deadline);
    this.noteOrigin(records[0]);
    const found = new Map([...distinct.keys()].map((reference, i) => [reference, records[i]]));
    const take = (reference: string): ResourceRecord | undefined => {
      const record = found.get(reference);
      // The store charged the budget for one copy. Each further caller parses or sends its own, so that is charged too.
      if (!distinct.delete(reference)) this.deadline.budget.spendOnJson(record?.json);
      return record;
    };
    return lists.map((keys) => keys.map((key) => take(referenceTo(key))));
  }

  /** Reads these subjects' merges for `persons`, and the stamp for `terminology`. */
  async readRelations(subjects: readonly string[]): Promise<void> {
    this.relationLoader ??= new DataLoader(
      async (lists) => {
        this.rememberRelations(await this.store.relations([...new Set(lists.flat())], this.deadline));
        return lists.map(() => null);
      },
      { cache: false, batchScheduleFn: this.pace.schedule },
    );
    await this.relationLoader.load(subjects);
  }

  /**
   * Call this after a write. A transaction also tries its reads before writing, and what they cached may be outdated.
   */
  forgetRelations(): void {
    this.persons = new Persons(this);
    this.terminology = new Terminology(this);
    this.definitions = new Definitions(this.store, this.deadline, this.terminology, this.pace);
    for (const [key, { subject }] of this.warned) if (subject !== undefined) this.warned.delete(key);
  }

  private rememberRelations(relations: Relations): void {
    this.persons.remember(relations);
    this.terminology.remember(relations.stamp);
  }

  /** Parses criteria into a condition, loading the value sets that they name. */
  async condition(criteria: readonly Criterion[]): Promise<Condition> {
    return parseCriteria(criteria, await this.terminology.searchContext(criteria));
  }

  /** The subject that the caller names, or else the token's patient, in canonical form. */
  subject(named: string | undefined, label = 'subject'): string {
    const subject = named === undefined ? this.access.patient : at(label, () => parseSubject(named, this.baseUrls));
    if (subject === undefined) throw invalid(`${label} is required. Write Patient/123, or just 123.`);
    this.checkSubjectCount(this.subjects.add(subject).size);
    return subject;
  }

  checkSubjectCount(count: number): void {
    const { subjects } = this.settings.limits;
    if (count > subjects) {
      throw new LastnError('limit', `A request takes at most ${subjects} subjects (LASTN_MAX_SUBJECTS).`);
    }
  }

  /** Counts resources toward the limit of one answer. Call it before loading them. */
  countReturned(count: number): void {
    this.returned += count;
    if (this.returned > this.settings.limits.observations) throw this.answerTooLarge();
  }

  answerTooLarge(): LastnError {
    const limit = `${this.settings.limits.observations} Observations (LASTN_MAX_OBSERVATIONS)`;
    return new LastnError('limit', `The answer would hold more than ${limit}. Ask for fewer, or narrow the filter.`);
  }
}
