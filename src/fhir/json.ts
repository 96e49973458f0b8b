import { randomUUID } from 'node:crypto';
import { invalid, quote } from './errors.ts';

// FHIR gives meaning to a decimal's digits (1.50 is not 1.5). Such numbers pass through the native JSON functions as
// marked strings, which is several times faster than a parser written in JavaScript.
const MARK = `decimal-${randomUUID()}:`;
const MARKED = new RegExp(`"${MARK}([^"]+)"`, 'g');
const NUMBER = /^-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?$/;

/** A JSON number that a double would not print as it was written. */
export class Decimal {
  private constructor(readonly text: string) {}

  /** Undefined unless `text` is a JSON number. */
  static parse(text: string): number | Decimal | undefined {
    if (!NUMBER.test(text)) return undefined;
    const value = Number(text);
    return String(value) === text ? value : new Decimal(text);
  }

  toJSON(): string {
    return MARK + this.text;
  }
}

export type Json = null | boolean | number | string | Decimal | Json[] | JsonObject;
export interface JsonObject {
  [name: string]: Json | undefined;
}

export function isObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof Decimal);
}

/** `JSON.parse` that keeps decimals as written, and refuses an object that names a property twice. */
export function parseJson(text: string): Json {
  const { marked, properties } = markDecimals(text);
  let parsed: Json;
  try {
    parsed = JSON.parse(marked);
  } catch {
    throw invalid(`This is not valid JSON: ${syntaxError(text)}`);
  }
  const root: Json[] = [parsed];
  if (reviveDecimals(root) !== properties) {
    throw invalid(`A JSON object has the property ${quote(repeatedProperty(text))} twice; keep one of them.`);
  }
  return root[0] ?? null;
}

const UNUSUAL_NUMBER = /[:,[](?:-0|-?(?:\d+\.\d*0|0\.0{6}\d+|[\d.]{16,}|[\d.]+[eE][+-]?\d+))[,}\]]/;

/** Takes a text from `stringifyJson`. Where it returns false, the faster `JSON.parse` gives the same as `parseJson`. */
export function mayHoldDecimal(text: string): boolean {
  return UNUSUAL_NUMBER.test(text);
}

/** `JSON.stringify` that writes decimals as they were read. */
export function stringifyJson(value: unknown): string {
  const text = JSON.stringify(value);
  return text.includes(MARK) ? text.replace(MARKED, '$1') : text;
}

const QUOTE = 0x22;
const COLON = 0x3a;
const MINUS = 0x2d;
const BACKSLASH = 0x5c;
const NUMBER_END = /[^\d.eE+-]|$/g;

function markDecimals(text: string): { marked: string; properties: number } {
  let marked = '';
  let copied = 0;
  let properties = 0;
  for (let i = 0; i < text.length; i++) {
    const char = text.charCodeAt(i);
    if (char === QUOTE) i = closingQuote(text, i);
    else if (char === COLON) properties++;
    else if (char === MINUS || (char >= 0x30 && char <= 0x39)) {
      NUMBER_END.lastIndex = i;
      const end = NUMBER_END.exec(text)?.index ?? text.length;
      const digits = text.slice(i, end);
      // A number before a colon is a syntax error, which quoting it would hide.
      if (Decimal.parse(digits) instanceof Decimal && !/^\s*:/.test(text.slice(end, end + 64))) {
        marked += `${text.slice(copied, i)}"${MARK}${digits}"`;
        copied = end;
      }
      i = end - 1;
    }
  }
  return { marked: copied === 0 ? text : marked + text.slice(copied), properties };
}

function closingQuote(text: string, opening: number): number {
  for (let end = text.indexOf('"', opening + 1); end >= 0; end = text.indexOf('"', end + 1)) {
    let before = end - 1;
    while (text.charCodeAt(before) === BACKSLASH) before--;
    if ((end - before) % 2 === 1) return end;
  }
  return text.length;
}

/**
 * Turns marked strings into Decimals in place, and returns the number of properties that it visited. It does not
 * recurse, since the nesting has not been checked yet.
 */
function reviveDecimals(root: Json[]): number {
  const open: (Json[] | JsonObject)[] = [root];
  const revive = (value: Json | undefined): Json | undefined => {
    if (typeof value === 'string') return value.startsWith(MARK) ? Decimal.parse(value.slice(MARK.length)) : undefined;
    if (typeof value === 'object' && value !== null) open.push(value as Json[] | JsonObject);
    return undefined;
  };
  let properties = 0;
  for (let node = open.pop(); node; node = open.pop()) {
    if (Array.isArray(node)) {
      for (let i = 0; i < node.length; i++) {
        const decimal = revive(node[i]);
        if (decimal) node[i] = decimal;
      }
    } else {
      for (const name in node) {
        properties++;
        const decimal = revive(node[name]);
        if (decimal) node[name] = decimal;
      }
    }
  }
  return properties;
}

function syntaxError(text: string): string {
  try {
    JSON.parse(text);
    return 'it is malformed';
  } catch (error) {
    return (error as SyntaxError).message;
  }
}

function repeatedProperty(text: string): string {
  const open: Set<string>[] = [];
  let last = '""';
  for (let i = 0; i < text.length; i++) {
    if (text[i] === '{') open.push(new Set());
    else if (text[i] === '}') open.pop();
    else if (text[i] === '"') {
      last = text.slice(i, closingQuote(text, i) + 1);
      i += last.length - 1;
    } else if (text[i] === ':') {
      const name: string = JSON.parse(last);
      if (open.at(-1)?.has(name)) return name;
      open.at(-1)?.add(name);
    }
  }
  return '';
}
