// Counts what the pages of a listing held, to tell whether they skipped anything. No I/O happens here.
import type { ResourceKey } from '../../fhir/references.ts';
import { KeySet } from '../key-set.ts';
import type { SourcePage } from './page.ts';
import { idOrDigest, type Sighting } from './sighting.ts';

/** A resource's mark in `seen` is `reading * PLACES + place`: the last reading that had it, and its position there. */
const PLACES = 2 ** 32;

/** One reading of a listing, from its first page to its last. */
export class TallyReading {
  pages = 0;
  /** The number of entries, of whatever type, in all pages together and in the largest page. */
  length = 0;
  largestPage = 0;
  distinct = 0;
  repeats = 0;
  /** Whether a page repeated entries in any way except by starting with the last entries of the pages before it. */
  jumbled = false;
  /** How many of this reading's resources were also in the previous reading. */
  confirmed = 0;
  /** How many were missing from the previous reading, although they are not known to be new. */
  surprises = 0;
  leastTotal: number | undefined;
  /** The source itself says that it left something out. */
  partial = false;

  get isShort(): boolean {
    return this.partial || this.distinct < (this.leastTotal ?? 0);
  }
}

/** All the readings of one listing. */
export class Tally {
  reading = new TallyReading();
  /** When each distinct resource was last updated, where the source says. */
  readonly times: number[] = [];
  /** The total that the source stated on the first page. */
  total: number | undefined;
  /** How many of the resources that `total` counts have been seen. */
  private known = 0;
  /** When the listing began, by the source's clock. Anything stamped since may have joined after the first page. */
  private began: number | undefined;
  private readonly seen = new KeySet();
  private readings = 1;
  private isBlank = true;
  private previous: TallyReading | undefined;
  private agreements = 0;

  /** A history only grows, and lists versions where a search lists resources. */
  constructor(private readonly isHistory: boolean) {}

  get size(): number {
    return this.seen.size;
  }

  /** Takes in what an earlier process stored of the listing that this one resumes. */
  resume(stored: readonly (ResourceKey & Pick<Sighting, 'stamp'>)[]): void {
    this.isBlank = false;
    for (const { type, id, stamp } of stored) {
      if (this.seen.add({ type, id }) === undefined && stamp.time !== undefined) this.times.push(stamp.time);
    }
  }

  add(page: SourcePage): void {
    const { reading, isBlank } = this;
    if (isBlank) {
      this.total = page.total;
      // A history begins with its newest entry, whose time is more precise than a clock that is read to the second.
      const newest = this.isHistory ? page.sightings[0]?.stamp.time : undefined;
      this.began = newest === undefined ? page.clock : Math.max(newest + 1, page.clock ?? 0);
      this.isBlank = false;
    }
    reading.pages++;
    reading.length += page.size;
    reading.largestPage = Math.max(reading.largestPage, page.size);
    reading.partial ||= page.partial === true;
    if (page.total !== undefined) reading.leastTotal = Math.min(reading.leastTotal ?? Infinity, page.total);
    let repeated: number | undefined;
    for (const [i, sighting] of page.sightings.entries()) {
      const { time } = sighting.stamp;
      const [key, place] = [this.keyOf(sighting), this.readings * PLACES + reading.distinct];
      const mark = this.seen.add(key, place);
      const lastReading = mark === undefined ? undefined : Math.floor(mark / PLACES);
      const repeat = lastReading === this.readings ? mark : undefined;
      if (repeated === undefined ? repeat !== undefined && i > 0 : (repeat ?? place) !== repeated + 1)
        reading.jumbled = true;
      repeated = repeat;
      if (repeat !== undefined) {
        this.seen.add(key, repeat);
        reading.repeats++;
        continue;
      }
      reading.distinct++;
      if (lastReading === this.readings - 1) reading.confirmed++;
      else if (!this.isRecent(sighting)) reading.surprises++;
      if (lastReading !== undefined) continue;
      if (time !== undefined) this.times.push(time);
      if (isBlank || (time === undefined ? this.isHistory : time < (this.began ?? 0))) this.known++;
    }
  }

  /** Whether no reading had this resource, although it seems to have existed when the listing began. */
  missed(sighting: Sighting): boolean {
    return !this.isRecent(sighting) && !this.seen.has(this.keyOf(sighting));
  }

  isRecent({ stamp }: Sighting): boolean {
    return (stamp.time ?? -Infinity) >= (this.began ?? Infinity);
  }

  /** Whether there is evidence that nothing fell between two pages. The listing's end may still have been cut off. */
  get skippedNothing(): boolean {
    const { reading } = this;
    if (reading.partial) return false;
    if (this.known === this.total) return true;
    if (reading.isShort) return false;
    if (reading.pages === 1 || (this.isHistory && reading.repeats === 0)) return true;
    // Pages that repeat entries have no firm order, so two readings could agree by chance.
    return this.agrees && this.agreements >= (reading.repeats > 0 ? 1 : 0);
  }

  /** Entries that are added to a history meanwhile push its pages back. That repeats entries, and skips none. */
  get wasOnlyPushedBack(): boolean {
    return this.isHistory && !this.reading.jumbled && !this.reading.isShort;
  }

  /** Begins another reading. If the current one broke off, the next is not compared with it. */
  again({ brokeOff = false } = {}): void {
    this.agreements = !brokeOff && this.agrees ? this.agreements + 1 : 0;
    this.previous = brokeOff ? undefined : this.reading;
    this.reading = new TallyReading();
    this.readings++;
  }

  close(): void {
    this.seen.close();
  }

  /** Whether this reading matches the previous one. If so, no delete shifted the previous reading's pages. */
  private get agrees(): boolean {
    return this.reading.confirmed === this.previous?.distinct && this.reading.surprises === 0;
  }

  private keyOf(sighting: Sighting): ResourceKey {
    if (!this.isHistory) return sighting;
    const { type, id, stamp, resource } = sighting;
    const version = stamp.version ?? idOrDigest(JSON.stringify(resource ?? {}));
    return { type, id: `${id} ${version} ${stamp.time} ${!resource}` };
  }
}
