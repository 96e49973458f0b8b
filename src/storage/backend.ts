import type { KeyValueStore } from './key-value-store.ts';
import type { ObservationIndex } from './observation-index.ts';
import type { ResourceStore } from './resource-store.ts';

interface OpeningSettings {
  /** Refuses a store that would first have to be created or upgraded, for commands that must change nothing. */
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
  /** How long a primary is trusted after a majority has confirmed it. With 0, each command waits for a confirmation. */
  readonly mongodbTrustMs: number;
  /** One or more nodes, each with its user and password if it needs them. */
  readonly elasticsearchUrls: readonly string[];
  readonly elasticsearchApiKey?: string;
  /** The PEM text of a private certificate authority. */
  readonly elasticsearchCa?: string;
  readonly indexPrefix: string;
  /** `shards` and `replicas` apply only when an index is created. */
  readonly shards: number;
  readonly replicas: number;
}

export type BackendSettings = EmbeddedSettings | ClusterSettings;

/** Reports trouble that no caller is waiting on. A message holds no password and no patient data. */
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
  /** Says why the backend cannot answer, in sentences that name the server. The list is empty when it is ready. */
  problems(): Promise<string[]>;
  /** How many writes await the index. */
  backlog(): Promise<number>;
  /** Rebuilds the index from the store while queries and writes go on. Returns how many Observations it holds. */
  reindex(progress?: (done: number) => void): Promise<number>;
  /** Waits for this process's own writes to reach the index, if the index is up, and then closes. */
  close(): Promise<void>;
}

/** What some writes may have changed. It may name too much, never too little. */
export interface Changed {
  /** The present and former subjects of written Observations, and written Patients with those they are merged with. */
  readonly subjects: readonly string[];
  /** A definition or terminology was written, or the feed lost its place and cannot say what it missed. */
  readonly everything: boolean;
}

/** Is told of writes. A query that starts after `changed` is called sees those writes. */
export interface ChangeListener {
  changed(change: Changed): void;
  /** The feed has stopped, so writes may go unheard. Once it is back, `changed` is called with `everything`. */
  interrupted(error: Error): void;
}
