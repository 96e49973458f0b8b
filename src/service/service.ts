import { invalid, LastnError, quote } from '../fhir/errors.ts';
import { localize, parseReference, type ResourceKey } from '../fhir/references.ts';
import type { Criterion } from '../fhir/search/criteria.ts';
import type { Backend } from '../storage/backend.ts';
import type { Budget } from '../storage/budget.ts';
import { Deadline } from '../storage/deadline.ts';
import { Access } from './access/access.ts';
import { type AuditEvent, AuditTrail, concerned, type Note } from './access/audit-trail.ts';
import { namedByCriteria, namedByWrites, namedSubjects, searchPatientsNoting } from './access/audited-subjects.ts';
import type { CodeGroup, GroupedQuery } from './last-n/code-group.ts';
import { type LastNOptions, lastN } from './last-n/last-n.ts';
import type { Pace } from './pace.ts';
import type { Assessor } from './ranges/assessor.ts';
import { follow, membersOf, readResource } from './reads.ts';
import { RequestContext, type Warning } from './request-context.ts';
import { type CatalogQuery, type CodeCatalog, listCodes } from './search/code-catalog.ts';
import { findIncluded, type Include, type Included } from './search/includes.ts';
import { type ObservationPage, type ObservationQuery, searchObservations } from './search/observation-search.ts';
import type { PatientPage, PatientQuery } from './search/patient-search.ts';
import { oneOfEachPerson, splitSubjects } from './search/subjects.ts';
import { checkCount, type Limits, type ServiceSettings } from './settings.ts';
import { checkWritable } from './source/source-state.ts';
import { beginSourceWarning, type SourceStatus, sourceStatus, sourceWarning } from './source/source-status.ts';
import { type CodeStatistics, codeStatistics, type StatisticsOptions } from './statistics/code-statistics.ts';
import { type GroupStatisticsOptions, groupStatistics } from './statistics/group-statistics.ts';
import { sourcesOf } from './statistics/sources.ts';
import type { Statistics } from './statistics/statistics.ts';
import type { FoundObservation, StoredResource } from './stored-resource.ts';
import type { Worklist } from './worklist/page.ts';
import { type WorklistQuery, worklist } from './worklist/worklist.ts';
import { transact } from './writes/transaction.ts';
import type { WriteRequest, WriteResult } from './writes/write-request.ts';

export interface LastNQuery extends LastNOptions {
  /** The criteria may name subjects: `subject`, `patient`, `patient.identifier`. The default is the token's patient. */
  readonly criteria: readonly Criterion[];
}

/**
 * Everything that GraphQL and REST can ask, for one request. Access and limits are checked within the service, never by
 * its callers. Calls that are made together share their round trips.
 */
export class ObservationService {
  private readonly context: RequestContext;
  private readonly keyValues: Backend['keyValues'];
  private readonly trail: AuditTrail;
  private readonly statisticsOfAnswers = new Map<GroupedQuery, Map<string, Promise<Map<CodeGroup, Statistics[]>>>>();

  constructor(backend: Backend, settings: ServiceSettings, access = Access.EVERYTHING, deadline = Deadline.NONE) {
    this.context = new RequestContext(backend, settings, access, deadline);
    this.keyValues = backend.keyValues;
    this.trail = new AuditTrail(deadline.budget);
  }

  /** What the request has read and written so far. */
  get auditEvents(): AuditEvent[] {
    return this.trail.events;
  }

  /** The warnings so far, which must be sent with the request's answer. */
  get warnings(): Warning[] {
    return this.context.warnings;
  }

  warn(message: string): void {
    this.context.warn(message);
  }

  /** The request's memory budget. Code that builds an answer from the service's results must charge it. */
  get budget(): Budget {
    return this.context.deadline.budget;
  }

  get deadline(): Deadline {
    return this.context.deadline;
  }

  get pace(): Pace {
    return this.context.pace;
  }

  get limits(): Limits {
    return this.context.settings.limits;
  }

  /** Counts copies of resources that are already loaded, as aliases make, toward the limit of one answer. */
  countRepeated(count: number): void {
    this.context.countReturned(count);
  }

