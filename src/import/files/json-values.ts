import { LastnError } from '../../fhir/errors.ts';
import { type Json, parseJson } from '../../fhir/json.ts';

/** A parsed value, or its syntax error. `line` counts from 0, and locates an error or one of several values. */
export type JsonValue = { readonly line?: number } & ({ readonly value: Json } | { readonly fault: string });

/** Parses a text that holds one JSON value, or several in a row, as `cat` or `jq` write them. */
export function jsonValuesOf(text: string): JsonValue[] {
  const whole = parse(text);
  if ('value' in whole) return [whole];
  const ends = valueEnds(text);
  if (ends.length === 0) return [whole];
  const values: JsonValue[] = [];
  let line = 0;
  let start = 0;
  for (const end of [...ends, text.length]) {
    const part = text.slice(start, end);
    const trimmed = part.trimStart();
    if (trimmed) {
      const parsed = parse(trimmed);
      values.push({ ...parsed, line: line + lineAt(part, part.length - trimmed.length) + (parsed.line ?? 0) });
    }
    line += lineAt(part, part.length);
    start = end;
  }
  return values;
}

function parse(text: string): JsonValue {
  try {
    return { value: parseJson(text) };
  } catch (error) {
    if (!(error instanceof LastnError)) throw error;
    const offset = offsetOfFault(text, error.message);
    return { fault: error.message, line: offset === undefined ? undefined : lineAt(text, offset) };
  }
}

/** Finds the offset of a syntax error. V8's message gives either a position or the ten characters on each side. */
function offsetOfFault(text: string, message: string): number | undefined {
  const [, cut, excerpt] = /', (\.\.\.)?"(.*)"(?:\.\.\.)? is not valid JSON$/s.exec(message) ?? [];
  if (excerpt) return text.indexOf(excerpt) + (cut ? 10 : 0);
  const position = / JSON at position (\d+)/.exec(message)?.[1];
  if (position) return Number(position);
  return message.endsWith('end of JSON input') ? text.trimEnd().length : undefined;
}

function lineAt(text: string, offset: number): number {
  let line = 0;
  for (let i = text.indexOf('\n'); i >= 0 && i < offset; i = text.indexOf('\n', i + 1)) line++;
  return line;
}

/** The end offset of each top-level object or array that another follows. A stray bracket does not split a value. */
function valueEnds(text: string): number[] {
  const ends: number[] = [];
  const another = /\s*[{[]/y;
  let depth = 0;
  let quoted = false;
  for (let i = 0; i < text.length; i++) {
    const char = text[i];
    if (char === '"') quoted = !quoted;
    else if (quoted) i += char === '\\' ? 1 : 0;
    else if (char === '{' || char === '[') depth++;
    else if ((char === '}' || char === ']') && --depth === 0) {
      another.lastIndex = i + 1;
      if (!another.test(text)) break;
      ends.push(i + 1);
    }
  }
  return ends;
}
