import { invalid } from '../../fhir/errors.ts';

// A cursor holds a position and nothing else. The filter and the caller's access are applied anew to every page.

export function writeCursor(position: readonly (string | number)[]): string {
  return Buffer.from(JSON.stringify(position)).toString('base64url');
}

type Position<Types> = { -readonly [I in keyof Types]: Types[I] extends 'string' ? string : number };

export function readCursor<const Types extends readonly ('string' | 'number')[]>(
  cursor: string,
  types: Types,
): Position<Types> {
  let position: unknown;
  try {
    position = JSON.parse(Buffer.from(cursor, 'base64url').toString());
  } catch {}
  const fits = (part: unknown, i: number): boolean =>
    types[i] === 'string' ? typeof part === 'string' : Number.isSafeInteger(part);
  if (Array.isArray(position) && position.length === types.length && position.every(fits)) {
    return position as Position<Types>;
  }
  throw invalid('after: This is not a cursor of this query. Pass back the one that the previous page gave.');
}

export interface Page<T> {
  readonly nodes: readonly T[];
  /** The cursor of the next page. Undefined on the last. */
  readonly next: string | undefined;
}
