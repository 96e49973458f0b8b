import { setImmediate as nextTurn } from 'node:timers/promises';

const LONGEST_TURN_MS = 1;
/** A request that asks no more often than this is small, and is done in one go. */
const UNTIMED_CHECKS = 64;

/** Cuts one request's long work into turns of the event loop, so that other requests get in between. */
export class Pace {
  private checks = 0;
  private turnEnds: number | undefined;
  private readonly waiting: ((() => void) | undefined)[] = [];
  private readonly whenIdle: (() => void)[] = [];
  private isWorking = false;

  /** Whether the request has had its share of this turn. */
  get isDue(): boolean {
    if (++this.checks <= UNTIMED_CHECKS) return false;
    if (this.turnEnds !== undefined) return performance.now() > this.turnEnds;
    this.turnEnds = performance.now() + LONGEST_TURN_MS;
    setImmediate(() => {
      this.turnEnds = undefined;
    });
    return false;
  }

  /** Gives the value back in a later turn. Each turn takes as many of those that wait as it has time for. */
  later<T>(value: T): Promise<T> {
    if (!this.isWorking) void this.work();
    return new Promise((resolve) => this.waiting.push(() => resolve(value)));
  }

  /**
   * A DataLoader's `batchScheduleFn`. As its default does, it waits for the promises that are settling. It also waits
   * for the work that was put off, so that taking turns costs no further round trips.
   */
  readonly schedule = (dispatch: () => void): void => {
    const check = (): void => {
      if (this.isWorking) this.whenIdle.push(dispatch);
      else dispatch();
    };
    queueMicrotask(() => process.nextTick(check));
  };

  /** What has been put off is never resumed. */
  abandon(): void {
    this.waiting.length = 0;
  }

  private async work(): Promise<void> {
    this.isWorking = true;
    await nextTurn();
    for (let i = 0; i < this.waiting.length; i++) {
      if (this.isDue) await nextTurn();
      this.waiting[i]?.();
      if (i < this.waiting.length) this.waiting[i] = undefined;
      // This lets the work that was resumed run, before the clock is read again.
      await undefined;
    }
    this.abandon();
    this.isWorking = false;
    for (const dispatch of this.whenIdle.splice(0)) this.schedule(dispatch);
  }
}
