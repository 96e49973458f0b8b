// Readers for a resource's elements. They accept the unambiguous mistakes found in real files: one value where a list
// belongs, a number in quotes, a code written as a number.
import { Decimal, isObject, type Json, type JsonObject } from './json.ts';

type Element = Json | undefined;

const NONE: readonly never[] = Object.freeze([]);
export const DECIMAL = /^([+-]?)(?:(\d+)(?:\.(\d*))?|\.(\d+))(?:[eE]([+-]?\d+))?$/;

export function isPresent(element: Element): element is Exclude<Json, null> {
  return element !== undefined && element !== null && element !== '';
}

export function listOf(element: Element): readonly Json[] {
  if (Array.isArray(element)) return element;
  return isPresent(element) ? [element] : NONE;
}

export function objectOf(element: Element): JsonObject | undefined {
  if (Array.isArray(element)) return element.find(isObject);
  return isObject(element) ? element : undefined;
}

export function objectsOf(element: Element): readonly JsonObject[] {
  if (Array.isArray(element)) return element.every(isObject) ? element : element.filter(isObject);
  return isObject(element) ? [element] : NONE;
}

export function textOf(element: Element): string | undefined {
  if (typeof element === 'string') return element || undefined;
  if (typeof element === 'number') return String(element);
  return element instanceof Decimal ? element.text : undefined;
}

/** Reads a code or URI. It is trimmed, since FHIR does not let either begin or end with white space. */
export function codeOf(element: Element): string | undefined {
  return textOf(element)?.trim() || undefined;
}

/** Undefined for anything that is no number, or that a double cannot hold. */
export function numberOf(element: Element): number | undefined {
  // Adding 0 turns -0 into 0, which every engine then sorts alike.
  if (typeof element === 'number') return Number.isFinite(element) ? element + 0 : undefined;
  const text = codeOf(element);
  if (text === undefined || !DECIMAL.test(text)) return undefined;
  const value = Number(text);
  const underflowed = value === 0 && /^[^eE]*[1-9]/.test(text);
  return Number.isFinite(value) && !underflowed ? value + 0 : undefined;
}
