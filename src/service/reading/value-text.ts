// A value as a person reads it. Numbers keep the digits that were written, and what we cannot read is shown as it came.
import { type Coding, type Concept, readConcept } from '../../fhir/codes.ts';
import { codeOf, numberOf, objectOf, objectsOf, textOf } from '../../fhir/elements.ts';
import { readHl7Code, readSnomed } from '../../fhir/interpretations.ts';
import type { Json, JsonObject } from '../../fhir/json.ts';
import { comparatorOf, quantityOf } from '../../fhir/measurements.ts';
import { wordsOf } from '../../fhir/value-kind.ts';

/** SNOMED CT's full names end in the kind of concept, which tells a reader nothing. */
const SEMANTIC_TAG = / \((qualifier value|finding|organism|observable entity|disorder)\)$/;

const SIGNS = new Map([
  ['<=', '≤'],
  ['>=', '≥'],
  ['<', '<'],
  ['>', '>'],
]);

/** The text of the holder's own value, or else of its components' values. Undefined if there is none. */
export function valueText(holder: JsonObject): string | undefined {
  return ownValueText(holder) ?? componentsText(objectsOf(holder.component));
}

export function ownValueText(holder: JsonObject): string | undefined {
  const { valueCodeableConcept, valueBoolean, valueRange, valueRatio, valuePeriod, valueAttachment, valueReference } =
    holder;
  const amount = amountText(quantityOf(holder));
  if (amount) return amount;
  if (valueCodeableConcept) return conceptText(readConcept(valueCodeableConcept)) || undefined;
  if (/^(true|false)$/i.test(String(valueBoolean))) return /true/i.test(String(valueBoolean)) ? 'Yes' : 'No';
  if (objectOf(valueRange)) return boundsText(objectOf(valueRange) ?? {}) || undefined;
  if (objectOf(valueRatio)) return ratioText(objectOf(valueRatio) ?? {});
  if (objectOf(valuePeriod)) {
    const { start, end } = objectOf(valuePeriod) ?? {};
    return spanText(codeOf(start) ?? '', codeOf(end) ?? '') || undefined;
  }
  if (holder.valueSampledData) return 'Sampled data';
  if (valueAttachment) return ['Attachment', textOf(objectOf(valueAttachment)?.title)].filter(Boolean).join(': ');
  if (valueReference) {
    const { display, reference } = objectOf(valueReference) ?? {};
    return `See ${textOf(display) ?? textOf(reference) ?? 'the source'}`;
  }
  return wordsOf(holder) || undefined;
}

/** Empty if the concept has neither words nor a code. */
export function conceptText({ text, coding }: Concept): string {
  const written = text?.trim() || coding.find(({ display }) => display?.trim())?.display;
  const known = (): string | undefined =>
    coding.map((each) => readHl7Code(each) ?? readSnomed(each)).find(Boolean)?.text;
  return written?.replace(SEMANTIC_TAG, '') ?? known() ?? codeText(coding.find(({ code }) => code) ?? {});
}

/** FHIR's reasons for an absent value are words already, as in `not-performed`. */
function codeText({ system, code = '' }: Coding): string {
  return system?.endsWith('/data-absent-reason')
    ? code.replaceAll('-', ' ').replace(/^./, (first) => first.toUpperCase())
    : code;
}

const UNIT_SIGNS = new Map([
  ['Cel', '°C'],
  ['[degF]', '°F'],
  ['mm[Hg]', 'mmHg'],
  ['[lb_av]', 'lb'],
  ['[in_i]', 'in'],
  ['[pH]', 'pH'],
  ['kg/m2', 'kg/m²'],
  // UCUM's unit of a pure number. An INR of "1.1 1" would read as 1.11.
  ['1', ''],
]);

