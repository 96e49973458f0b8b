import { forEachAtOnce } from '../concurrency.ts';
import { KeySet } from '../key-set.ts';
import { keyOf } from '../progress/loaded-parts.ts';
import type { ListingPart } from '../source/lister.ts';
import type { SourcePage } from '../source/page.ts';
import { DECLINED, hasStatus, MALFORMED } from '../source/source-error.ts';
import type { Refusals, Work } from './work.ts';

/** What one pass of asking for changes found out, besides the changes themselves. */
export interface Pass {
  /** The pass asked for changes at or after this time of the source's clock. Undefined if it asked for everything. */
  readonly from: number | undefined;
  /** How many changes the pass saw. */
  count: number;
  /** A time on the source's clock from before any request of the pass. */
  clock: number | undefined;
  /** The time of the latest change that the pass saw. Infinity if a change had no time. */
  latest: number;
  readonly refusals: Refusals;
}

const INSTEAD = 'Searches are used instead, so only a verification finds deletes.';
/** Refusals in a row after which `_lastUpdated` is given up. The first may have been for a missing category. */
const REFUSALS_BELIEVED = 2;

/** Asks the source for what has changed, in the best way that it really offers. */
export class Changes {
  private readonly withoutHistory = new Set<string>();
  /** Types whose history may have skipped entries. */
  private readonly distrusted = new Set<string>();
  /** When each part was last read. If a round breaks off, the next begins with the parts that it did not reach. */
  private readonly readAt = new Map<string, number>();
  /** For each type, how many passes in a row had `_lastUpdated` refused. */
  private readonly timeRefusals = new Map<string, number>();

  constructor(private readonly work: Work) {}

  get showDeletes(): boolean {
    return this.hasHistory('Patient') && this.hasHistory('Observation');
  }

  /** Whether each round must read every result again. */
  get readEverything(): boolean {
    return !this.hasHistory('Observation') && !this.hasLastUpdated('Observation');
  }

  /** A source may offer a history and keep none. After a first load, it must show the newest result that was loaded. */
  async checkHistory(): Promise<void> {
    const { copy, lister, turn, reporter } = this.work;
    if (!this.hasHistory('Observation') || copy.newestResult === undefined) return;
    if (await lister.historyShows('Observation', copy.newestResult)) return;
    await turn.save({ emptyHistory: true });
    reporter.warn(`The source's history does not show the results that it has. ${INSTEAD}`);
  }

  trustHistoryAgain(): void {
    this.distrusted.clear();
  }

  /** Stores what has changed at or after a time of the source's clock. Without one, it reads everything. */
  async since(time: number | undefined): Promise<Pass> {
    const pass: Pass = { from: time, count: 0, clock: undefined, latest: -Infinity, refusals: new Map() };
    await forEachAtOnce([...this.work.types], async (type) => {
      const done = time !== undefined && this.hasHistory(type) && (await this.byHistory(type, time, pass));
      if (!done) await this.bySearch(type, pass);
    });
    return pass;
  }

  private hasHistory(type: string): boolean {
    const { source, turn } = this.work;
    const isSetAside = turn.state.emptyHistory || this.withoutHistory.has(type) || this.distrusted.has(type);
    return source.capabilities.hasHistory(type) && !isSetAside;
  }

  private hasLastUpdated(type: string): boolean {
    return this.work.lister.searchesByTime(type) && (this.timeRefusals.get(type) ?? 0) < REFUSALS_BELIEVED;
  }

  /** Stores the changes in a type's history. Returns false if the source declines, or the history may not be whole. */
  private async byHistory(type: string, time: number, pass: Pass): Promise<boolean> {
    const { lister, copy, reporter, turn } = this.work;
    const withdrawn = new KeySet();
    let answered = false;
    try {
      const { whole } = await lister.history(type, time, async (page) => {
        answered = true;
        note(pass, page);
        await copy.take(page.sightings, { from: 'history' }, withdrawn);
      });
      if (whole) return true;
      await turn.oweVerification();
      this.distrusted.add(type);
      reporter.warn(`The pages of the source's history of ${type}s may skip entries. ${INSTEAD}`);
    } catch (error) {
      // A web page comes from a proxy, which says nothing of what the source offers.
      if (answered || !hasStatus(error, DECLINED) || error.circumstances.webPage) throw error;
      this.withoutHistory.add(type);
      reporter.warn(`${error.message} ${INSTEAD}`);
    } finally {
      withdrawn.close();
    }
    return false;
  }

  private async bySearch(type: string, pass: Pass): Promise<void> {
    const { lister, copy, parts, turn } = this.work;
    const refusals = this.timeRefusals.get(type) ?? 0;
    const since = this.hasLastUpdated(type) ? pass.from : undefined;
    let refused = false;
    const visit = async (page: SourcePage): Promise<void> => {
      note(pass, page);
      await copy.take(page.sightings, { from: 'listing' });
    };
    const list = async (part: ListingPart): Promise<void> => {
      const { whole } = await lister.list(part, visit, { since }).catch(async (error) => {
        if (since === undefined || !hasStatus(error, MALFORMED)) throw error;
        const listing = await lister.list(part, visit);
        refused = true;
        return listing;
      });
      if (!whole) await turn.oweVerification();
      this.readAt.set(keyOf(part), performance.now());
    };
    const readAt = (part: ListingPart): number => this.readAt.get(keyOf(part)) ?? 0;
    const loaded = copy.coverage
      .parts(type)
      .filter((part) => parts.has(part))
      .sort((a, b) => readAt(a) - readAt(b));
    await forEachAtOnce(loaded, (part) =>
      list(part).catch(async (error) => {
        if (!part.patient || !hasStatus(error, DECLINED)) throw error;
        // Later rounds will start after the changes that this patient missed, so the patient must be loaded again.
        await parts.reset(part);
        pass.refusals.set(part.patient, error.about(`Patient/${part.patient}`));
      }),
    );
    if (since !== undefined) this.timeRefusals.set(type, refused ? refusals + 1 : 0);
  }
}

function note(pass: Pass, { clock, sightings }: SourcePage): void {
  if (clock !== undefined) pass.clock = Math.min(pass.clock ?? clock, clock);
  for (const { stamp, resource } of sightings) {
    pass.latest = Math.max(pass.latest, stamp.time ?? Infinity);
    if (!resource || (stamp.time ?? -Infinity) >= (pass.from ?? Infinity)) pass.count++;
  }
}
