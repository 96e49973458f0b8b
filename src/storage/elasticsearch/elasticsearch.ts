import { setTimeout as pause } from 'node:timers/promises';
import { BaseConnectionPool, Client, errors, type estypes } from '@elastic/elasticsearch';
import { LastnError } from '../../fhir/errors.ts';
import type { ClusterSettings } from '../backend.ts';
import { Deadline } from '../deadline.ts';
import { FORMAT_VERSION } from '../format.ts';
import { hostsOf } from '../server-url.ts';
import { explain, NodeFailure, reportedFailure } from './errors.ts';
import { type Node, Nodes, type NodeTrouble, PROBE_TIMEOUT_MS } from './nodes.ts';

/** The timeout of work that no request waits on. It outlasts the 30 seconds a cluster takes to drop a hung node. */
const BACKGROUND_TIMEOUT_MS = 90_000;
const RETRY_AFTER_MS = 100;
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** What `run` gives its work, to pass to the client. */
export interface RequestOptions {
  signal: AbortSignal;
  context: { node: number };
}

/** The client's own pools take a node back only after many requests, or after minutes. `Nodes` chooses instead. */
class ChosenNodePool extends BaseConnectionPool {
  override getConnection({ context }: { context: unknown }): BaseConnectionPool['connections'][number] | null {
    return this.connections[(context as RequestOptions['context'] | null)?.node ?? 0] ?? null;
  }
}

/** The connection to Elasticsearch. It moves requests to another node when one hangs or leaves. */
export class Elasticsearch {
  readonly client: Client;
  /** The name that queries use. It moves from one index to the next, and no process of another format knows it. */
  readonly alias: string;
  readonly hosts: string;
  private readonly nodes: Nodes;
  private closed = false;

  constructor(readonly settings: ClusterSettings) {
    const { elasticsearchUrls, elasticsearchApiKey: apiKey, elasticsearchCa: ca, indexPrefix } = settings;
    this.alias = `${indexPrefix}-observations-v${FORMAT_VERSION}`;
    this.hosts = elasticsearchUrls.map(hostsOf).join(', ');
    try {
      this.client = new Client({
        nodes: [...elasticsearchUrls],
        auth: apiKey ? { apiKey } : undefined,
        tls: ca ? { ca } : undefined,
        ConnectionPool: ChosenNodePool,
        maxRetries: 0,
        requestTimeout: LONGEST_TIMER_MS,
      });
    } catch {
      const advice = 'Write LASTN_ELASTICSEARCH_URL as http://host:9200, with any password percent-encoded.';
      throw new LastnError('setup', advice);
    }
    this.nodes = new Nodes(this.client.connectionPool.size, {
      members: (node) => this.membersOf(node),
      troubleOf: (cause) => ({ error: new NodeFailure(cause), mayPass: true }),
    });
  }

  async close(): Promise<void> {
    this.closed = true;
    this.nodes.close();
    await this.client.close();
  }

  /**
   * Calls `work` again on another node if the first hangs or is gone, so `work` must be safe to repeat. `work` must
   * pass its options to the client. At the deadline the request is aborted, and Elasticsearch cancels the search.
   */
  async run<T>(work: (options: RequestOptions) => Promise<T>, deadline = Deadline.NONE): Promise<T> {
    const end = performance.now() + (deadline.remaining() ?? BACKGROUND_TIMEOUT_MS);
    for (;;) {
      const node = this.nodes.next();
      if (node) {
        const outcome = await this.ask(node, work, end - performance.now());
        if ('answer' in outcome) return outcome.answer;
        if (deadline.passed) throw deadline.error();
        if (!this.nodes.several || !outcome.lostNode || this.closed || performance.now() >= end) throw outcome.error;
        if (!outcome.mayPass) this.nodes.distrust(node, outcome);
      } else {
        const { trouble } = this.nodes;
        const late = this.closed || performance.now() + RETRY_AFTER_MS >= end;
        if (late || trouble?.mayPass === false) throw trouble?.error ?? new NodeFailure('no node answers');
        await pause(trouble ? RETRY_AFTER_MS : RETRY_AFTER_MS / 10);
      }
    }
  }