/** A unit as people write it. Senders often put the UCUM code where the text belongs. */
export function unitText(written: string): string {
  if (!/[[{*^\d]|^Cel$/.test(written)) return written;
  const raised = (digits: string): string => digits.replace(/\d/g, (digit) => '⁰¹²³⁴⁵⁶⁷⁸⁹'.charAt(Number(digit)));
  return (
    UNIT_SIGNS.get(written) ??
    written
      .replace(/^\{([^{}]*)\}/, '$1')
      .replace('{1.73_m2}', '1.73 m²')
      .replace(/\[i[uU]\]|\[IU\]/, 'IU')
      .replace(/^10[*^](\d+)/, (_, power: string) => `×10${raised(power)}`)
  );
}

/** Empty if the element has no value. */
export function amountText(element: Json | undefined): string {
  const [number, unit] = partsOf(element);
  return number && `${number} ${unit}`.trim();
}

function partsOf(element: Json | undefined): [number: string, unit: string] {
  const quantity = objectOf(element) ?? { value: element };
  const [digits, comparator] = [codeOf(quantity.value), comparatorOf(quantity)];
  if (digits === undefined) return ['', ''];
  const sign = comparator === undefined ? '' : (SIGNS.get(comparator) ?? `${comparator} `);
  return [sign + digits, unitText(textOf(quantity.unit) ?? codeOf(quantity.code) ?? '')];
}

/** The `low` and `high` of a range, with their unit once where they share it. */
export function boundsText({ low, high }: JsonObject): string {
  const [[from, fromUnit], [to, toUnit]] = [partsOf(low), partsOf(high)];
  if (fromUnit && toUnit && fromUnit !== toUnit) return spanText(amountText(low), amountText(high));
  const span = spanText(from, to);
  return span && `${span} ${toUnit || fromUnit}`.trim();
}

/** A lone bound with a comparator needs no word before it. */
function spanText(low: string, high: string): string {
  if (low && high) return `${low} to ${high}`;
  if (/^[<>≤≥]/.test(low + high)) return low + high;
  return low ? `from ${low}` : high && `up to ${high}`;
}

function ratioText({ numerator, denominator }: JsonObject): string | undefined {
  const parts = [amountText(numerator), amountText(denominator)];
  if (!parts.some(Boolean)) return undefined;
  return parts.map((part) => part || '?').join(parts.some((part) => part.includes(' ')) ? ' : ' : ':');
}

const PRESSURES = [
  { codes: ['8480-6', '271649006'], name: /\bsystolic\b/i },
  { codes: ['8462-4', '271650006'], name: /\bdiastolic\b/i },
];

/** A blood pressure as 148/86, then every other component that has a value, by name. */
function componentsText(components: readonly JsonObject[]): string | undefined {
  if (!components.some(ownValueText)) return undefined;
  const halves = PRESSURES.flatMap(({ codes, name }) => {
    const found = components.filter((component) => {
      const concept = readConcept(component.code);
      if (concept.coding.some(({ code = '' }) => codes.includes(code))) return true;
      return name.test(conceptText(concept)) && /^(mmHg|mm Hg|kPa|)$/i.test(partsOf(quantityOf(component))[1]);
    });
    return found.length === 1 ? found : [];
  });
  const pressure = halves.length === 2 && halves[0] !== halves[1] ? pressureText(halves) : undefined;
  const others = components.flatMap((component) => {
    const value = pressure && halves.includes(component) ? undefined : ownValueText(component);
    return value ? [conceptText(readConcept(component.code)), value].filter(Boolean).join(': ') : [];
  });
  return [pressure ?? [], others].flat().join('; ');
}

function pressureText(halves: readonly JsonObject[]): string | undefined {
  const isNumber = (half: JsonObject): boolean => numberOf(quantityOf(half)?.value) !== undefined;
  if (!halves.some(isNumber) || halves.some((half) => !isNumber(half) && ownValueText(half))) return undefined;
  const parts = halves.map((half) => partsOf(quantityOf(half)));
  const [unit = '', otherUnit] = new Set(parts.map(([, each]) => each).filter(Boolean));
  return otherUnit ? undefined : `${parts.map(([number]) => number || '?').join('/')} ${unit}`.trim();
}
