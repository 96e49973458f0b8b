import { randomUUID } from 'node:crypto';
import { type Document, MongoClient } from 'mongodb';
import { expect } from 'vitest';
import {
  allPortsOf,
  type Engine,
  engines,
  freePorts,
  IS_HASTY,
  type Ports,
  portsOf,
  RELAY_OFFSET,
  transportPortsOf,
} from './engines.ts';
import { Network } from './network.ts';

const ELASTICSEARCH_NODES = Number(process.env.FAULT_ELASTICSEARCH_NODES || 3);
const ELECTION_TIMEOUT_MS = IS_HASTY ? 3000 : 10_000;

/** Outside a test `expect.poll` does not work. */
async function until<T>(what: string, look: () => Promise<T | undefined | false>): Promise<T> {
  for (const end = Date.now() + 180_000; Date.now() < end; ) {
    const found = await look().catch(() => undefined);
    if (found) return found;
    await new Promise((resolve) => setTimeout(resolve, 200));
  }
  return expect.fail(`The servers never came to this: ${what}`);
}

/**
 * Three nodes of each engine, numbered from 1 as scripts/engines names them. They and their clients talk through relays.
 * This class goes around the relays, so it reaches both sides of a partition.
 */
export class ReplicatedServers {
  private readonly members: MongoClient[];

  private constructor(
    private readonly ports: Ports,
    private readonly network: Network,
  ) {
    const options = { directConnection: true, serverSelectionTimeoutMS: 2000 };
    this.members = portsOf(ports, 'mongodb').map((port) => new MongoClient(`mongodb://127.0.0.1:${port}`, options));
  }

  static async onFreePorts() {
    const ports = await freePorts({ mongodb: 3, elasticsearch: ELASTICSEARCH_NODES });
    return new ReplicatedServers(ports, await Network.between(allPortsOf(ports)));
  }

  /** With two nodes there is no majority without the master. */
  readonly canElectMaster = ELASTICSEARCH_NODES > 2;

  async start() {
    await engines(this.ports, 'start');
    await this.untilWell();
    if (IS_HASTY) await this.setElectionTimeout();
  }

  /** How long members wait for a silent primary, and how long a primary that is cut off keeps its role. */
  async setElectionTimeout(electionTimeoutMillis = ELECTION_TIMEOUT_MS) {
    await until('another election timeout', async () => {
      const primary = await this.primary();
      const { config } = await this.command(primary, { replSetGetConfig: 1 });
      const settings = { ...config.settings, electionTimeoutMillis, ...(IS_HASTY && { heartbeatIntervalMillis: 500 }) };
      return this.command(primary, { replSetReconfig: { ...config, version: config.version + 1, settings } });
    });
  }

  async remove() {
    await Promise.all(this.members.map((member) => member.close()));
    await engines(this.ports, 'remove');
    this.network.close();
  }

  /** The settings of an empty store that has a copy of each shard on two nodes. */
  newStore() {
    const name = `test-${randomUUID().slice(0, 13)}`;
    const hosts = (engine: Engine) => portsOf(this.ports, engine).map((port) => `127.0.0.1:${port + RELAY_OFFSET}`);
    return {
      LASTN_MONGODB_URL: `mongodb://${hosts('mongodb')}/${name}?replicaSet=rs0`,
      LASTN_ELASTICSEARCH_URL: String(hosts('elasticsearch').map((host) => `http://${host}`)),
      LASTN_INDEX_PREFIX: name,
      LASTN_INDEX_SHARDS: '2',
      LASTN_INDEX_REPLICAS: '1',
    };
  }

  control(action: 'start' | 'kill' | 'freeze' | 'thaw', engine: Engine, node: number) {
    return engines(this.ports, action, `${engine}-${node}`);
  }

  /** Cuts a member off from the others and from all clients but `processes`. Returns what mends that. */
  cutOffMember(node: number, ...processes: { pid?: number }[]) {
    const pids = processes.map(({ pid }) => pid as number);
    return this.cutOff('mongodb', node, portsOf(this.ports, 'mongodb'), pids);
  }

  /** Cuts an Elasticsearch node off from the others. Clients still reach it, so they could read what it has. */
  cutOffNode(node: number) {
    return this.cutOff('elasticsearch', node, transportPortsOf(this.ports));
  }

  /** Cuts an Elasticsearch node off from its clients, and leaves it in its cluster. */
  hideNode(node: number) {
    const ports = [this.ports.elasticsearch + node - 1];
    return this.network.partition({ ports, pids: [] }, ports);
  }

  private async cutOff(engine: Engine, node: number, among: readonly number[], others: readonly number[] = []) {
    const pid = Number(await engines(this.ports, 'pid', `${engine}-${node}`));
    return this.network.partition({ ports: among.slice(node - 1, node), pids: [pid, ...others] }, among);
  }

  member(node: number) {
    return this.members[node - 1] as MongoClient;
  }

  command(node: number, command: Document) {
    return this.member(node).db('admin').command(command, { timeoutMS: 20_000 });
  }

  othersThan(engine: Engine, node: number) {
    return portsOf(this.ports, engine).flatMap((_, i) => (i + 1 === node ? [] : [i + 1]));
  }

  /** Waits for one. A member that is frozen must be left out, since it would not answer. */
  primary(except = 0) {
    return until('a primary', async () => {
      for (const node of this.othersThan('mongodb', except)) {
        if ((await this.command(node, { hello: 1 })).isWritablePrimary) return node;
      }
    });
  }

  async stepDown() {
    await until('a step down', async () =>
      this.command(await this.primary(), { replSetStepDown: 3, secondaryCatchUpPeriodSecs: 2 }),
    );
  }

  /** Only a member that has all that the other has can win, so they try in turn. */
  async stepUpOtherThan(node: number) {
    const others = this.othersThan('mongodb', node);
    await until('a step up', () => this.command(others.reverse()[0] as number, { replSetStepUp: 1 }));
  }

  master() {
    return until('a master', async () => {
      const { master_node, nodes } = await this.ask(1, '_cluster/state/master_node,nodes');
      return Number(nodes[master_node].name.split('-')[1]) - this.ports.elasticsearch + 1;
    });
  }

  /** Resolves once the other nodes have given this one up, and have a master. */
  async untilDropped(node: number) {
    const [other = 0] = this.othersThan('elasticsearch', node);
    await until('a node dropped', async () => {
      const health = await this.ask(other, '_cluster/health?local=true');
      return health.number_of_nodes < ELASTICSEARCH_NODES && health.status !== 'red';
    });
  }

  async untilWell() {
    await until('one primary and two secondaries', async () => {
      const hellos = await Promise.all([1, 2, 3].map((node) => this.command(node, { hello: 1 })));
      const agree = hellos.every(({ primary }) => primary && primary === hellos[0]?.primary);
      return agree && hellos.filter(({ secondary }) => secondary).length === 2;
    });
    await until('every Elasticsearch node green', async () => {
      const nodes = this.othersThan('elasticsearch', 0);
      const healths = await Promise.all(nodes.map((node) => this.ask(node, '_cluster/health?local=true')));
      return healths.every((each) => each.status === 'green' && each.number_of_nodes === ELASTICSEARCH_NODES);
    });
  }

  async indices(prefix: string) {
    return Object.keys(await this.ask(1, `${prefix}-*/_alias`));
  }

  async ask(node: number, path: string): Promise<any> {
    const url = `http://127.0.0.1:${this.ports.elasticsearch + node - 1}/${path}`;
    return (await fetch(url, { signal: AbortSignal.timeout(5000) })).json();
  }
}
