import type { MongoClient, ServerDescription, TopologyDescription } from 'mongodb';

const WRITABLE = ['RSPrimary', 'Mongos', 'LoadBalancer'];
const ELECTING = ['RSSecondary', 'RSOther', 'RSArbiter'];

/** The member that was given a command is no longer the primary, so its answer, if one ever comes, may be stale. */
export class PrimaryChanged extends Error {}

/** A healthy replica set confirms its primary far sooner. */
const SLOW_CONFIRMATION_MS = 1000;

/** A time by two clocks: the steady one stops while a machine is suspended, and the wall clock can be set back. */
export interface Moment {
  readonly steady: number;
  readonly wall: number;
}

export function now(): Moment {
  return { steady: performance.now(), wall: Date.now() };
}

/** The time for which one member is the primary, or for which none is. */
export class Term {
  ended = false;
  readonly began = performance.now();
  private readonly waiting = new Set<(error: Error) => void>();
  /** When the last confirmation that succeeded was asked for. */
  private confirmed: Moment | undefined;
  private confirming: { readonly asked: Moment; readonly done: Promise<void> } | undefined;

  constructor(readonly primary: string | undefined) {}

  /** Whether a majority has confirmed this primary since `moment`, or less than `milliseconds` before it. */
  wasConfirmed(moment: Moment, milliseconds: number): boolean {
    if (!this.confirmed) return false;
    const { steady, wall } = this.confirmed;
    return steady >= moment.steady || Math.max(moment.steady - steady, moment.wall - wall) < milliseconds;
  }

  /** Whether commands are waiting for a majority, and not for their own work. */
  get isInDoubt(): boolean {
    const waited = this.confirming ? performance.now() - this.confirming.asked.steady : 0;
    return !this.confirmed || waited > SLOW_CONFIRMATION_MS;
  }

  /** Starts a confirmation, or joins the one that is under way. */
  confirm(awaitMajority: () => Promise<void>): Promise<void> {
    if (this.confirming) return this.confirming.done;
    const asked = now();
    const done = this.bound(awaitMajority())
      .then(() => {
        this.confirmed = asked;
      })
      .finally(() => {
        this.confirming = undefined;
      });
    this.confirming = { asked, done };
    return done;
  }

  /** Stops waiting when the term ends. A frozen primary never answers, and the driver is slow to notice that. */
  bound<T>(work: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      if (this.ended) reject(new PrimaryChanged());
      this.waiting.add(reject);
      work.then(resolve, reject).finally(() => this.waiting.delete(reject));
    });
  }

  end(): void {
    this.ended = true;
    for (const reject of this.waiting) reject(new PrimaryChanged());
  }
}

/** Follows what the driver's monitors learn of the replica set. Members report an election to them at once. */
export class PrimaryWatch {
  term = new Term(undefined);
  private members: readonly ServerDescription[] = [];

  constructor(client: MongoClient) {
    client.on('topologyDescriptionChanged', ({ newDescription }) => this.update(newDescription));
  }

  /** Whether some member answers, so that there is, or soon may be, a primary. */
  get anyMemberAnswers(): boolean {
    return this.members.some(({ type }) => WRITABLE.includes(type) || ELECTING.includes(type));
  }

  /** In a replica set of one member, no other can take the primary's place. */
  get isOnlyMember(): boolean {
    return this.members.some(({ type, allHosts }) => type === 'RSPrimary' && allHosts.length === 1);
  }

  private update({ servers }: TopologyDescription): void {
    this.members = [...servers.values()];
    const writable = this.members.find(({ type }) => WRITABLE.includes(type));
    const primary = writable?.type === 'RSPrimary' ? `${writable.address} ${writable.electionId}` : writable?.type;
    if (primary === this.term.primary) return;
    const last = this.term;
    this.term = new Term(primary);
    last.end();
  }
}
