import { setTimeout as sleep } from 'node:timers/promises';
import { type ErrorKind, LastnError } from '../fhir/errors.ts';
import type { ServiceSettings } from '../service/settings.ts';
import type { Backend } from '../storage/backend.ts';
import { Copy, type CopyCounts } from './copy/copy.ts';
import { COPIED_TYPES, Coverage, DEFINITION } from './copy/coverage.ts';
import { Rejections } from './copy/rejections.ts';
import { bindStore, checkStore } from './progress/binding.ts';
import { LoadedParts } from './progress/loaded-parts.ts';
import { Turn } from './progress/turn.ts';
import type { Reporter } from './reporter.ts';
import type { SourceSettings } from './settings.ts';
import { Lister } from './source/lister.ts';
import { SourcePace } from './source/pace.ts';
import { SourceSearcher } from './source/search.ts';
import { Source } from './source/source.ts';
import { SourceError } from './source/source-error.ts';
import { saveJob } from './steps/export-load.ts';
import { tryOut } from './steps/first-contact.ts';
import { Rounds } from './steps/rounds.ts';
import { checkNotNarrower } from './steps/scope.ts';

export interface FollowerOptions {
  readonly backend: Backend;
  readonly settings: SourceSettings;
  readonly service: ServiceSettings;
  readonly reporter: Reporter;
  /** Stops the follower. Whatever was stored stays, and the next follower goes on from there. */
  readonly signal: AbortSignal;
  readonly allowDeletes?: boolean;
}

const MOST_VERIFICATIONS = 2;

type Problem = 'roundProblem' | 'verifyProblem';

/** Failures whose messages concern servers and disks, and so may be logged. */
const OF_THE_STORE: readonly ErrorKind[] = ['setup', 'unavailable', 'storage-full'];

/** Keeps a store equal to a FHIR server. */
export class Follower {
  readonly counts: CopyCounts = { created: 0, updated: 0, deleted: 0 };
  readonly rejections: Rejections;
  /** The last message of each kind, so that a lasting problem is reported once. */
  private readonly reported = new Map<Problem, string>();

  private constructor(
    private readonly options: FollowerOptions,
    private readonly pace: SourcePace,
    /** The connection that `open` made, if any, which the first turn reuses. */
    private connected: Source | undefined,
  ) {
    this.rejections = new Rejections(options.backend.keyValues, (rejection) => options.reporter.rejected(rejection));
  }

  /**
   * Throws, with nothing changed, if this store cannot follow this source. If the store already follows it, the source
   * is not contacted, so that a server can start while the source is down.
   */
  static async open(options: FollowerOptions): Promise<Follower> {
    const { backend, settings, signal, allowDeletes, reporter } = options;
    const pace = new SourcePace(settings.requestsASecond, (message) => reporter.note(message));
    const state = await checkStore(backend, settings.url);
    if (state) {
      const { begun } = await LoadedParts.read(backend.keyValues);
      if (!allowDeletes) checkNotNarrower(coverageOf(settings, state.linked), begun);
      // Check the key file at once: unlike a source that is down, an unreadable file is a mistake.
      if (settings.credentials?.kind === 'key')
        (await import('./source/credentials.ts')).clientOf(settings.credentials);
      return new Follower(options, pace, undefined);
    }
    const source = await Source.connect(settings, pace, signal);
    const statusUrl = await tryOut(source);
    await bindStore(backend, settings);
    if (statusUrl) await saveJob(backend.keyValues, { statusUrl, stored: 0 });
    return new Follower(options, pace, source);
  }

  /** Runs one round, and a verification if one is asked for or due. Throws if either cannot finish. */
  async catchUp({ verify }: { verify?: boolean } = {}): Promise<void> {
    const turn = await this.takeTurn(false);
    let step: Problem = 'roundProblem';
    try {
      const rounds = await this.begin(turn);
      await rounds.run();
      if (rounds.exportsOnly) return;
      for (let done = 0; done === 0 ? verify || rounds.verificationIsDue : turn.state.verifyOwed; done++) {
        step = 'verifyProblem';
        if (done === MOST_VERIFICATIONS) {
          throw new SourceError("The copy may be incomplete. The source's lists of what has changed may skip entries.");
        }
        await rounds.verify({ asked: verify });
        // Run another round: the source may have changed meanwhile, and the verification's pages may predate a delete.
        step = 'roundProblem';
        await rounds.run();
      }
    } catch (error) {
      if (turn.signal.aborted && !this.options.signal.aborted) {
        throw new LastnError('conflict', 'Another process has taken over following the source.');
      }
      await turn.save({ [step]: problemOf(error) }).catch(() => {});
      throw error;
    } finally {
      await turn.release();
    }
  }

