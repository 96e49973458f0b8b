// Loading by Bulk Data export. The job is saved, so that a restart neither waits for a new one nor reads its finished
// files again.
import { createHash } from 'node:crypto';
import { HOUR } from '../../fhir/dates.ts';
import { isId } from '../../fhir/references.ts';
import type { KeyValueStore } from '../../storage/key-value-store.ts';
import { forEachAtOnce } from '../concurrency.ts';
import { patientOf } from '../copy/coverage.ts';
import { setEntry, storeDeadline } from '../copy/entries.ts';
import { KeySet } from '../key-set.ts';
import { download, EXPORTED_TYPES, type Manifest, manifestOf, startExport } from '../source/export-job.ts';
import type { ListingPart } from '../source/lister.ts';
import { Pager } from '../source/paging.ts';
import type { Sighting } from '../source/sighting.ts';
import { hasStatus, SourceError } from '../source/source-error.ts';
import { checkFewDeletes, unlistedOf } from './verification.ts';
import type { Work } from './work.ts';

const JOB_KEY = 'source/export';
/** An export or its files' URLs may expire, and are then asked for again. */
const MOST_JOBS = 3;
/** The statuses after which a job may still be good: a refused token, and a source that is busy or down. */
const PASSING = [401, 408, 429, 502, 503, 504];
const ORPHANS = 'has results whose subject is no Patient';

interface Job {
  readonly statusUrl: string;
  /** How many of the manifest's files are stored. */
  readonly stored: number;
  /** A digest of what was being followed when the job began. */
  readonly scope?: string;
  readonly beganAt?: number;
}

/** What a finished export held. */
interface Exported {
  readonly beganAt: number;
  readonly manifest: Manifest;
  /** Everyone who has a Patient or a result in it. */
  readonly patients: Set<string>;
  /** Distinct resources of each type. Undefined where an earlier process read some of the files. */
  readonly counts: Map<string, number> | undefined;
  /** Some results do not say which Patient they belong to. */
  readonly hasOrphans: boolean;
}

export async function saveJob(keyValues: KeyValueStore, job: Job | undefined): Promise<void> {
  await setEntry(keyValues, JOB_KEY, job && JSON.stringify(job));
}

/** The exports of one turn. */
export class Exports {
  /** The members of a Group that does not list them, as its last export showed them. */
  members: Set<string> | undefined;
  /** Why the last export is no evidence of who the members are, or of what the source holds. */
  doubt: SourceError | undefined;
  /** When the last export began and how long it took. It goes into the saved state once its members are followed. */
  last: { readonly beganAt: number; readonly tookMs: number } | undefined;
  private failedJobs = 0;
  private givenUp: { readonly error: SourceError; readonly until: number } | undefined;

  constructor(private readonly work: Work) {
    const { lastExport, group } = work.turn.state;
    this.last = group === work.source.settings.group ? lastExport : undefined;
  }

  /** Makes the first load by export, when it is known whom to follow. What that leaves in doubt is loaded by search. */
  async load(): Promise<void> {
    const { copy, parts, reporter } = this.work;
    const covered = copy.coverage.parts(...EXPORTED_TYPES);
    if (this.givenUp || covered.every((part) => parts.has(part))) return;
    try {
      const take = (batch: Sighting[]): Promise<unknown> => copy.take(batch, { from: 'listing' });
      await this.markLoaded(await this.run(covered, take, { resumes: true }), covered);
    } catch (error) {
      if (!this.givenUp || !(error instanceof SourceError)) throw error;
      reporter.warn(`${error.message} The copy is loaded by search instead.`, error.circumstances.detail);
    }
  }

  /** The first load of a Group whose members only its export can tell. */
  async loadGroup(): Promise<void> {
    const { copy } = this.work;
    const exported = await this.runWhole((batch) => copy.take(batch, { from: 'listing' }));
    await this.markLoaded(exported, copy.coverage.of(exported.patients).parts(...EXPORTED_TYPES));
  }

  /** Finds who has joined or left a Group that lists no members. It stores nothing, so it can run beside the rounds. */
  async findMembers(): Promise<void> {
    await this.runWhole(undefined);
    if (this.doubt) throw this.doubt;
  }

  /** Makes the copy match a new export, for a source that answers neither searches nor reads. */
  async replaceAll(): Promise<void> {
    const { copy, parts } = this.work;
    const [began, listed] = [Date.now(), new KeySet()];
    try {
      const exported = await this.runWhole((batch) => copy.take(batch, { from: 'read', verifying: true }), listed);
      const covered = this.work.source.settings.group ? copy.coverage.of(exported.patients) : copy.coverage;
      await forEachAtOnce(covered.parts(...EXPORTED_TYPES), (part) => parts.set(part, 'loaded'));
      if (exported.hasOrphans) this.doubt = new SourceError(`The export ${ORPHANS}, so the copy may be incomplete.`);
      if (this.doubt) return;
      const { unlisted, gone, stored } = await unlistedOf(this.work, listed, began, new Set());
      try {
        checkFewDeletes(this.work, gone, stored);
        for (const keys of unlisted.pages()) {
          await copy.take(
            keys.map((key) => ({ ...key, stamp: {} })),
            { from: 'read' },
          );
        }
      } finally {
        unlisted.close();
      }
    } finally {
      listed.close();
    }
  }

