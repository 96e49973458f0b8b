/** Which Elasticsearch indexes belong to the store. */
export interface IndexNames {
  /** The index that answers queries. */
  active: string;
  /** False until the first index exists. After that, a missing index is a fault, and no empty one replaces it. */
  created: boolean;
  /** The index that `lastn reindex` is filling. Every write goes to it too. */
  building?: string;
}

/** How far an upgrade has come. Any process can go on from here. */
export interface UpgradeState {
  /** Rises as the work goes on, which tells other processes that they need not take it over. */
  steps: number;
  /** The index that is being filled. */
  index?: string;
  /** The id of the last Observation in that index. */
  indexedThrough?: string;
}

/** The one document that describes the store. */
export interface StateDocument {
  _id: 'store';
  format: number;
  /** Tells this store's Elasticsearch indexes from another's. */
  storeId: string;
  /**
   * Absent until an upgrade has ended. Each format keeps these under field names of its own, so that an older process
   * that is still running cannot change them.
   */
  indices?: IndexNames;
  upgrading?: UpgradeState;
  /** Format 2 kept its index names here. An upgrade to format 2 makes no progress while this field is set. */
  index?: object;
}

export const THE_STORE = { _id: 'store' } as const;