  /** Follows whenever it is this process's turn, until the signal. No failure ends it. */
  async follow(): Promise<void> {
    const { signal, settings } = this.options;
    while (!signal.aborted) {
      try {
        const turn = await this.takeTurn(true);
        await this.followFor(turn).finally(() => turn.release());
      } catch (error) {
        if (!signal.aborted) this.report('roundProblem', error);
        await pause(settings.intervalMs, signal);
      }
    }
  }

  private async followFor(turn: Turn): Promise<void> {
    const { settings, reporter } = this.options;
    let rounds: Rounds | undefined;
    let verifying: Promise<unknown> | undefined;
    reporter.note(`Following ${settings.url}.`);
    while (!turn.signal.aborted) {
      const began = performance.now();
      await this.attempt(turn, 'roundProblem', async () => {
        rounds ??= await this.begin(turn);
        await rounds.run({ prompt: true });
      });
      if (rounds?.verificationIsDue && !verifying) {
        verifying = this.attempt(turn, 'verifyProblem', rounds.verify.bind(rounds, {})).finally(() => {
          verifying = undefined;
        });
      }
      // A first load that was in doubt is complete only after a verification and one more round. That round starts
      // without waiting for the interval.
      const next = pause(began + (rounds ?? settings).intervalMs - performance.now(), turn.signal);
      const settled = turn.state.verifyOwed && verifying?.then(() => (turn.state.verifyOwed ? next : undefined));
      await (settled && turn.state.syncedAt === undefined ? Promise.race([next, settled]) : next);
    }
    await Promise.all([verifying, rounds?.idle()]);
  }

  /** Runs a step. A failure is reported and saved in the state instead of thrown. */
  private async attempt(turn: Turn, kind: Problem, step: () => Promise<void>): Promise<void> {
    try {
      await step();
      if (this.reported.delete(kind)) this.options.reporter.note('The problem with following the source has passed.');
    } catch (error) {
      if (turn.signal.aborted) return;
      this.report(kind, error);
      await turn.save({ [kind]: problemOf(error) }).catch(() => {});
    }
  }

  private report(kind: Problem, error: unknown): void {
    const { reporter } = this.options;
    const message = problemOf(error);
    if (this.reported.get(kind) === message) return;
    this.reported.set(kind, message);
    if (error instanceof SourceError) reporter.warn(message, error.circumstances.detail);
    else if (!(error instanceof LastnError)) reporter.unexpected(error);
    else reporter.warn(OF_THE_STORE.includes(error.kind) ? `${message} ${error.message}` : message);
  }

  private takeTurn(lends: boolean): Promise<Turn> {
    const { backend, signal, reporter } = this.options;
    const waiting = (): void => reporter.note('Another process is following the source. This one waits for its turn.');
    return Turn.take(backend.keyValues, { lends, signal, waiting });
  }

  private async begin(turn: Turn): Promise<Rounds> {
    const { backend, settings, service, reporter, allowDeletes = false } = this.options;
    const { store, keyValues } = backend;
    const source = this.connected?.until(turn.signal) ?? (await Source.connect(settings, this.pace, turn.signal));
    this.connected = undefined;
    return new Rounds({
      source,
      lister: new Lister(source, new SourceSearcher(source), (message) => reporter.warn(message)),
      copy: new Copy(store, source, coverageOf(settings), this.rejections, service, this.counts),
      turn,
      parts: await LoadedParts.read(keyValues),
      keyValues,
      reporter,
      types: new Set(COPIED_TYPES.filter((type) => type !== DEFINITION || source.capabilities.has(type))),
      allowDeletes,
    });
  }
}

/** A Group's members are filled in by each round. */
function coverageOf({ patients, categories }: SourceSettings, linked: readonly string[] = []): Coverage {
  return new Coverage(patients && new Set([...patients, ...linked]), categories);
}

/** Describes a failure. Any API caller may read the text, so it says nothing about the store's servers. */
function problemOf(error: unknown): string {
  if (error instanceof SourceError) return error.message;
  return `The follower failed${error instanceof LastnError ? ` (${error.kind})` : ' unexpectedly'}.`;
}

function pause(milliseconds: number, signal: AbortSignal): Promise<void> {
  return sleep(Math.max(0, milliseconds), undefined, { signal }).catch(() => {});
}
