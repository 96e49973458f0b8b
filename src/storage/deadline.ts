import { LastnError } from '../fhir/errors.ts';
import { Budget } from './budget.ts';

// This clock never goes back, and is the same on every thread.
const now = (): number => Number(process.hrtime.bigint()) / 1e6;

/**
 * When a request's time is up. Backends pass it on, so that the servers stop working on the request too. As every call
 * to a backend takes one, it also carries the budget from which they pay for what they read.
 */
export class Deadline {
  /** The deadline of command-line tasks, which run as long as they need. */
  static readonly NONE = new Deadline(Infinity);

  constructor(
    private readonly milliseconds: number,
    readonly budget = Budget.UNLIMITED,
    private readonly end = now() + milliseconds,
  ) {}

  /** Rebuilds a deadline on another thread. Its budget is a copy, so the thread must report what it has spent. */
  static of([milliseconds, room, end]: Deadline['parts']): Deadline {
    return new Deadline(milliseconds, room === Infinity ? Budget.UNLIMITED : new Budget(room), end);
  }

  get parts(): readonly [milliseconds: number, room: number, end: number] {
    return [this.milliseconds, this.budget.room, this.end];
  }

  withBudget(budget: Budget): Deadline {
    return new Deadline(this.milliseconds, budget, this.end);
  }

  orLater(other: Deadline): Deadline {
    return other.end > this.end ? other : this;
  }

  /** Returns the whole milliseconds left, or undefined if there is no limit. Throws once the time is up. */
  remaining(): number | undefined {
    const left = Math.ceil(this.end - now());
    if (left <= 0) throw this.error();
    return Number.isFinite(left) ? left : undefined;
  }

  check(): void {
    this.remaining();
  }

  /** Turns true slightly early, because timers and servers round and may time out just before the deadline. */
  get passed(): boolean {
    return now() >= this.end - 5;
  }

  error(): LastnError {
    const limit = `${this.milliseconds / 1000} s (LASTN_REQUEST_TIMEOUT_MS)`;
    return new LastnError('timeout', `The request took longer than its limit of ${limit}.`);
  }

  /** Stops waiting for work that cannot be told the deadline. The work itself goes on. */
  race<T>(work: Promise<T>): Promise<T> {
    if (this.end === Infinity) return work;
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => reject(this.error()), Math.max(0, this.end - now()));
      work.then(resolve, reject).finally(() => clearTimeout(timer));
    });
  }
}
