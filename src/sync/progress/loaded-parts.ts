import type { KeyValueStore } from '../../storage/key-value-store.ts';
import { entriesUnder, setEntry } from '../copy/entries.ts';
import type { ListingPart } from '../source/lister.ts';
import type { Bookmark } from '../source/paging.ts';

const PREFIX = 'source/part/';

interface Entry {
  readonly part: ListingPart;
  readonly place: Bookmark | 'loaded';
}

export function keyOf({ type, patient = '', category = '' }: ListingPart): string {
  return `${type}/${patient}/${category}`;
}

/** How far the load of each part of the source has come. Rounds keep a loaded part up to date. */
export class LoadedParts {
  private constructor(
    private readonly keyValues: KeyValueStore,
    private readonly entries: Map<string, Entry>,
  ) {}

  static async read(keyValues: KeyValueStore): Promise<LoadedParts> {
    const entries = new Map<string, Entry>();
    for await (const { key, value } of entriesUnder(keyValues, PREFIX)) entries.set(key, JSON.parse(value));
    return new LoadedParts(keyValues, entries);
  }

  /** The parts whose load has begun, including those that are complete. */
  get begun(): ListingPart[] {
    return [...this.entries.values()].map(({ part }) => part);
  }

  has(part: ListingPart): boolean {
    return this.entries.get(keyOf(part))?.place === 'loaded';
  }

  bookmarkOf(part: ListingPart): Bookmark | undefined {
    const place = this.entries.get(keyOf(part))?.place;
    return place === 'loaded' ? undefined : place;
  }

  async set(part: ListingPart, place: Entry['place']): Promise<void> {
    await setEntry(this.keyValues, PREFIX + keyOf(part), JSON.stringify({ part, place }));
    this.entries.set(keyOf(part), { part, place });
  }

  /** Makes the part load again from its start. */
  async reset(part: ListingPart): Promise<void> {
    if (this.entries.has(keyOf(part))) await this.set(part, {});
  }

  async forget(part: ListingPart): Promise<void> {
    await setEntry(this.keyValues, PREFIX + keyOf(part), undefined);
    this.entries.delete(keyOf(part));
  }
}
