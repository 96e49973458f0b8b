// Many laboratories send a reference range only as text. It is read only where the whole text is one range.
import type { JsonObject } from '../../fhir/json.ts';

export interface TextBound {
  readonly value: number;
  /** Whether the bound itself is outside the range, as in `<150`. */
  readonly excluded: boolean;
}

export interface TextRange {
  readonly low?: TextBound;
  readonly high?: TextBound;
  /** The text after each number. The caller must check that it is the value's unit. */
  readonly units: readonly string[];
}

const NUMBER = String.raw`[-+]?(?:\d[\d.,]*|\.\d+)(?![\d.,])`;
const BETWEEN = new RegExp(String.raw`^(${NUMBER}) ?([^\d-].*?)?? ?(?:[-~]|to) ?(${NUMBER}) ?(.*)$`, 'i');
const COMPARED = new RegExp(`^(=?[<>] ?(?:or ?)?=?|[≤≥]) ?(${NUMBER}) ?(.*)$`, 'i');
const LONGEST = 200;

export function readRangeText(written: string): TextRange | undefined {
  if (written.length > LONGEST) return undefined;
  const text = tidy(written);
  const [, comparator, number, unit = ''] = COMPARED.exec(text) ?? [];
  if (comparator && number) {
    const value = readNumber(number);
    if (value === undefined || /or ?$/i.test(comparator)) return undefined;
    const bound = { value, excluded: /^[<>] ?$/.test(comparator) };
    return { [/[<≤]/.test(comparator) ? 'high' : 'low']: bound, units: [unit].filter(Boolean) };
  }
  const [, first = '', firstUnit = '', second = '', secondUnit = ''] = BETWEEN.exec(text) ?? [];
  const [low, high] = [readNumber(first), readNumber(second)];
  if (low === undefined || high === undefined || low > high) return undefined;
  const units = [firstUnit.trim(), secondUnit].filter(Boolean);
  return { low: { value: low, excluded: false }, high: { value: high, excluded: false }, units };
}

const PLAIN_NUMBER = new RegExp(`^=? ?(${NUMBER}) ?(.*)$`);

/** Reads a text that is one number, perhaps with a unit, as a range that holds only that number. */
export function readNumberText(written: string): TextRange | undefined {
  const [, number = '', unit = ''] = (written.length <= LONGEST && PLAIN_NUMBER.exec(tidy(written))) || [];
  const value = readNumber(number);
  if (value === undefined) return undefined;
  return { low: { value, excluded: false }, high: { value, excluded: false }, units: [unit].filter(Boolean) };
}

const DIGITS = String.raw`\d+(?:[.,]\d+)*`;
const ANY_RANGE = new RegExp(
  String.raw`(?<![\w.])(?:(?:[<>] ?(?:or ?)?=?|[≤≥]) ?${DIGITS}|${DIGITS} ?(?:[-~]|to) ?${DIGITS})(?![\d:])|[<>≤≥]=? ?${DIGITS}(?![\d:])`,
  'gi',
);
const COMPARATOR_WORDS: readonly (readonly [RegExp, string])[] = [
  [/\b(greater than or equal to|gte?) (?=\d)/gi, '>='],
  [/\b(less than or equal to|lte?) (?=\d)/gi, '<='],
  [/(?<![\w.,])(\d[\d.]*) (?:or|and) (?:greater|more|higher|above|over)\b/gi, '>=$1'],
  [/(?<![\w.,])(\d[\d.]*) (?:or|and) (?:less|lower|below|under)\b/gi, '<=$1'],
  [/\b(greater than|more than|above|over) (?=\d)/gi, '>'],
  [/\b(less than|below|under) (?=\d)/gi, '<'],
  [/\bat least (?=\d)/gi, '>='],
  [/\bup to (?=\d)/gi, '<='],
];

/** Finds the ranges among other words, each labelled with the rest of its clause. They only cross-check the bounds. */
export function rangesWithin(written: string): (TextRange & { readonly label: string })[] {
  let text = withPlainSigns(written.slice(0, 5 * LONGEST));
  for (const [pattern, sign] of COMPARATOR_WORDS) text = text.replace(pattern, sign);
  return text.split(/[;\n]|, /).flatMap((part) => {
    const clause = tidy(part);
    return [...clause.matchAll(ANY_RANGE)].flatMap(({ 0: found, index }) => {
      const range = readRangeText(found);
      const after = clause.slice(index + found.length);
      const unit = /^ ?(%|\S*\/\S+|years?|y\b|months?|weeks?|days?)/i.exec(after)?.[1];
      return range ? { ...range, units: unit ? [unit] : [], label: `${clause.slice(0, index)} ${after}`.trim() } : [];
    });
  });
}

/** Converts a text range to the `low` and `high` of a FHIR range, in the unit of the given Quantity. */
export function asRange({ low, high }: TextRange, { unit, system, code }: JsonObject = {}): JsonObject {
  const bound = (read: TextBound | undefined, comparator: string): JsonObject | undefined =>
    read && { value: read.value, comparator: read.excluded ? comparator : undefined, unit, system, code };
  return { low: bound(low, '>'), high: bound(high, '<') };
}

/** Converters leave XML's escapes in the text, and East Asian reports have wide signs. */
function withPlainSigns(text: string): string {
  return text
    .replace(/&gt;|＞/g, '>')
    .replace(/&lt;|＜/g, '<')
    .replace(/[≧⩾]/g, '≥')
    .replace(/[≦⩽]/g, '≤')
    .replace(/[～〜]/g, '~');
}

function tidy(text: string): string {
  return withPlainSigns(text)
    .replace(/[‐‑‒–—−]/g, '-')
    .replace(/\s+/g, ' ')
    .trim();
}

/**
 * Whether the text's dots may separate thousands, as in the German 150.000-400.000. `value` must be large enough too.
 */
export function mayMarkThousands(text: string, value: number): boolean {
  const numbers = text.match(/\d+\.\d+/g) ?? [];
  return numbers.length > 0 && numbers.every((each) => /^[1-9]\d{0,2}\.\d{3}$/.test(each) && value > 5 * Number(each));
}

/** A dot is a decimal point. A comma is a decimal comma or a thousands mark. Undefined if it could be either. */
function readNumber(text: string): number | undefined {
  const digits = text.replace(/^[-+]/, '');
  const asDecimal = /^(\d*[.,])?\d+$/.test(digits) ? Number(text.replace(',', '.')) : undefined;
  const asGrouped = /^[1-9]\d{0,2}(,\d{3})+(\.\d+)?$/.test(digits) ? Number(text.replaceAll(',', '')) : undefined;
  const value = asDecimal === undefined || asGrouped === undefined ? (asDecimal ?? asGrouped) : undefined;
  return value === undefined ? undefined : value + 0;
}
