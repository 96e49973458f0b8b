import { statSync } from 'node:fs';
import type { Database } from 'better-sqlite3';

/** Well above the size at which the writer checkpoints by itself, so that only readers can make the log this long. */
const MOST_LOG_BYTES = 96 * 2 ** 20;

interface Checkpoint {
  readonly busy: number;
  /** How many of the log's pages have been copied to the file. The oldest reader holds back the rest. */
  readonly checkpointed: number;
}

/**
 * SQLite restarts its write-ahead log only when nobody is reading from it, which never happens while readers overlap.
 * So once the log is long, writes wait for the readers that are under way. Readers that start later need no log.
 */
export class LogLimit {
  private heldBackAt: number | undefined;

  constructor(private readonly database: Database) {}

  /** Call it between transactions. It waits no longer than the connection's busy timeout. */
  enforce(): void {
    const bytes = statSync(`${this.database.name}-wal`, { throwIfNoEntry: false })?.size ?? 0;
    if (bytes <= MOST_LOG_BYTES) {
      this.heldBackAt = undefined;
      return;
    }
    // A reader that outlasted one wait, such as an export or a backup, is not waited for again.
    const { busy: otherAtWork, checkpointed: copied } = this.checkpoint('PASSIVE');
    if (otherAtWork || copied === this.heldBackAt) return;
    const { busy, checkpointed } = this.checkpoint('TRUNCATE');
    this.heldBackAt = busy ? checkpointed : undefined;
  }

  private checkpoint(mode: 'PASSIVE' | 'TRUNCATE'): Checkpoint {
    return this.database.prepare(`PRAGMA wal_checkpoint(${mode})`).get() as Checkpoint;
  }
}
