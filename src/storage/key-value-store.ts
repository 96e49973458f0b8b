import type { Deadline } from './deadline.ts';

export interface KeyValue {
  readonly key: string;
  readonly value: string;
}

/**
 * Small durable texts that processes share, such as how far a source has been followed. They are not FHIR resources.
 */
export interface KeyValueStore {
  get(key: string, deadline: Deadline): Promise<string | undefined>;
  /** Sets the value only if it still is `expected`, and says whether it did. Undefined stands for no value. */
  swap(key: string, expected: string | undefined, value: string | undefined, deadline: Deadline): Promise<boolean>;
  /** Up to `limit` of the entries whose keys start with `prefix`, in the order of their keys. */
  list(prefix: string, page: { afterKey?: string; limit: number }, deadline: Deadline): Promise<KeyValue[]>;
  count(prefix: string, deadline: Deadline): Promise<number>;
}
