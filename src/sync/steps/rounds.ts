import { formatInstant, HOUR } from '../../fhir/dates.ts';
import type { SavedState } from '../progress/saved-state.ts';
import { knownMembers } from '../source/group.ts';
import { spoken } from '../source/pace.ts';
import { SourceError } from '../source/source-error.ts';
import { Changes, type Pass } from './changes.ts';
import { intervalOfFullRounds, leastVerificationRest, MINUTE_MS, restAfter } from './costs.ts';
import { Exports } from './export-load.ts';
import { load } from './load.ts';
import { settleScope } from './scope.ts';
import { verify } from './verification.ts';
import type { Refusals, Work } from './work.ts';

/** With more changes than this in the overlap, reading them again would hold up new ones. */
const MANY_CHANGES = 200;
/** Resting this many times as long as it took to reread a busy overlap limits that to a fifth of the time. */
const OVERLAP_REST_FACTOR = 4;
/** The overlap of a prompt round. It is long enough for an ordinary write to commit. */
const SHORT_OVERLAP_MS = 1000;

/** The rounds and verifications of one turn, and what each adds to the saved progress. */
export class Rounds {
  /** From the start of the last round to the start of the next. */
  intervalMs: number;
  private readonly changes: Changes;
  private readonly exports: Exports;
  /** The source answers no search, so each round is an export. */
  exportsOnly: boolean | undefined;
  /** The Group does not list its members. */
  private exportsMembers = false;
  /** The export that the currently followed members came from. */
  private exportOfMembers: SavedState['lastExport'];
  /** The messages, and the ids of refused patients, that have been reported and are not reported again. */
  private readonly said = new Set<string>();
  /** By the source's clock, when the last round began. The saved `since` lags behind it while the source is busy. */
  private recent: number | undefined;
  private busy = true;
  private rereading: Promise<void> | undefined;
  private rereadAt = 0;
  /** The earliest time for the next verification, after one that failed or left another owed. */
  private retryAt = 0;

  constructor(private readonly work: Work) {
    this.intervalMs = work.source.settings.intervalMs;
    this.changes = new Changes(work);
    this.exports = new Exports(work);
  }

  /**
   * Loads what is not yet loaded, then stores what has changed. While the source is busy, a `prompt` round asks only
   * for the newest changes, and leaves the overlap to be read beside the next rounds.
   */
  async run({ prompt = false } = {}): Promise<void> {
    this.exportsOnly ??= await this.work.source.onlyExports();
    if (this.exportsOnly) return this.runByExport();
    const { work } = this;
    const { turn, copy, source } = work;
    const { overlapMs } = source.settings;
    const loadBegan = Date.now();
    const named = await this.namedPatients();
    let refusals: Refusals;
    do {
      await settleScope(work, named);
      if (source.settings.load === 'export' && turn.state.since === undefined && !this.exportsMembers) {
        await this.exports.load();
      }
      refusals = await load(work);
    } while (await this.foundMerges(named));

    if (!turn.state.lastListing) await this.changes.checkHistory();

    const began = Date.now();
    const { since, paged } = turn.state;
    const short =
      prompt && this.busy && since !== undefined && overlapMs > SHORT_OVERLAP_MS && !this.changes.readEverything;
    const from = short ? (this.recent ?? since) - SHORT_OVERLAP_MS : since && since - overlapMs;
    const pass = await this.timedPass(from, prompt);
    await copy.readMentioned();
    // Where pages are cut by offset, a write or a delete while the load was stopped can push a resource out of them.
    if (paged && (pass.latest >= (since ?? -Infinity) || !this.changes.showDeletes)) await turn.oweVerification();
    if (await this.foundMerges(named)) return this.run({ prompt });
    const problem = (await this.firstOf(new Map([...refusals, ...pass.refusals]))) ?? this.exports.doubt;
    this.recent = pass.clock ?? this.recent;
    if (!short) this.busy = pass.count > MANY_CHANGES;
    await this.finish(began, problem, {
      paged: undefined,
      lastListing: turn.state.lastListing ?? { endedAt: began, tookMs: began - loadBegan },
      ...(!short && { since: pass.clock ?? since }),
    });
    if (short && performance.now() >= this.rereadAt) this.rereading ??= this.rereadOverlap(since, this.recent ?? since);
    if (problem) throw problem;
  }