  /** Reads every file of an export. With `take`, each patient is followed as soon as the export shows them. */
  private async runWhole(
    take: ((batch: Sighting[]) => Promise<unknown>) | undefined,
    listed?: KeySet,
  ): Promise<Exported> {
    const { source, copy, turn, parts } = this.work;
    const { group } = source.settings;
    const followed = new Set<string>();
    if (take && group) {
      copy.coverage.patients = followed;
      // If this export breaks off, the next may lack some patients that this one stored, and those must be removed.
      await turn.save({ removing: true });
    }
    const admit = async (batch: Sighting[]): Promise<void> => {
      for (const patient of patientsIn(batch)) followed.add(patient);
      await take?.(batch);
    };
    const exported = await this.run(group ?? '', admit, { resumes: false, listed });
    const { beganAt } = exported;
    const { hasErrors } = exported.manifest;
    this.doubt = hasErrors ? new SourceError('The export reports errors, so the copy may be incomplete.') : undefined;
    const earlier = hasErrors ? parts.begun.flatMap(({ patient }) => patient ?? []) : [];
    this.members = new Set([...exported.patients, ...earlier]);
    this.last = { beganAt, tookMs: Date.now() - beganAt };
    return exported;
  }

  private async markLoaded(exported: Exported, covered: readonly ListingPart[]): Promise<void> {
    const { turn, parts, reporter } = this.work;
    const { manifest, patients, counts } = exported;
    const doubt = await this.doubtOf(exported);
    if (doubt || manifest.transactionTime === undefined) {
      reporter.warn(`The export ${doubt ?? 'has no time'}, so everything is also read by search.`);
      return;
    }
    // After a crash from here on, a search loads the unmarked parts. It also loads any member that the export left out.
    await turn.lowerSince(manifest.transactionTime);
    const shown = covered.filter(({ patient }) => !patient || !counts || patients.has(patient));
    await forEachAtOnce(shown, (part) => parts.set(part, 'loaded'));
  }

  private async doubtOf({ manifest, counts, hasOrphans }: Exported): Promise<string | undefined> {
    const { source } = this.work;
    if (manifest.hasErrors) return 'reports errors';
    if (hasOrphans) return ORPHANS;
    for (const type of EXPORTED_TYPES) {
      const files = manifest.files.filter((file) => file.type === type);
      if (files.length === 0) return `has no ${type}s`;
      const distinct = counts?.get(type);
      if (distinct === undefined) continue;
      if (distinct < files.reduce((sum, { count = 0 }) => sum + count, 0)) return `repeats ${type}s`;
      if (source.settings.group) continue;
      const until = source.capabilities.hasLastUpdated(type) ? manifest.transactionTime : undefined;
      const page = await new Pager(source).peek({ type, until }, { _count: '1', _total: 'accurate' });
      if (distinct < (page?.total ?? 0)) return `has fewer ${type}s than a search counts`;
    }
    return undefined;
  }

  /** Runs an export, or resumes the saved one. After three failed jobs it throws, and starts no other for an hour. */
  private async run(
    followed: unknown,
    take: (batch: Sighting[]) => Promise<unknown>,
    { resumes, listed }: { resumes: boolean; listed?: KeySet },
  ): Promise<Exported> {
    const { source, keyValues, reporter } = this.work;
    if (this.givenUp && Date.now() < this.givenUp.until) throw this.givenUp.error;
    const scope = createHash('sha256').update(JSON.stringify(followed)).digest('hex');
    const saved: Job | null = JSON.parse((await keyValues.get(JOB_KEY, storeDeadline())) ?? 'null');
    let job = saved && (saved.scope ?? scope) === scope ? { ...saved, scope } : undefined;
    if (job && !resumes) job.stored = 0;

    const resumedAt = Date.now();
    const seen = listed ?? new KeySet();
    const found = {
      patients: new Set<string>(),
      counts: job?.stored ? undefined : new Map<string, number>(),
      hasOrphans: false,
    };
    const note = async (batch: Sighting[]): Promise<void> => {
      for (const patient of patientsIn(batch)) found.patients.add(patient);
      for (const sighting of batch) {
        if (seen.add(sighting) === undefined)
          found.counts?.set(sighting.type, (found.counts.get(sighting.type) ?? 0) + 1);
        if (source.settings.group && !sighting.fault && !patientOf(sighting)) found.hasOrphans = true;
      }
      await take(batch);
      reporter.progress('loaded', seen.size);
    };
    try {
      for (;;) {
        const before = job?.stored ?? 0;
        try {
          job ??= { beganAt: Date.now(), statusUrl: await startExport(source), stored: 0, scope };
          await saveJob(keyValues, job);
          reporter.note('Waiting for the source to make its export.');
          const manifest = await manifestOf(source, job.statusUrl);
          for (const file of manifest.files.slice(job.stored)) {
            await download(source, file, note);
            job = { ...job, stored: job.stored + 1 };
            await saveJob(keyValues, job);
          }
          await saveJob(keyValues, undefined);
          this.failedJobs = 0;
          return { manifest, beganAt: job.beganAt ?? resumedAt, ...found };
        } catch (error) {
          if (!(error instanceof SourceError) || hasStatus(error, PASSING)) throw error;
          // The files' URLs may just have expired, and the manifest gives new ones.
          if (job && job.stored > before) continue;
          // The source may be down. Asking it for its CapabilityStatement throws if so, and the job is kept.
          if (error.circumstances.transient && !error.circumstances.status) await source.checkAnswers();
          job = undefined;
          await saveJob(keyValues, undefined);
          if (++this.failedJobs < MOST_JOBS) continue;
          this.failedJobs = 0;
          this.givenUp = { error: error.advising(`${MOST_JOBS} exports have failed.`), until: Date.now() + HOUR };
          throw this.givenUp.error;
        }
      }
    } finally {
      if (!listed) seen.close();
      reporter.progress('loaded', undefined);
    }
  }
}

function patientsIn(batch: readonly Sighting[]): string[] {
  return batch.flatMap((sighting) => patientOf(sighting) ?? []).filter(isId);
}
