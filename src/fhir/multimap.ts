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