  private async runByExport(): Promise<void> {
    const { exports, work } = this;
    const { settings } = work.source;
    const began = Date.now();
    if (!settings.intervalIsFixed) this.intervalMs = HOUR;
    await exports.replaceAll();
    await settleScope(work, settings.group ? exports.members : undefined);
    if (!settings.intervalIsFixed) this.intervalMs = restAfter(settings, Date.now() - began, HOUR);
    this.sayOnce(
      `The source offers no search, so only a new export shows changes. A server asks for one every ${spoken(this.intervalMs)}.`,
    );
    const doubt = exports.doubt;
    await this.finish(exports.last?.beganAt ?? began, doubt, {
      verifyOwed: undefined,
      ...(!doubt && { verifiedAt: began }),
    });
    if (doubt) throw doubt;
  }

  /** The copy counts as fresh only if nothing is refused and nothing is in doubt. */
  private async finish(began: number, problem: SourceError | undefined, progress: Partial<SavedState>): Promise<void> {
    const { turn, reporter } = this.work;
    const isFirst = turn.state.syncedAt === undefined;
    const isWhole = !problem && !{ ...turn.state, ...progress }.verifyOwed;
    await turn.save({
      ...progress,
      intervalMs: this.intervalMs,
      lastExport: this.exportsMembers ? this.exportOfMembers : undefined,
      ...(!problem && { roundProblem: undefined }),
      ...(isWhole && { syncedAt: began }),
    });
    if (isFirst && isWhole) reporter.note('The first load is complete.');
  }

  /** Returns the patients that the settings or the Group name, or undefined if everyone is followed. */
  private async namedPatients(): Promise<ReadonlySet<string> | undefined> {
    const { source, parts, turn } = this.work;
    const { group, patients } = source.settings;
    if (!group) return patients && new Set(patients);
    const listed = await knownMembers(source, group);
    this.exportsMembers = !listed;
    if (listed) return listed;
    if (!this.exports.last) await this.exports.loadGroup();
    const { members, last, doubt } = this.exports;
    this.exportOfMembers = doubt ? undefined : last;
    const asOf = formatInstant(last?.beganAt ?? 0);
    this.sayOnce(`The Group does not list its members, so they are those of its export of ${asOf}.`);
    const linked = new Set(turn.state.linked);
    return members ?? new Set(parts.begun.flatMap(({ patient }) => (patient && !linked.has(patient) ? patient : [])));
  }

  /** Whether what is now stored links a patient to a record that is not yet followed. */
  private async foundMerges(named: ReadonlySet<string> | undefined): Promise<boolean> {
    const { copy } = this.work;
    return !!named && [...(await copy.withLinked(named))].some((id) => !copy.coverage.hasPatient(id));
  }

  /**
   * Returns the first refusal that matters. A source may refuse to search under a record that was merged away, and that
   * must not stop the copy for good, so such a refusal is only a warning.
   */
  private async firstOf(refusals: Refusals): Promise<SourceError | undefined> {
    const { copy, turn, reporter } = this.work;
    for (const [patient, refusal] of refusals) {
      const isLinked = turn.state.linked?.includes(patient);
      const isSurvivor = isLinked && (await copy.survivorsOf(copy.coverage.patients ?? [])).includes(patient);
      const isRetired = isLinked ? !isSurvivor : (await copy.survivorsOf([patient])).length > 0;
      if (!isRetired) return refusal;
      if (this.said.size === this.said.add(patient).size) continue;
      reporter.warn(
        `${refusal.message} That record was merged into one that is followed.`,
        refusal.circumstances.detail,
      );
    }
    return undefined;
  }

