/** Appends to the list that a map holds under a key. */
export function addTo<Key, Item>(lists: Map<Key, Item[]>, key: Key, item: Item): void {
  const list = lists.get(key);
  if (list) list.push(item);
  else lists.set(key, [item]);
}

/** The items that have equal keys, as lists in the order in which each key first comes. */
export function groupBy<Item>(items: readonly Item[], keyOf: (item: Item) => unknown): Item[][] {
  const lists = new Map<unknown, Item[]>();
  for (const item of items) addTo(lists, keyOf(item), item);
  return [...lists.values()];
}

const MOST_CHARACTERS = 4_000_000;
/** What an entry is charged beyond its key, so that tiny keys cannot be countless. */
const OVERHEAD = 100;

/**
 * Remembers a pure function of a text. Codes and units repeat endlessly, but callers choose them, hence the bound.
 * It is called for each result of an answer, where keeping the order of use would cost more than it saves.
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
