import type { KeyValueStore } from './key-value-store.ts';
import type { ObservationIndex } from './observation-index.ts';
import type { ResourceStore } from './resource-store.ts';

interface OpeningSettings {
  /** For a command that must change nothing: a store that would first have to be made or upgraded is refused. */
  readonly asItIs?: boolean;
}

export interface EmbeddedSettings extends OpeningSettings {
  readonly kind: 'embedded';
  readonly directory: string;
}

export interface ClusterSettings extends OpeningSettings {
  readonly kind: 'cluster';
  /** Names the database. Credentials and TLS options go in it too. */
  readonly mongodbUrl: string;
  /** How long a primary is read from after a majority has confirmed it. With 0, every command has it confirmed. */
  readonly mongodbTrustMs: number;
  /** One or more nodes, each with its user and password if it needs them. */
  readonly elasticsearchUrls: readonly string[];
  readonly elasticsearchApiKey?: string;
  /** The PEM text of a private certificate authority. */
  readonly elasticsearchCa?: string;
  readonly indexPrefix: string;
  /** For the next index that is created. */
  readonly shards: number;
  readonly replicas: number;
}

export type BackendSettings = EmbeddedSettings | ClusterSettings;

/** Hears of trouble that no caller is waiting on. A message holds no password and nothing of a patient. */
export type Warn = (message: string) => void;

export interface Backend {
  readonly store: ResourceStore;
  readonly index: ObservationIndex;
  readonly keyValues: KeyValueStore;
  /**
   * Tells the listener of every write that commits after this resolves, whichever process makes it. All the listeners
   * of a process share one feed. Returns the function that ends the listening.
   */
  watch(listener: ChangeListener): Promise<() => void>;
  /** What keeps it from answering, each a sentence that names the server. Empty when it is ready. */
  problems(): Promise<string[]>;
  /** How many writes await the index. */
  backlog(): Promise<number>;
  /** Rebuilds the index from the store while queries and writes go on. Returns how many Observations it holds. */
  reindex(progress?: (done: number) => void): Promise<number>;
  /** Lets this process's own writes reach the index first, where it is up. */
  close(): Promise<void>;
}

/** What some writes may have changed. It may name too much, never too little. */
export interface Changed {
  /** Each subject that a written Observation has or had, each written Patient, and each that it is now merged with. */
  readonly subjects: readonly string[];
  /** A definition or terminology was written, or the feed lost its place and cannot say what it missed. */
  readonly everything: boolean;
}

/** Hears of writes. A query that starts after `changed` is called sees them. */
export interface ChangeListener {
  changed(change: Changed): void;
  /** The feed has stopped, so writes may go unheard. Once it is back, `changed` is called with `everything`. */
  interrupted(error: Error): void;
}
