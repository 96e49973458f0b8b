import assert from 'node:assert/strict';
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { openSync, readFileSync, statSync } from 'node:fs';
import { Agent, request } from 'node:http';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { Client } from '@elastic/elasticsearch';
import { MongoClient } from 'mongodb';
import { type BackendKind, type ScratchStore, scratchStore } from '../test/support/backends.ts';
import { CATEGORY } from './data.ts';
import { timed } from './measure.ts';

const MAIN = fileURLToPath(new URL('../dist/cli/main.js', import.meta.url));
const LATEST_RESULTS = readFileSync(new URL('../schema/operations/1-latest-results.graphql', import.meta.url), 'utf8');
export const GROUPS = `category: ["${CATEGORY}"], max: 5) { display observations { id time valueQuantity { value unit } } }`;

/** A store of its own, and the built `lastn` running on it as users run it, with its logs going to a file. */
export class Deployment {
  readonly store: ScratchStore;
  /** The most memory that any of its processes has held, in MB. */
  readonly peak = { import: 0, serve: 0, check: 0 };
  /** The bytes of all its replies' bodies. */
  received = 0;
  private readonly agent = new Agent({ keepAlive: true });
  private readonly running = new Set<ChildProcess>();
  private server: ChildProcess | undefined;
  private port = 0;

  constructor(
    readonly kind: BackendKind,
    private readonly shards: number,
    private readonly scratch: string,
    private readonly program = MAIN,
  ) {
    this.store = scratchStore(kind);
  }

  import(file: string): Promise<number> {
    return this.load('import', file);
  }

  sync(source: string): Promise<number> {
    return this.load('sync', '--source', source);
  }

  check() {
    return this.toExit('check', 'check', '--json');
  }

  /** Its memory counts as an import's. */
  private async load(...args: string[]): Promise<number> {
    return (await this.toExit('import', ...args)).milliseconds;
  }

  /** Returns how long the whole command took, from start to exit, and what it printed. */
  private async toExit(activity: keyof Deployment['peak'], ...args: string[]) {
    const { child, log } = this.lastn(...args);
    const watch = setInterval(() => this.notePeak(activity, child), 200);
    const [milliseconds, [code]] = await timed(() => once(child, 'exit'));
    clearInterval(watch);
    const output = readFileSync(log, 'utf8');
    if (code !== 0) throw new Error(`lastn ${args[0]} failed: ${output}`);
    return { milliseconds, output };
  }

  get url(): string {
    return `http://127.0.0.1:${this.port}`;
  }

  /** Starts the server, unless it is running. */
  async serve(...args: string[]) {
    if (this.server) return;
    const { child, log } = this.lastn('serve', '--port', '0', ...args);
    this.server = child;
    while (!this.port) {
      await setTimeout(100);
      if (child.exitCode !== null) throw new Error(`The server did not start: ${readFileSync(log, 'utf8')}`);
      this.port = Number(/:(\d+)\/graphql/.exec(readFileSync(log, 'utf8'))?.[1] ?? 0);
    }
  }

  lastn5(subject: string): Promise<any[]> {
    const query = `query ($subject: String) { lastnObservations(subject: $subject, ${GROUPS} }`;
    return this.graphql(query, { subject }).then((data) => data.lastnObservations);
  }

  restLastn5(subject: string): Promise<any> {
    return this.http('GET', `/fhir/Observation/$lastn?subject=${subject}&category=${CATEGORY}&max=5`);
  }

  /** The example operation that gives whole resources. */
  latestResults(subject: string): Promise<any[]> {
    const variables = { subject, category: [CATEGORY], max: 5 };
    return this.graphql(LATEST_RESULTS, variables).then((data) => data.lastnObservations);
  }

  /** With the variables that the last release's viewer opened with. The groups are cut to five, to compare with others. */
  async openingResults(subject: string): Promise<any[]> {
    const { lastnObservations } = await this.graphql(LATEST_RESULTS, { subject, category: null, max: 20 });
    return lastnObservations.map((group: any) => {
      assert.equal(group.observations.length, Math.min(20, group.total));
      return { ...group, observations: group.observations.slice(0, 5) };
    });
  }

  async graphql(query: string, variables?: object): Promise<any> {
    const { data, errors } = await this.http('POST', '/graphql', JSON.stringify({ query, variables }));
    if (errors) throw new Error(JSON.stringify(errors));
    return data;
  }

  http(method: string, path: string, body?: string): Promise<any> {
    const headers = body ? { 'content-type': 'application/json' } : {};
    return new Promise((resolve, reject) => {
      const sent = request(
        { host: '127.0.0.1', port: this.port, agent: this.agent, method, path, headers },
        (response) => {
          const chunks: Buffer[] = [];
          response.on('data', (chunk) => chunks.push(chunk));
          response.on('end', () => {
            const body = Buffer.concat(chunks);
            this.received += body.length;
            const text = body.toString();
            if (response.statusCode! < 300) resolve(text ? JSON.parse(text) : undefined);
            else reject(new Error(`${response.statusCode}: ${text}`));
          });
        },
      );
      sent.on('error', reject).end(body);
    });
  }

  /** The bytes on disk in each place that holds a part of the store. */
  async sizes(): Promise<Record<string, number>> {
    const { env } = this.store;
    if (this.kind === 'embedded') return { SQLite: statSync(join(env.LASTN_DATA!, 'lastn.sqlite')).size };
    const mongodb = await MongoClient.connect(env.LASTN_MONGODB_URL!);
    const elasticsearch = new Client({ node: env.LASTN_ELASTICSEARCH_URL });
    try {
      await mongodb.db('admin').command({ fsync: 1 });
      const { storageSize, indexSize } = await mongodb.db().stats();
      const { _all } = await elasticsearch.indices.stats({ index: `${env.LASTN_INDEX_PREFIX}-*`, metric: 'store' });
      return { MongoDB: storageSize, 'its indexes': indexSize, Elasticsearch: _all.primaries!.store!.size_in_bytes };
    } finally {
      await Promise.all([mongodb.close(), elasticsearch.close()]);
    }
  }

  /** Linux keeps a process's peak resident size. Elsewhere it stays 0. */
  notePeak(activity: keyof Deployment['peak'], child = this.server) {
    try {
      const kilobytes = Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${child?.pid}/status`, 'utf8'))?.[1] ?? 0);
      this.peak[activity] = Math.max(this.peak[activity], Math.round((kilobytes * 1024) / 1e6));
    } catch {}
  }

  /** The milliseconds of CPU time that the server's threads have used. It needs Linux, which counts in hundredths of a second. */
  cpu(): number {
    const fields = readFileSync(`/proc/${this.server?.pid}/stat`, 'utf8').split(') ')[1]!.split(' ');
    return 10 * (Number(fields[11]) + Number(fields[12]));
  }

  async remove() {
    this.agent.destroy();
    await Promise.all([...this.running].map((child) => child.kill() && once(child, 'exit')));
    await this.store.remove();
  }

  /** Starts a command on this store. If it is still running at the end, it is stopped. */
  lastn(...args: string[]) {
    const log = join(this.scratch, `${args[0]}-${performance.now()}.log`);
    const output = openSync(log, 'w');
    const env = {
      ...process.env,
      ...this.store.env,
      ...(this.kind === 'cluster' && { LASTN_INDEX_SHARDS: String(this.shards) }),
    };
    const child = spawn(process.execPath, [this.program, ...args], { env, stdio: ['ignore', output, output] });
    this.running.add(child.once('exit', () => this.running.delete(child)));
    return { child, log };
  }
}