  /** Returns each subject in canonical form. */
  subjects(references: readonly string[], label: string): string[] {
    this.context.checkSubjectCount(references.length);
    return references.map((reference) => this.context.subject(reference, label));
  }

  /** The records that a merged query would join, survivor first. */
  records(subject: string): Promise<readonly string[]> {
    return this.trail.record('read', async (note) => {
      note([subject]);
      const records = await this.context.persons.recordsOf(subject, true);
      note(records);
      return records;
    });
  }

  /** For each subject so far, the merged records whose writes may change its answer. Do not show them to the client. */
  get relatedRecords(): ReadonlyMap<string, readonly string[]> {
    return this.context.persons.related;
  }

  /** Returns the groups of each subject in turn, in the order that the subjects were named. */
  lastN(query: LastNQuery): Promise<CodeGroup[]> {
    const { context } = this;
    return this.trail.record('lastn', async (note) => {
      note(namedByCriteria(context, query.criteria));
      checkCount('max', query.max, context.settings.limits);
      const named = await splitSubjects(context, query.criteria);
      const subjects = named.subjects ?? [context.subject(undefined)];
      note(subjects);
      context.access.require('Observation', 'search');
      const filter = await context.condition(named.filters);
      const options = { ...query, merged: query.merged || named.merged };
      const distinct = options.merged ? await oneOfEachPerson(context, subjects) : subjects;
      const answers = await Promise.all(distinct.map(async (subject) => lastN(context, subject, filter, options)));
      for (const [group] of answers) note(group?.query.rules.selections.map(({ subject }) => subject) ?? []);
      return answers.flat();
    });
  }

  /** `$stats`. `codes` are tokens. */
  statistics(
    subject: string | undefined,
    codes: readonly string[],
    options: StatisticsOptions,
  ): Promise<CodeStatistics> {
    return this.trail.record('statistics', async (note) => {
      const canonical = this.context.subject(subject);
      note([canonical]);
      const found = await codeStatistics(this.context, canonical, codes, options);
      note(found.records);
      return found;
    });
  }

  /** The first group to ask computes these for all the groups of its answer. */
  async groupStatistics(group: CodeGroup, options: GroupStatisticsOptions): Promise<Statistics[]> {
    const known = this.statisticsOfAnswers.get(group.query) ?? new Map<string, Promise<Map<CodeGroup, Statistics[]>>>();
    const key = JSON.stringify(options);
    const all =
      known.get(key) ??
      this.trail.record('statistics', (note) => {
        note(group.query.rules.selections.map(({ subject }) => subject));
        return groupStatistics(this.context, group.query, options);
      });
    this.statisticsOfAnswers.set(group.query, known.set(key, all));
    return (await all).get(group) ?? [];
  }

  /** The Observations behind some statistics of one subject, newest first. Without a limit, all of them. */
  sources(statistics: readonly Statistics[], limit: number | undefined): Promise<FoundObservation[]> {
    return this.reading(
      'read',
      () => sourcesOf(this.context, statistics, limit),
      (found) => found,
    );
  }

  /** The audit names the people on the page, and those that the caller named, whose absence also reveals something. */
  worklist(query: WorklistQuery): Promise<Worklist> {
    return this.trail.record('worklist', async (note) => {
      note(namedSubjects(this.context, query.references ?? []));
      const list = await worklist(this.context, query);
      note(list.nodes.flatMap(({ subject, results }) => [subject, ...results.map(concerned)]));
      return list;
    });
  }

  codes(query: CatalogQuery): Promise<CodeCatalog> {
    return this.trail.record('codes', async (note) => {
      const { access } = this.context;
      note(namedSubjects(this.context, [query.subject]));
      access.require('Observation', 'search');
      const ofEveryone = query.subject === undefined && access.reachesEverySubject('Observation', 'search');
      const subject = ofEveryone ? undefined : this.context.subject(query.subject);
      note([subject]);
      const catalog = await listCodes(this.context, { ...query, subject });
      if (subject && query.merged) note(await this.context.persons.recordsOf(subject, true));
      return catalog;
    });
  }

  searchObservations(query: ObservationQuery): Promise<ObservationPage> {
    return this.reading(
      'search',
      (note) => searchObservations(this.context, query, note),
      ({ nodes }) => nodes,
    );
  }

