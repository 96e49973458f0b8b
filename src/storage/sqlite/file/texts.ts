import { indexMissing } from '../../format.ts';
import type { Connection } from './connection.ts';

const MOST_REMEMBERED_CHARACTERS = 8 * 2 ** 20;

/** The table `texts`, which gives a number to each long text that many rows share. A number never changes. */
export class Texts {
  private readonly ids = new Map<string, number>();
  private readonly texts = new Map<number, string>();
  private characters = 0;

  constructor(private readonly connection: Connection) {}

  /** Adds the text if it is new, so it needs a write transaction. */
  idOf(text: string): number {
    let id = this.ids.get(text);
    if (id === undefined) {
      id = this.connection.value<number>('SELECT id FROM texts WHERE text = ?', text);
      id ??= Number(this.connection.run('INSERT INTO texts (text) VALUES (?)', text).lastInsertRowid);
      this.remember(id, text);
    }
    return id;
  }

  textOf(id: number): string {
    let text = this.texts.get(id);
    if (text === undefined) {
      text = this.connection.value<string>('SELECT text FROM texts WHERE id = ?', id);
      if (text === undefined) throw indexMissing('The SQLite index');
      this.remember(id, text);
    }
    return text;
  }

  /** Empties the cache. Call it when a transaction that added texts has failed, or the table was made anew. */
  forget(): void {
    this.ids.clear();
    this.texts.clear();
    this.characters = 0;
  }

  private remember(id: number, text: string): void {
    if (this.characters > MOST_REMEMBERED_CHARACTERS) this.forget();
    this.characters += text.length;
    this.ids.set(text, id);
    this.texts.set(id, text);
  }
}
