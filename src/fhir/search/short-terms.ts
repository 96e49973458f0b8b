// Index terms of bounded size, which never cause a resource to be refused, whatever it holds.
import { createHash } from 'node:crypto';
import { codeOf, objectOf } from '../elements.ts';
import type { JsonObject } from '../json.ts';
import { termPart } from '../text.ts';
import type { Condition } from './condition.ts';
import type { Terms } from './parameter.ts';
import { parseToken } from './values.ts';

/** This much of a short part's start is kept as it is, and so can be searched by prefix. */
export const LONGEST_SHORT_PART = 1000;

/** A digest that replaces texts of any length, in a term that is only ever compared whole. */
export function digestPart(...texts: string[]): string {
  return createHash('sha256').update(JSON.stringify(texts)).digest('base64url').slice(0, 22);
}

/** As `termPart`, but the end of a long text is replaced by a digest. Distinct texts still stay distinct. */
export function shortPart(text: string): string {
  const part = termPart(text);
  return part.length <= LONGEST_SHORT_PART ? part : part.slice(0, LONGEST_SHORT_PART) + digestPart(text);
}

export function matchShortToken(field: string, value: string): Condition {
  const { system, code } = parseToken(value);
  return { kind: 'token', field, system: system && shortPart(system), code: code && shortPart(code) };
}

/** For `:identifier`, which searches the identifier within a Reference, and not those of the resource it names. */
export function indexReferenceIdentifier(name: string, reference: JsonObject, terms: Terms): void {
  const identifier = objectOf(reference.identifier);
  const value = codeOf(identifier?.value);
  if (value) terms.token([`${name}:identifier`, shortPart(codeOf(identifier?.system) ?? ''), shortPart(value)]);
}

export function matchReferenceIdentifier(name: string, value: string): Condition {
  return matchShortToken(`${name}:identifier`, value);
}