  searchPatients(query: PatientQuery): Promise<PatientPage> {
    return this.reading(
      'search',
      (note) => searchPatientsNoting(this.context, query, note),
      ({ nodes }) => nodes,
    );
  }

  /** What `_include` and `_revinclude` add to a page of matches. */
  included(matches: readonly StoredResource[], includes: readonly Include[]): Promise<Included> {
    return this.reading(
      'read',
      () => findIncluded(this.context, matches, includes),
      ({ resources }) => resources,
      matches,
    );
  }

  /** Throws `not-found` or `gone`. */
  read(key: ResourceKey): Promise<StoredResource> {
    return this.trail.record('read', (note) => readResource(this.context, key, note));
  }

  /** Like `read`, but returns undefined for a missing or deleted resource. */
  async readIfStored(key: ResourceKey): Promise<StoredResource | undefined> {
    try {
      return await this.read(key);
    } catch (error) {
      if (error instanceof LastnError && (error.kind === 'not-found' || error.kind === 'gone')) return undefined;
      throw error;
    }
  }

  /** What these references name on this server, leaving out what is not stored or not within reach. */
  resolve(references: readonly string[]): Promise<StoredResource[]> {
    const keys = references.flatMap((reference) => parseReference(localize(reference, this.context.baseUrls)) ?? []);
    return this.reading(
      'read',
      () => follow(this.context, keys),
      (found) => found,
      keys,
    );
  }

  /** The stored Observations of the same subject that `hasMember` names. */
  members(panel: StoredResource): Promise<StoredResource[]> {
    return this.reading(
      'read',
      () => membersOf(this.context, panel),
      (found) => found,
      [panel],
    );
  }

  /** The definitions of the panels that include a group's definition. Like that definition, they need no scope. */
  panelsOf(definition: StoredResource): Promise<readonly StoredResource[]> {
    return this.context.definitions.panelsOf(definition);
  }

  /** Reads the values of Observations that this service has handed out. */
  get assessor(): Assessor {
    return this.context.assessor;
  }

  /** Applies all the writes or none, and rewrites references among them. Results are in the order of the requests. */
  write(requests: readonly WriteRequest[]): Promise<WriteResult[]> {
    return this.trail.record('write', async (note) => {
      note(namedByWrites(this.context, requests));
      await checkWritable(this.keyValues, requests, this.context.deadline);
      const results = await transact(this.context, requests, note);
      this.context.forgetRelations();
      return results;
    });
  }

  /** Undefined where the store follows no FHIR server. */
  source(): Promise<SourceStatus | undefined> {
    return sourceStatus(this.keyValues, this.context.deadline);
  }

  /** A sentence to go with an answer while the copy of a followed server is incomplete or stale. */
  sourceWarning(): Promise<string | undefined> {
    return sourceWarning(this.keyValues, this.context.deadline);
  }

  /** Runs `work`, and adds any `sourceWarning` to the warnings if the request has read anything. */
  async warningIfBehind<T>(work: () => Promise<T>): Promise<T> {
    const warningFor = beginSourceWarning(this.keyValues, this.context.deadline);
    const result = await work();
    if (!this.trail.hasAnswered) return result;
    try {
      const warning = await warningFor(this.context.hasReadOwnRecord);
      if (warning) this.warn(warning);
    } catch (error) {
      if (!(error instanceof LastnError)) throw error;
      this.warn(`The server could not check whether this store is a copy that is behind its source. ${error.message}`);
    }
    return result;
  }

  /** The resource that a caller's `Type/id`, or its URL on this server, names. */
  keyOf(reference: string): ResourceKey {
    const key = parseReference(localize(reference.trim(), this.context.baseUrls));
    if (!key) throw invalid(`reference: ${quote(reference)} is not a reference. Write Type/id, as in Observation/123.`);
    return key;
  }

  private reading<T>(
    action: 'read' | 'search',
    work: (note: Note) => Promise<T>,
    resourcesOf: (result: T) => readonly StoredResource[],
    about: readonly ResourceKey[] = [],
  ): Promise<T> {
    return this.trail.record(action, async (note) => {
      note(about.map(concerned));
      const result = await work(note);
      note(resourcesOf(result).map(concerned));
      return result;
    });
  }
}
