// Conversions between two UCUM codes. They come from the UCUM library, but those that would mislead are refused.
import { createRequire } from 'node:module';
import { memoize } from '../collections.ts';

/** `value * factor + offset` */
export interface Conversion {
  readonly factor: number;
  readonly offset: number;
}

export const SAME_UNIT: Conversion = { factor: 1, offset: 0 };

interface UcumLibrary {
  convertUnitTo(
    from: string,
    value: number,
    to: string,
  ): { status: string; toVal: number | null; msg: string[]; fromUnit?: { dim_?: { isZero(): boolean } } };
}

// Loaded on first use: its tables take a while, and most requests convert nothing.
let library: UcumLibrary | undefined;

export function ucumConversion(from: string, to: string): Conversion | undefined {
  if (from === to) return SAME_UNIT;
  return (isConvertible(from) && isConvertible(to) && conversionOfPair(`${from} ${to}`)) || undefined;
}

/** A code's annotations, normalized so that different spellings compare equal. `''` where it has none. */
export function annotationOf(code: string): string {
  const notes = code.toLowerCase().match(/\{[^}]*\}/g) ?? [];
  return notes.join().replace(/s\}|[^a-z\d]/g, '');
}

export function withoutAnnotations(code: string): string {
  return changesScale(code) ? code : code.replace(/(^|[/.])\{[^}]*\}/g, '$11').replace(/\{[^}]*\}/g, '');
}

function changesScale(code: string): boolean {
  return /\{[^}]*(log|(?<![a-z])l[ng](?![a-z])|(?<=\{)[km](?=\})|thou|illion|10[*^e]\d|(?<![\d.])100+(?![\d.]))[^}]*\}/i.test(
    code,
  );
}

// A percentage does not say of what: HbA1c 48 mmol/mol is not 4.8 %. A microscope's field has no fixed size.
function isConvertible(code: string): boolean {
  return /^[!-$&-~]{1,64}$/.test(code) && !/\[[HL]PF\]/.test(code);
}

const conversionOfPair: (pair: string) => Conversion | null = memoize((pair) => {
  const [from = '', to = ''] = pair.split(' ');
  // UCUM ignores annotations, but two that differ name two scales: D-dimer in {FEU} is twice that in {DDU}.
  const [fromNote, toNote] = [annotationOf(from), annotationOf(to)];
  const scaled = changesScale(from) || changesScale(to);
  if (fromNote !== toNote && (scaled || (fromNote && toNote))) return null;
  const found = linearConversion(...withoutArbitraryUnit(from, to));
  // A logarithm of copies per millilitre is not a thousandth of that per litre.
  return scaled && found?.factor !== 1 ? null : found;
});

const ARBITRARY = /^([a-zA-Z]{0,2})\[([^\]]*(?:U|_50))\]((?:\{[^}]*\})?(?:\/[a-z]?[Ll])?)$/;

/** UCUM converts no arbitrary unit, such as [IU]. Where both sides have the same one, any plain unit can stand in. */
function withoutArbitraryUnit(from: string, to: string): [string, string] {
  const [a, b] = [ARBITRARY.exec(from), ARBITRARY.exec(to)];
  if (!a || !b || a[2]?.toUpperCase() !== b[2]?.toUpperCase()) return [from, to];
  return [`${a[1]}g${a[3]}`, `${b[1]}g${b[3]}`];
}

function linearConversion(from: string, to: string): Conversion | null {
  library ??= createRequire(import.meta.url)('@lhncbc/ucum-lhc').UcumLhcUtils.getInstance() as UcumLibrary;
  const ucum = library;
  try {
    const one = ucum.convertUnitTo(from, 1, to);
    // A message means that the library guessed at a code that is not UCUM.
    if (one.status !== 'succeeded' || one.msg.length > 0) return null;
    if (one.fromUnit?.dim_?.isZero() && ratioKind(from) !== ratioKind(to)) return null;
    const at = (value: number): number => ucum.convertUnitTo(from, value, to).toVal ?? Number.NaN;
    const offset = at(0);
    const factor = (at(2 ** 40) - offset) / 2 ** 40;
    // Logarithmic units fail this, and have no average in common with linear ones.
    const linear =
      factor > 0 && Math.abs(at(100) - (100 * factor + offset)) <= 1e-9 * (100 * factor + Math.abs(offset));
    if (!linear || !Number.isFinite(factor + offset)) return null;
    return { factor: Math.abs(factor - 1) < 1e-14 ? 1 : factor, offset };
  } catch {
    // The library throws on some codes that are not UCUM.
    return null;
  }
}

/** UCUM cancels mg/g and mmol/mol to the same number, but a ratio of masses is no ratio of amounts. */
function ratioKind(code: string): string {
  const bare = code.replace(/\{[^}]*\}/g, '');
  return [/mol|eq/, /g\b/, /[lL]\b/].map((kind) => kind.test(bare)).join();
}
