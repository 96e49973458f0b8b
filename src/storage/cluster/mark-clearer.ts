import { setTimeout } from 'node:timers/promises';
import type { Mongodb } from '../mongodb/mongodb.ts';
import { clearMarks, type Versioned } from '../mongodb/writing/mark-commands.ts';
import { GRACE_MS } from './grace.ts';

/** Clears the marks of what this process has indexed, each once its grace time is over. */
export class MarkClearer {
  /** Maps an id to the version that searches already find, though it may still be marked. */
  private readonly searchable = new Map<string, number>();
  private readonly underWay = new Set<Promise<void>>();

  constructor(private readonly mongodb: Mongodb) {}

  /** Call this only after the refresh that makes these versions searchable. */
  add(indexed: readonly Versioned[]): void {
    if (indexed.length === 0) return;
    for (const { id, version } of indexed) this.searchable.set(id, version);
    const clearing = this.clearAfterGrace(indexed).finally(() => this.underWay.delete(clearing));
    this.underWay.add(clearing);
  }

  /** Whether this version is already searchable, and so need not be indexed again even if it is marked. */
  has({ id, version }: Versioned): boolean {
    return this.searchable.get(id) === version;
  }

  async finish(): Promise<void> {
    await Promise.all(this.underWay);
  }

  private async clearAfterGrace(indexed: readonly Versioned[]): Promise<void> {
    // A timer counts from the start of the event loop's turn, and so can be early.
    const end = performance.now() + GRACE_MS;
    while (performance.now() < end) await setTimeout(Math.ceil(end - performance.now()));
    // If this fails the marks stay, and a sweep indexes their Observations once more.
    await clearMarks(this.mongodb, indexed).catch(() => {});
    for (const each of indexed) if (this.has(each)) this.searchable.delete(each.id);
  }
}
