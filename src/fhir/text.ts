/** Lowers the case and removes accents. Both backends index the folded text, so they match alike. */
export function fold(text: string): string {
  if (/^[ -~]*$/.test(text)) return text.toLowerCase();
  // By way of upper case, ß becomes ss.
  const bare = text
    .normalize('NFKD')
    .toUpperCase()
    .toLowerCase()
    .replace(/[\u0300-\u036f]/g, '');
  return bare.replace(/[øłđħæœς]/g, (letter) => UNDECOMPOSED[letter] ?? letter);
}

const UNDECOMPOSED: Record<string, string> = { ø: 'o', ł: 'l', đ: 'd', ħ: 'h', æ: 'ae', œ: 'oe', ς: 'σ' };

/** The folded words of a text, with one space between them. */
export function words(text: string): string {
  return fold(text)
    .replace(/[^\p{L}\p{M}\p{N}]+/gu, ' ')
    .trim();
}

/** Whether `text`, from the start of one of its words, continues with `start`. Both must come from `words`. */
export function hasWordStart(text: string, start: string): boolean {
  return text.startsWith(start) || text.includes(` ${start}`);
}

// Control characters separate the parts of a term, and half a surrogate pair does not survive UTF-8.
const UNSAFE = /[^ -$&-\ud7ff\ue000-\ufffd]/;
const EVERY_UNSAFE = new RegExp(UNSAFE, 'g');

/** Escapes a text for use as one part of an index term. Distinct texts stay distinct, and a prefix stays a prefix. */
export function termPart(text: string): string {
  if (!UNSAFE.test(text)) return text;
  return text.replace(EVERY_UNSAFE, (char) => `%${char.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** Compares by UTF-16 code unit, so the order does not depend on the server's locale. */
export function compareText(a: string, b: string): number {
  return a < b ? -1 : a > b ? 1 : 0;
}
