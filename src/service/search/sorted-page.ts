// A page in an order that no index has: every match is looked at, and only the page is kept.
import { invalid, quote } from '../../fhir/errors.ts';
import { compareText } from '../../fhir/text.ts';
import { type Page, readCursor, writeCursor } from './cursor.ts';

export interface SortKey {
  readonly name: string;
  readonly descending: boolean;
}

/** For each sort key, gives the texts that an item sorts by. An item with none comes last in either direction. */
export type SortValues<T> = Readonly<Record<string, (item: T) => readonly (string | undefined)[]>>;

/** Keeps cursors short. Texts that agree this far are ties. */
const LONGEST_VALUE = 255;

/** Ties go by id. The cursor holds a place in the order, so a write never shifts the pages that follow. */
export class SortedPage<T extends { readonly id: string }> {
  private kept: { item: T; position: string[] }[] = [];
  private readonly after: readonly string[] | undefined;

  constructor(
    private readonly values: SortValues<T>,
    private readonly keys: readonly SortKey[],
    private readonly size: number,
    cursor: string | undefined,
  ) {
    const unknown = keys.find(({ name }) => !Object.hasOwn(values, name));
    if (unknown) {
      throw invalid(`_sort: ${quote(unknown.name)} is not supported. Supported: ${Object.keys(values).join(', ')}.`);
    }
    this.after = cursor === undefined ? undefined : readCursor(cursor, Array<'string'>(keys.length + 1).fill('string'));
  }

  add(items: readonly T[]): void {
    for (const item of items) {
      const position = this.positionOf(item);
      if (!this.after || this.compare(position, this.after) > 0) this.kept.push({ item, position });
    }
    this.kept = this.kept.sort((a, b) => this.compare(a.position, b.position)).slice(0, this.size + 1);
  }

  get page(): Page<T> {
    const shown = this.kept.slice(0, this.size);
    const last = this.kept.length > this.size ? shown.at(-1) : undefined;
    return { nodes: shown.map(({ item }) => item), next: last && writeCursor(last.position) };
  }

  /** Of several values, R4 takes the one that comes first in the order asked for. */
  private positionOf(item: T): string[] {
    const firsts = this.keys.map(({ name, descending }) => {
      const present = (this.values[name]?.(item) ?? []).flatMap((value) => value || []);
      return (present.sort(compareText).at(descending ? -1 : 0) ?? '').slice(0, LONGEST_VALUE);
    });
    return [...firsts, item.id];
  }

  private compare(a: readonly string[], b: readonly string[]): number {
    for (const [i, ofA] of a.entries()) {
      const ofB = b[i] ?? '';
      if (ofA === ofB) continue;
      if (!ofA || !ofB) return ofA ? -1 : 1;
      return this.keys[i]?.descending ? compareText(ofB, ofA) : compareText(ofA, ofB);
    }
    return 0;
  }
}
