// Which of several Elasticsearch nodes may be asked.
import { setTimeout } from 'node:timers/promises';

const PROBE_EVERY_MS = 500;
export const PROBE_TIMEOUT_MS = 2000;
/**
 * A node is asked only for this long after a good probe. A cluster drops a node that hangs or is cut off, after 30
 * seconds by default. The node does not know that at first, and answers from shards that have missed writes.
 */
const TRUSTED_FOR_MS = 3000;
/** With fewer nodes, no master can be elected while the old one is cut off. */
const FEWEST_TO_ELECT = 3;

export interface NodeTrouble {
  readonly error: Error;
  /** The node is there, but hangs or is not in its cluster, so that waiting may help. */
  readonly mayPass: boolean;
}

export interface Node {
  /** The node's position among the URLs. */
  readonly number: number;
  readonly requests: Set<AbortController>;
  /** How many nodes its master counted at the last good probe, and until when that probe holds. */
  members: number;
  wellUntil: number;
  trouble: NodeTrouble | undefined;
}

export interface Prober {
  /**
   * Returns how many nodes this node's master counts, or the trouble if the node reaches no master or disagrees with
   * it. It gives up within `PROBE_TIMEOUT_MS`.
   */
  members(node: Node): Promise<number | NodeTrouble>;
  troubleOf(cause: string): NodeTrouble;
}

/** Probes the nodes on a timer, so that a node's recovery is noticed without traffic. A lone node is always asked. */
export class Nodes {
  private readonly all: readonly Node[];
  private closed = false;
  private turn = 0;

  constructor(
    count: number,
    private readonly prober: Prober,
  ) {
    this.all = Array.from({ length: count }, (_, number) => ({
      number,
      requests: new Set(),
      members: 0,
      wellUntil: 0,
      trouble: undefined,
    }));
    if (this.several) for (const node of this.all) void this.keepProbing(node);
  }

  get several(): boolean {
    return this.all.length > 1;
  }

  /** The trusted nodes take turns. */
  next(): Node | undefined {
    const trusted = this.trusted();
    return trusted[this.turn++ % trusted.length];
  }

  /** Says why no node can be asked, preferring passing trouble. Undefined while a node is trusted or awaits a probe. */
  get trouble(): NodeTrouble | undefined {
    if (this.all.some(isUnknown) || this.trusted().length > 0) return undefined;
    if (this.all.some(isWell)) return this.prober.troubleOf('most of its nodes do not answer, or reach no master');
    const troubles = this.all.map(({ trouble }) => trouble);
    return troubles.find((each) => each?.mayPass) ?? troubles[0];
  }

  /** Stops using a node until a probe finds it well. Its running requests move to another node, if one is trusted. */
  distrust(node: Node, trouble: NodeTrouble): void {
    if (!this.several) return;
    node.wellUntil = 0;
    node.trouble = trouble;
    if (this.trusted().length > 0) for (const request of node.requests) request.abort();
  }

  close(): void {
    this.closed = true;
    for (const { requests } of this.all) for (const request of requests) request.abort();
  }

  /**
   * A master that is cut off, or wakes from a hang, finds nothing wrong with itself, so other nodes must confirm it.
   * Once they have replaced it, they count fewer members than it does. Until then they reach no master.
   */
  private trusted(): readonly Node[] {
    if (!this.several) return this.all;
    const well = this.all.filter(isWell);
    const members = Math.min(...well.map((node) => node.members));
    const knowsEveryNode = this.all.length >= Math.max(members, FEWEST_TO_ELECT);
    const isBorneOut = knowsEveryNode ? well.length > members / 2 : !this.all.some(isUnknown);
    return isBorneOut ? well.filter((node) => node.members === members) : [];
  }

  private async keepProbing(node: Node): Promise<void> {
    while (!this.closed) {
      const started = performance.now();
      const found = await this.prober.members(node);
      if (typeof found !== 'number') this.distrust(node, found);
      else Object.assign(node, { trouble: undefined, members: found, wellUntil: started + TRUSTED_FOR_MS });
      await setTimeout(PROBE_EVERY_MS, undefined, { ref: false });
    }
  }
}

function isWell({ wellUntil }: Node): boolean {
  return performance.now() < wellUntil;
}

/** Whether the node has no recent probe, as at the start or after this process was paused. */
function isUnknown(node: Node): boolean {
  return !isWell(node) && !node.trouble;
}
