// The follower's own entries in the key-value store. Only the process whose turn it is writes them.
import { Deadline } from '../../storage/deadline.ts';
import type { KeyValue, KeyValueStore } from '../../storage/key-value-store.ts';

const PAGE = 1000;

/** Longer than an election, so that work goes on across a failover, and short enough that nothing hangs for good. */
export function storeDeadline(): Deadline {
  return new Deadline(60_000);
}

export async function* entriesUnder(keyValues: KeyValueStore, prefix: string): AsyncGenerator<KeyValue> {
  for (let afterKey: string | undefined; ; ) {
    const page = await keyValues.list(prefix, { afterKey, limit: PAGE }, storeDeadline());
    for (const { key, value } of page) yield { key: key.slice(prefix.length), value };
    if (page.length < PAGE) return;
    afterKey = page.at(-1)?.key;
  }
}

/** Sets an entry, or removes it if `value` is undefined. Returns whether that changed anything. */
export async function setEntry(keyValues: KeyValueStore, key: string, value: string | undefined): Promise<boolean> {
  for (;;) {
    const current = await keyValues.get(key, storeDeadline());
    if (current === value) return false;
    if (await keyValues.swap(key, current, value, storeDeadline())) return true;
  }
}