  /**
   * Repeats work of several steps that failed because a node left or joined, such as a search that lost a shard. With a
   * single node there is no other to turn to, so the work gets only one more try.
   */
  async persistently<T>(work: () => Promise<T>, deadline = Deadline.NONE): Promise<T> {
    const end = performance.now() + (deadline.remaining() ?? BACKGROUND_TIMEOUT_MS);
    for (let tries = 1; ; tries++) {
      try {
        return await work();
      } catch (error) {
        if (!(error instanceof LastnError) || error.kind !== 'unavailable') throw error;
        if (tries === 1 && !deadline.passed) continue;
        const wait = Math.min(tries * RETRY_AFTER_MS, 1000);
        const mayPass = error instanceof NodeFailure && this.nodes.several && this.nodes.trouble?.mayPass !== false;
        if (!mayPass || this.closed || performance.now() + 2 * wait >= end) throw error;
        await pause(wait);
      }
    }
  }

  /** A failure that Elasticsearch reported, for a whole request or for one of its items. */
  failure(error: estypes.ErrorCause | undefined): LastnError {
    return reportedFailure(error, this.alias);
  }

  /** Throws on a partial reply. Elasticsearch answers 200 even if some shards did not reply. */
  checkWhole({ timed_out, _shards }: { timed_out?: boolean; _shards: estypes.ShardStatistics }): void {
    if (timed_out) throw new NodeFailure('a search timed out in part');
    this.checkShards(_shards, _shards.total - _shards.successful);
  }

  checkShards({ failed, total }: estypes.ShardStatistics, silent = 0): void {
    if (failed || silent) throw new NodeFailure(`${Math.max(failed, silent)} of ${total} shards failed`);
  }

  private async ask<T>(
    node: Node,
    work: (options: RequestOptions) => Promise<T>,
    milliseconds: number,
  ): Promise<{ answer: T } | (NodeTrouble & { lostNode: boolean })> {
    const request = new AbortController();
    const timer = setTimeout(() => request.abort(), milliseconds);
    node.requests.add(request);
    try {
      return { answer: await work({ signal: request.signal, context: { node: node.number } }) };
    } catch (error) {
      if (!(error instanceof errors.ElasticsearchClientError)) throw error;
      if (request.signal.aborted)
        return { error: new NodeFailure('it does not answer'), mayPass: true, lostNode: true };
      const lostNode = error instanceof errors.ConnectionError;
      return { error: explain(error, this.settings.elasticsearchUrls, this.alias), mayPass: false, lostNode };
    } finally {
      clearTimeout(timer);
      node.requests.delete(request);
    }
  }

  private async membersOf({ number }: Node): Promise<number | NodeTrouble> {
    // The pattern matches no index, so its health is red only on a node that has no master.
    const index = `${this.alias}-none*`;
    const signal = AbortSignal.timeout(PROBE_TIMEOUT_MS);
    const health = (local: boolean): Promise<estypes.ClusterHealthResponse> =>
      this.client.cluster.health({ index, local, master_timeout: '1s' }, { signal, context: { node: number } });
    const passing = (cause: string): NodeTrouble => ({ error: new NodeFailure(cause), mayPass: true });
    try {
      const own = await health(true);
      if (own.status === 'red') return passing('its nodes have elected no master');
      // The node passes this request on to its master, which it cannot do while it is cut off.
      const { number_of_nodes: members } = await health(false);
      // A node that was dropped without noticing still counts itself as a member, while the master does not.
      return own.number_of_nodes > members ? passing('a node has not rejoined its cluster') : members;
    } catch (error) {
      if (signal.aborted) return passing('it does not answer');
      const failure = explain(error as errors.ElasticsearchClientError, this.settings.elasticsearchUrls, this.alias);
      return { error: failure, mayPass: error instanceof errors.ResponseError && failure instanceof NodeFailure };
    }
  }
}
