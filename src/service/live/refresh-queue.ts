const MOST_AT_ONCE = 16;
/** Kept small, because SQLite answers on the main thread and other requests wait meanwhile. */
const MOST_STARTS_PER_TICK = 4;
/** An answer that takes longer stops counting toward `MOST_AT_ONCE`, so that slow ones cannot hold up all the rest. */
const SLOW_MS = 1000;

type Start = (finished: () => void) => void;

/**
 * Paces the computing of live answers, so that a change which wakes thousands leaves time for other requests. Answers
 * whose own subject was written wait in a line of their own, and the two lines take turns.
 */
export class RefreshQueue {
  private readonly urgent = new Map<object, Start>();
  private readonly routine = new Map<object, Start>();
  private running = 0;
  private urgentNext = true;
  private scheduled = false;

  /** Resolves when the owner may start, with the function to call when it has finished. */
  enter(owner: object, urgent: boolean): Promise<() => void> {
    return new Promise((start) => {
      (urgent ? this.urgent : this.routine).set(owner, start);
      this.schedule();
    });
  }

  /** Moves an owner that is waiting to the urgent line. */
  hurry(owner: object): void {
    const start = this.routine.get(owner);
    if (!start) return;
    this.routine.delete(owner);
    this.urgent.set(owner, start);
  }

  private schedule(): void {
    if (this.scheduled || this.running >= MOST_AT_ONCE || this.urgent.size + this.routine.size === 0) return;
    this.scheduled = true;
    setImmediate(() => {
      for (let i = 0; i < MOST_STARTS_PER_TICK && this.running < MOST_AT_ONCE; i++) this.startNext();
      this.scheduled = false;
      this.schedule();
    });
  }

  private startNext(): void {
    const line = this.routine.size === 0 || (this.urgentNext && this.urgent.size > 0) ? this.urgent : this.routine;
    const [first] = line;
    if (!first) return;
    const [owner, start] = first;
    line.delete(owner);
    this.urgentNext = line !== this.urgent;
    this.running++;
    let counted = true;
    const finished = (): void => {
      if (!counted) return;
      counted = false;
      clearTimeout(timer);
      this.running--;
      this.schedule();
    };
    const timer = setTimeout(finished, SLOW_MS).unref();
    start(finished);
  }
}
