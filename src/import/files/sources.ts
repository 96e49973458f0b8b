import { createReadStream, type Stats } from 'node:fs';
import { readdir, stat } from 'node:fs/promises';
import { basename, join } from 'node:path';
import type { Readable } from 'node:stream';
import { getSystemErrorMap } from 'node:util';
import type { Notices } from '../notices.ts';

export interface InputFile {
  readonly name: string;
  /** False for a file that was found in a folder. */
  readonly named: boolean;
  /** Undefined for a pipe. */
  readonly size: number | undefined;
  open(): Readable;
}

// Closing a file drops every lock that the process holds on it, so the store's own files must never be opened here.
const DATABASE = /\.(sqlite3?|db)(-wal|-shm|-journal)?$/;

/**
 * Yields the files that the paths name, in the order given. A folder's files are sorted by name, whatever the locale.
 */
export async function* sourcesOf(
  paths: readonly string[],
  notices: Pick<Notices, 'rejected' | 'skipped'>,
): AsyncGenerator<InputFile> {
  async function* visit(path: string, named: boolean, entered: Set<string>): AsyncGenerator<InputFile> {
    let stats: Stats;
    let names: string[] | undefined;
    try {
      stats = await stat(path);
      if (stats.isDirectory()) {
        if (!named && basename(path).startsWith('.')) return notices.skipped(path, 'It is a hidden folder.');
        const { dev, ino } = await stat(path, { bigint: true });
        if (entered.has(`${dev} ${ino}`)) return notices.skipped(path, 'It leads to a folder that was already read.');
        entered.add(`${dev} ${ino}`);
        names = await readdir(path);
      }
    } catch (error) {
      return notices.rejected(path, whyUnreadable(error));
    }
    if (names) {
      if (named && names.length === 0) notices.skipped(path, 'The folder is empty.');
      for (const name of names.sort()) yield* visit(join(path, name), false, entered);
    } else if (DATABASE.test(path)) notices[named ? 'rejected' : 'skipped'](path, 'It is a database, not a FHIR file.');
    else if (!named && !stats.isFile()) notices.skipped(path, 'It is not a regular file.');
    else yield { name: path, named, size: stats.isFile() ? stats.size : undefined, open: () => createReadStream(path) };
  }

  for (const path of paths) {
    if (path === '-') yield { name: 'standard input', named: true, size: undefined, open: () => process.stdin };
    else yield* visit(path, true, new Set());
  }
}

/** How many bytes the paths hold, unless one of them is a pipe. */
export async function sizeOf(paths: readonly string[]): Promise<number | undefined> {
  let total = 0;
  for await (const { size } of sourcesOf(paths, { rejected() {}, skipped() {} })) {
    if (size === undefined) return undefined;
    total += size;
  }
  return total;
}

export function whyUnreadable(error: unknown): string {
  const { errno, message } = error as NodeJS.ErrnoException;
  return `It cannot be read: ${getSystemErrorMap().get(errno ?? 0)?.[1] ?? message}.`;
}
