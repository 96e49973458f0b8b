import { readConcept } from './codes.ts';
import { codeOf, numberOf, objectOf } from './elements.ts';
import type { Json, JsonObject } from './json.ts';
import { ucumCodeOfText } from './units/spellings.ts';
import { annotationOf, type Conversion, SAME_UNIT, ucumConversion } from './units/ucum.ts';

export { type Conversion, SAME_UNIT };

export const UCUM = 'http://unitsofmeasure.org';

/** A unit as it was written. The index stores it, and what it means is decided for each query. */
export interface Unit {
  /** `Quantity.code`, else `Quantity.unit`. */
  readonly name: string | undefined;
  /** Whether `name` was given as a UCUM code. */
  readonly ucum: boolean;
  /** Set where `name` is a code of a system other than UCUM, in which it may mean anything. */
  readonly foreign?: true;
}

export function unitOf(quantity: JsonObject): Unit {
  const [code, system] = [codeOf(quantity.code), codeOf(quantity.system)];
  if (code === undefined) return { name: codeOf(quantity.unit), ucum: false };
  return system === undefined || system === UCUM
    ? { name: code, ucum: !!system }
    : { name: code, ucum: false, foreign: true };
}

/** The UCUM code that a unit stands for, where that is certain. Spellings come first: feeds label "mmHg" as UCUM. */
export function ucumCodeOf({ name, ucum, foreign }: Unit): string | undefined {
  if (name === undefined || foreign) return undefined;
  return ucumCodeOfText(name) ?? (ucum ? name : undefined);
}

/** What a unit's annotations say. `''` where it has none. */
export function noteOf(unit: Unit): string {
  return annotationOf(ucumCodeOf(unit) ?? '');
}

/** A unit that a caller asks for, which is a UCUM code unless it is a known spelling of one. */
export function askedUnit(name: string): Unit {
  return { name, ucum: (ucumCodeOfText(name) ?? name).toLowerCase() === name.toLowerCase() };
}

/** A conversion that holds for one test only, such as from mmol/L to mg/dL: a value in `from`, times `factor`. */
export interface UnitBridge {
  readonly from: Unit;
  readonly to: Unit;
  readonly factor: number;
}

/** A definition's unit, which is a CodeableConcept or a Coding, as the unit elements of a Quantity. */
export function unitElementsOf(element: Json | undefined): JsonObject {
  const { coding, text } = readConcept(element);
  const coded = coding.filter(({ code }) => code);
  const { system, code } = coded.find((each) => each.system === UCUM) ?? coded[0] ?? {};
  return { system, code, unit: text };
}

/** https://hl7.org/fhir/R4/observationdefinition-definitions.html#ObservationDefinition.quantitativeDetails */
export function bridgeOf(definition: JsonObject): UnitBridge | undefined {
  const { unit, customaryUnit, conversionFactor } = objectOf(definition.quantitativeDetails) ?? {};
  const [from, to, factor] = [
    unitOf(unitElementsOf(unit)),
    unitOf(unitElementsOf(customaryUnit)),
    numberOf(conversionFactor),
  ];
  return from.name && to.name && factor && factor > 0 ? { from, to, factor } : undefined;
}

export function conversion(from: Unit, to: Unit, bridges: readonly UnitBridge[] = []): Conversion | undefined {
  if (from.name === to.name) return SAME_UNIT;
  const [fromCode, toCode] = [ucumCodeOf(from), ucumCodeOf(to)];
  let found = fromCode && toCode ? ucumConversion(fromCode, toCode) : undefined;
  for (const bridge of bridges) {
    found ??=
      across(from, bridge, to) ?? across(from, { from: bridge.to, to: bridge.from, factor: 1 / bridge.factor }, to);
  }
  return found;
}

function across(from: Unit, bridge: UnitBridge, to: Unit): Conversion | undefined {
  const [before, after] = [conversion(from, bridge.from), conversion(bridge.to, to)];
  if (!before || !after) return undefined;
  // A factor between two units without annotations does not say how to convert {DDU} to {FEU}.
  const differ = noteOf(from) && noteOf(to) && noteOf(from) !== noteOf(to);
  if (differ && !(noteOf(bridge.from) && noteOf(bridge.to))) return undefined;
  const factor = bridge.factor * after.factor;
  return { factor: before.factor * factor, offset: before.offset * factor + after.offset };
}

export function convert(value: number, { factor, offset }: Conversion): number {
  if (factor === 1 && offset === 0) return value;
  // Rounding drops the arithmetic's noise, so that 98.6 [degF] is 37 Cel and lies on a bound of 37.
  const converted = value * factor + offset;
  return offset === 0 ? Number(converted.toPrecision(15)) : Number(converted.toFixed(11)) + 0;
}

/** A Quantity's number in another unit, if it has one and it converts. */
export function valueIn(quantity: JsonObject, unit: Unit, bridges?: readonly UnitBridge[]): number | undefined {
  const value = numberOf(quantity.value);
  const found = conversion(unitOf(quantity), unit, bridges);
  const converted = value === undefined || !found ? undefined : convert(value, found);
  return Number.isFinite(converted) ? converted : undefined;
}
