// Strict readers for terminology. They throw, since a skipped entry would be a code that silently matches nothing.
import { codeOf, isPresent, listOf } from '../elements.ts';
import { invalid } from '../errors.ts';
import { isObject, type Json, type JsonObject } from '../json.ts';

/** The objects of an element, each with its path for messages. */
export function entriesAt(element: Json | undefined, path: string): [entry: JsonObject, path: string][] {
  return listOf(element).map((entry, i) => {
    const place = Array.isArray(element) ? `${path}[${i}]` : path;
    if (isObject(entry)) return [entry, place];
    throw invalid(`${place} must be an object.`);
  });
}

export function optionalCodeAt(element: Json | undefined, path: string): string | undefined {
  return isPresent(element) ? codeAt(element, path) : undefined;
}

export function codeAt(element: Json | undefined, path: string): string {
  const code = codeOf(element);
  if (code !== undefined) return code;
  throw invalid(`${path} ${isPresent(element) ? 'must be a text' : 'is missing'}.`);
}

export function splitCanonical(canonical: string): [url: string, version: string | undefined] {
  const bar = canonical.indexOf('|');
  return bar < 0 ? [canonical, undefined] : [canonical.slice(0, bar), canonical.slice(bar + 1)];
}
