// What each section of the benchmark is given. Data is made and loaded when a section first asks for it, so that a
// section that runs alone costs no more than it must.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { BackendKind } from '../test/support/backends.ts';
import { Baseline } from './baseline.ts';
import { type DataSet, type Sizes, seeded, usualPatient, writeNdjson } from './data.ts';
import { Deployment } from './deployment.ts';
import { timed } from './measure.ts';

export interface Options extends Sizes {
  /** Timed requests for a usual patient. Slower work takes a share of them. */
  readonly rounds: number;
  readonly shards: number;
  /** A run that only shows that everything works. */
  readonly quick: boolean;
  /** A pattern for the rows that the section `released` is to measure. */
  readonly rows?: string;
}

/** Measures one backend, and prints each row as soon as it has it. */
export type Section = (bench: Bench) => Promise<void>;

export class Bench {
  /** A folder that is removed at the end. */
  readonly scratch = mkdtempSync(join(tmpdir(), 'lastn-bench-'));
  /** The backend that is being measured. */
  kind: BackendKind = 'embedded';
  private readonly random: (limit: number) => number;
  private readonly files = new Map<DataSet, string>();
  private readonly plainLoads = new Map<DataSet, number>();
  private readonly imports = new Map<DataSet, number>();
  private readonly deployments = new Set<Deployment>();
  private plain: Baseline | undefined;
  private shared: Deployment | undefined;

  constructor(readonly options: Options) {
    this.random = seeded(options.seed);
  }

  /** One of the usual patients, at random. */
  readonly patient = (): string => usualPatient(this.options.size, this.random);

  /** A share of `--rounds`, and at least five. */
  rounds(share = 1): number {
    return Math.max(Math.round(this.options.rounds * share), 5);
  }

  /** The running server that sections share, with these data sets in its store. */
  async ours(...sets: DataSet[]): Promise<Deployment> {
    const ours = this.sharedDeployment();
    for (const set of sets) await this.importTime(set);
    await ours.serve();
    return ours;
  }

  /** The baseline, with these data sets. It needs MongoDB and Elasticsearch, whichever backend is measured. */
  async baseline(...sets: DataSet[]): Promise<Baseline> {
    for (const set of sets) await this.plainLoadTime(set);
    this.plain ??= new Baseline();
    return this.plain;
  }

  /** How long the set took to load into the shared server's store. It is loaded only once. */
  async importTime(set: DataSet): Promise<number> {
    if (!this.imports.has(set)) {
      this.imports.set(set, await this.sharedDeployment().import(this.fileOf(set)));
      await this.settle();
    }
    return this.imports.get(set)!;
  }

  /** The same for the baseline. */
  async plainLoadTime(set: DataSet): Promise<number> {
    if (!this.plainLoads.has(set)) {
      const [baseline, file] = [await this.baseline(), this.fileOf(set)];
      this.plainLoads.set(set, (await timed(() => baseline.load(file, set.onlyForStatistics)))[0]);
      await baseline.settle();
    }
    return this.plainLoads.get(set)!;
  }

  /** An empty store for a section's own use, with no server yet. It is removed at the end, or by `discard`. */
  deploy(program?: string): Deployment {
    const deployment = new Deployment(this.kind, this.options.shards, this.scratch, program);
    this.deployments.add(deployment);
    return deployment;
  }

  async discard(deployment: Deployment) {
    if (this.deployments.delete(deployment)) await deployment.remove();
  }

  /** The set as an NDJSON file. */
  fileOf(set: DataSet): string {
    if (!this.files.has(set)) {
      this.files.set(set, writeNdjson(join(this.scratch, `${this.files.size}.ndjson`), set.lines(this.options)));
    }
    return this.files.get(set)!;
  }

  /** Waits for the work that a load leaves an engine with. */
  async settle() {
    if (this.kind === 'cluster') await (await this.baseline()).settle();
  }

  /** Removes every store of the backend that was measured. */
  async endBackend() {
    for (const deployment of this.deployments) await this.discard(deployment);
    this.shared = undefined;
    this.imports.clear();
  }

  async end() {
    await this.endBackend();
    await this.plain?.remove();
    rmSync(this.scratch, { recursive: true, force: true });
  }

  private sharedDeployment(): Deployment {
    this.shared ??= this.deploy();
    return this.shared;
  }
}
