// https://hl7.org/fhir/R4/conceptmap.html and https://hl7.org/fhir/R5/conceptmap.html
import { type Coding, identifies } from '../codes.ts';
import { codeOf, isPresent, listOf, objectsOf } from '../elements.ts';
import { invalid, quote } from '../errors.ts';
import type { JsonObject } from '../json.ts';
import { codeAt, entriesAt, optionalCodeAt, splitCanonical } from './structure.ts';

/** Two codings that name one test. */
export type Mapping = readonly [Coding, Coding];

const SAME = ['equal', 'equivalent'];
const RELATIONSHIPS = new Set([
  ...SAME,
  ...['relatedto', 'wider', 'subsumes', 'narrower', 'specializes', 'inexact', 'unmatched', 'disjoint'],
  ...['related-to', 'source-is-narrower-than-target', 'source-is-broader-than-target', 'not-related-to'],
]);

export function isActive({ status }: JsonObject): boolean {
  return codeOf(status)?.toLowerCase() === 'active';
}

/** Returns the mappings that hold both ways and without conditions. Throws where the map is malformed. */
export function readMappings(map: JsonObject): Mapping[] {
  const mappings: Mapping[] = [];
  for (const [group, path] of entriesAt(map.group, 'ConceptMap.group')) {
    const [from, to] = [systemOf(map, group, path, 'source'), systemOf(map, group, path, 'target')];
    for (const [element, place] of entriesAt(group.element, `${path}.element`)) {
      for (const [target, spot] of entriesAt(element.target, `${place}.target`)) {
        if (!isSame(target, spot) || !from || !to) continue;
        // R5 can map a whole value set, which says that its codes translate alike, and not that they are one test.
        if (isPresent(element.valueSet) || isPresent(target.valueSet)) continue;
        const mapping: Mapping = [
          { ...from, code: codeAt(element.code, `${place}.code`) },
          { ...to, code: codeAt(target.code, `${spot}.code`) },
        ];
        const conditions = [target.dependsOn, target.product, ...[map, group, element, target].map(modifiersOf)];
        if (conditions.flatMap(listOf).length === 0 && mapping.every(identifies)) mappings.push(mapping);
      }
    }
  }
  return mappings;
}

const modifiersOf = ({ modifierExtension }: JsonObject): JsonObject[string] => modifierExtension;

/** A group that names no system maps codings that have none. Undefined where the map leaves it to a value set. */
function systemOf(map: JsonObject, group: JsonObject, path: string, side: 'source' | 'target'): Coding | undefined {
  const system = optionalCodeAt(group[side], `${path}.${side}`);
  if (system !== undefined) return { system: splitCanonical(system)[0] };
  return Object.keys(map).some((name) => name.startsWith(side)) ? undefined : {};
}

function isSame({ equivalence, relationship }: JsonObject, path: string): boolean {
  const written = codeOf(equivalence ?? relationship);
  if (written === undefined) throw invalid(`${path} has no equivalence (R4) or relationship (R5).`);
  if (RELATIONSHIPS.has(written)) return SAME.includes(written);
  throw invalid(`${path}: ${quote(written)} is not an equivalence (R4) or a relationship (R5).`);
}

/** Every coding that can be made out in a map, however malformed it is. */
export function mentionedCodings(map: JsonObject): Coding[] {
  return objectsOf(map.group).flatMap((group) => {
    const [from, to] = [group.source, group.target].map((system) => splitCanonical(codeOf(system) ?? '')[0]);
    return objectsOf(group.element).flatMap((element) => [
      { system: from, code: codeOf(element.code) },
      ...objectsOf(element.target).map(({ code }) => ({ system: to, code: codeOf(code) })),
    ]);
  });
}
