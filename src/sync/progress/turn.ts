// Only one of a store's processes follows the source at a time: the one that holds the turn. No clocks are compared.
// The holder keeps raising a counter, and another process takes over once it has watched that stand still for a lease.
import { randomUUID } from 'node:crypto';
import { setMaxListeners } from 'node:events';
import { readlinkSync } from 'node:fs';
import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { LastnError } from '../../fhir/errors.ts';
import type { KeyValueStore } from '../../storage/key-value-store.ts';
import { readState, type SavedState, swapState, type TurnHolder } from './saved-state.ts';

const LEASE_MS = 15_000;
const BEATS_A_LEASE = 5;
const LOOKS_A_LEASE = 15;

export interface TurnRequest {
  /** True for a server, which pauses its own syncing while a one-off command such as `lastn sync` takes the turn. */
  readonly lends: boolean;
  readonly signal: AbortSignal;
  /** Called once, if another process has the turn. */
  readonly waiting?: () => void;
  readonly leaseMs?: number;
}

export class Turn {
  private readonly ending = new AbortController();
  private readonly end = (): void => this.ending.abort();
  private saving: Promise<unknown> = Promise.resolve();
  private readonly beating: Promise<void>;

  private constructor(
    private readonly keyValues: KeyValueStore,
    private readonly id: string,
    private saved: SavedState,
    private readonly request: TurnRequest,
  ) {
    setMaxListeners(0, this.signal);
    request.signal.addEventListener('abort', this.end);
    if (request.signal.aborted) this.end();
    this.beating = this.beat();
  }

  /**
   * Waits for the turn. Time in which the store was slow to answer does not count against the holder, which could not
   * reach it either. So a database failover does not make the holder lose its turn.
   */
  static async take(keyValues: KeyValueStore, request: TurnRequest): Promise<Turn> {
    const { lends, signal, leaseMs = LEASE_MS } = request;
    const lookMs = leaseMs / LOOKS_A_LEASE;
    const me: TurnHolder = { id: randomUUID(), machine: thisMachine(), pid: process.pid, lends, beat: 0 };
    let watched: { beat: string; since: number } | undefined;
    for (;;) {
      signal.throwIfAborted();
      const asked = performance.now();
      const state = await readState(keyValues);
      if (!state) throw new LastnError('setup', 'The store no longer says which source it follows.');
      const now = performance.now();
      const { holder } = state;
      const beat = `${holder?.id} ${holder?.beat}`;
      const first = !watched;
      if (watched?.beat !== beat || now - asked > lookMs) watched = { beat, since: now };
      if (!holder || (holder.lends && !lends) || isDead(holder) || now - watched.since >= leaseMs) {
        const mine = { ...state, holder: me };
        if (await swapState(keyValues, state, mine)) return new Turn(keyValues, me.id, mine, request);
        continue;
      }
      if (first) request.waiting?.();
      await sleep(lookMs, undefined, { signal });
    }
  }

  /** Aborted when the turn is lost or given up. */
  get signal(): AbortSignal {
    return this.ending.signal;
  }

  get state(): SavedState {
    return this.saved;
  }

  /** Throws if the turn has ended. */
  save(changes: Partial<SavedState>): Promise<void> {
    return this.update((state) => {
      this.signal.throwIfAborted();
      return { ...state, ...changes };
    });
  }

  /** Keeps the copy from counting as fresh until a verification that begins after now has passed. */
  oweVerification(): Promise<void> {
    return this.update((state) => ({ ...state, verifyOwed: Number(state.verifyOwed ?? 0) + 1 }));
  }

  /** Clears the owed verification, unless another doubt has arisen since. `owed` is `verifyOwed` from when it began. */
  settleVerification(owed: SavedState['verifyOwed']): Promise<void> {
    return this.update((state) => (state.verifyOwed === owed ? { ...state, verifyOwed: undefined } : state));
  }

  /** Makes rounds begin no later than this time of the source's clock. */
  async lowerSince(time: number): Promise<void> {
    if (time >= (this.saved.since ?? Infinity)) return;
    await this.update((state) => ({ ...state, since: Math.min(state.since ?? time, time) }));
  }

  /** Lets the next process begin at once. If the store cannot be reached, that process waits out the lease. */
  async release(): Promise<void> {
    this.end();
    this.request.signal.removeEventListener('abort', this.end);
    await this.beating;
    await this.update((state) => ({ ...state, holder: undefined })).catch(() => {});
  }

  private update(change: (state: SavedState, holder: TurnHolder) => SavedState): Promise<void> {
    const saved = this.saving.then(async () => {
      for (;;) {
        // Read each time, since a write that failed may have been applied all the same.
        const state = await readState(this.keyValues);
        if (state?.holder?.id !== this.id) {
          this.end();
          throw this.signal.reason;
        }
        const changed = change(state, state.holder);
        if (!(await swapState(this.keyValues, state, changed))) continue;
        this.saved = changed;
        return;
      }
    });
    this.saving = saved.catch(() => {});
    return saved;
  }

  /** Keeps raising the counter. A store failure does not end the turn; only seeing that it is no longer ours does. */
  private async beat(): Promise<void> {
    const { signal } = this;
    while (!signal.aborted) {
      await sleep((this.request.leaseMs ?? LEASE_MS) / BEATS_A_LEASE, undefined, { signal })
        .then(() => this.update((state, holder) => ({ ...state, holder: { ...holder, beat: holder.beat + 1 } })))
        .catch(() => {});
    }
  }
}

/** Containers may share a host name without sharing process ids. */
function thisMachine(): string {
  try {
    return `${hostname()} ${readlinkSync('/proc/self/ns/pid')}`;
  } catch {
    return hostname();
  }
}

function isDead({ machine, pid }: TurnHolder): boolean {
  if (machine !== thisMachine()) return false;
  try {
    // Signal 0 only asks whether the process exists.
    process.kill(pid, 0);
    return false;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'ESRCH';
  }
}
