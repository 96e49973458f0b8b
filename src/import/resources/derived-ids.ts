// Stored data depends on these digests: a change to what they cover makes a repeated import add everything again.
import { hash } from 'node:crypto';
import { codeOf, isPresent, objectsOf } from '../../fhir/elements.ts';
import { Decimal, type Json } from '../../fhir/json.ts';
import type { Resource } from '../../fhir/resource.ts';

/** Bounds the recursion: a Bundle is digested whole, including any entry that is rejected as too deeply nested. */
const MOST_LEVELS = 500;

/** A 128-bit digest that is a valid id. It depends on content alone, not on layout or the order of properties. */
export function derivedId(...parts: (Json | undefined)[]): string {
  return hash('sha256', parts.map((part) => canonical(part, MOST_LEVELS)).join()).slice(0, 32);
}

function canonical(node: Json | undefined, levels: number): string {
  if (typeof node !== 'object' || node === null) return JSON.stringify(node ?? null);
  if (node instanceof Decimal) return node.text;
  if (levels === 0) return '';
  if (Array.isArray(node)) return `[${node.map((item) => canonical(item, levels - 1)).join()}]`;
  const names = Object.keys(node).sort();
  return `{${names.map((name) => `${JSON.stringify(name)}:${canonical(node[name], levels - 1)}`).join()}}`;
}

/** Whether a Patient says enough that another with the very same content must be the same person. */
export function identifiesPerson({ resourceType, identifier, name, birthDate }: Resource): boolean {
  if (resourceType !== 'Patient' || objectsOf(name).length === 0 || !isPresent(birthDate)) return false;
  return objectsOf(identifier).some(({ system, value }) => codeOf(system) && codeOf(value));
}