  /** Asks for changes, and sets the interval by what that cost, even if it fails. */
  private async timedPass(from: number | undefined, announces: boolean): Promise<Pass> {
    const { settings, http } = this.work.source;
    const before = http.pace.sent;
    try {
      return await this.changes.since(from);
    } finally {
      const [requests, earlier] = [http.pace.sent - before, this.intervalMs];
      this.intervalMs = this.changes.readEverything ? intervalOfFullRounds(settings, requests) : settings.intervalMs;
      if (announces && this.intervalMs > 1.5 * earlier) {
        this.work.reporter.note(
          `The source cannot be asked what has changed, so a round reads everything, in ${requests} requests. ` +
            `Rounds are ${spoken(this.intervalMs)} apart, unless LASTN_SOURCE_INTERVAL_MS is set.`,
        );
      }
    }
  }

  private sayOnce(message: string): void {
    if (this.said.size < this.said.add(message).size) this.work.reporter.note(message);
  }

  /** Resolves once any background rereading of the overlap has ended. */
  async idle(): Promise<void> {
    await this.rereading;
  }

  private async rereadOverlap(since: number, until: number): Promise<void> {
    const { turn, source } = this.work;
    const began = performance.now();
    try {
      const pass = await this.changes.since(since - source.settings.overlapMs);
      await turn.save({ since: until });
      this.busy = pass.count > MANY_CHANGES;
    } catch {
      // The next round then reads the overlap itself, and reports it if that fails again.
      this.busy = false;
    }
    this.rereadAt = performance.now() + OVERLAP_REST_FACTOR * (performance.now() - began);
    this.rereading = undefined;
  }

  get verificationIsDue(): boolean {
    const { turn, source } = this.work;
    const { lastListing, verifyOwed, verifyProblem } = turn.state;
    if (!lastListing || this.exportsOnly || Date.now() < this.retryAt) return false;
    const least = leastVerificationRest(this.changes.showDeletes, this.changes.readEverything ? this.intervalMs : 0);
    const isTime = Date.now() >= lastListing.endedAt + restAfter(source.settings, lastListing.tookMs, least);
    return !!(verifyOwed || verifyProblem) || isTime || this.membersAreDue;
  }

  private get membersAreDue(): boolean {
    const { beganAt = 0, tookMs = 0 } = this.exports.last ?? {};
    return this.exportsMembers && Date.now() >= beganAt + tookMs + restAfter(this.work.source.settings, tookMs, HOUR);
  }

  /**
   * Runs a verification. If the operator `asked` for it, it also exports the members of a Group that does not list
   * them, unless this turn has already done so.
   */
  async verify({ asked = false } = {}): Promise<void> {
    const { turn, source } = this.work;
    const began = Date.now();
    const owed = turn.state.verifyOwed;
    const rest = (): number =>
      Date.now() +
      restAfter(
        source.settings,
        Date.now() - began,
        Math.max(MINUTE_MS, this.changes.readEverything ? this.intervalMs : 0),
      );
    if (!owed) this.changes.trustHistoryAgain();
    try {
      await verify(this.work);
      const endedAt = Date.now();
      if (this.membersAreDue || (asked && this.exportsMembers && !this.exports.members)) await this.findMembers();
      await turn.save({
        verifiedAt: began,
        verifyProblem: undefined,
        lastListing: { endedAt, tookMs: endedAt - began },
      });
      if (owed) await turn.settleVerification(owed);
      if (owed && turn.state.verifyOwed) this.retryAt = rest();
    } catch (error) {
      this.retryAt = rest();
      throw error;
    }
  }

  private async findMembers(): Promise<void> {
    try {
      await this.exports.findMembers();
    } catch (error) {
      // Someone may have joined the Group unnoticed, so the copy must not count as fresh.
      if (error instanceof SourceError) await this.work.turn.oweVerification();
      throw error;
    }
  }
}
