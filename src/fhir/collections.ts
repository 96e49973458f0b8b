/** Appends to the list that a map holds under a key. */
export function addTo<Key, Item>(lists: Map<Key, Item[]>, key: Key, item: Item): void {
  const list = lists.get(key);
  if (list) list.push(item);
  else lists.set(key, [item]);
}

/** Groups the items by key. The groups are in the order in which their keys first appear. */
export function groupBy<Item>(items: readonly Item[], keyOf: (item: Item) => unknown): Item[][] {
  const lists = new Map<unknown, Item[]>();
  for (const item of items) addTo(lists, keyOf(item), item);
  return [...lists.values()];
}

const MOST_CHARACTERS = 4_000_000;
/** Each entry counts as this many characters beyond its key, which bounds the number of tiny keys. */
const OVERHEAD = 100;

/**
 * Caches a pure function of a text. Codes and units repeat often, but callers choose them, so the cache is bounded. A
 * full cache is simply emptied: it is read for each result of an answer, where tracking the order of use would cost
 * more than it saves.
 */
export function memoize<T>(compute: (key: string) => T): (key: string) => T {
  const known = new Map<string, T>();
  let characters = 0;
  return (key) => {
    const remembered = known.get(key);
    if (remembered !== undefined) return remembered;
    const value = compute(key);
    characters += key.length + OVERHEAD;
    if (characters > MOST_CHARACTERS) {
      known.clear();
      characters = key.length + OVERHEAD;
    }
    known.set(key, value);
    return value;
  };
}
