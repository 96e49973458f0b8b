// Turns a Parameters resource into the pairs of a query string, so that paging links can repeat them.
import { codeOf, listOf, objectsOf, textOf } from '../fhir/elements.ts';
import { at, invalid, quote } from '../fhir/errors.ts';
import { isObject, type Json, type JsonObject } from '../fhir/json.ts';
import { escapeValue } from '../fhir/search/values.ts';
import type { Pair } from './arguments.ts';

const PREFIX_OF_COMPARATOR = new Map([
  ['', ''],
  ['<', 'lt'],
  ['<=', 'le'],
  ['>=', 'ge'],
  ['>', 'gt'],
]);

const STRUCTURES = new Map<string, (value: JsonObject, name: string) => string[]>([
  ['valueCoding', ({ system, code }) => [token(system, code)]],
  [
    'valueCodeableConcept',
    ({ coding }) => [
      objectsOf(coding)
        .map((each) => token(each.system, each.code))
        .join(),
    ],
  ],
  ['valueIdentifier', ({ system, value }) => [token(system, value)]],
  ['valueReference', reference],
  ['valueQuantity', quantity],
  ['valuePeriod', period],
]);

export function pairsOfParameters(resource: Json | undefined): Pair[] {
  if (resource === undefined) return [];
  if (!isObject(resource) || resource.resourceType !== 'Parameters') {
    throw invalid('The body must be a Parameters resource, or a form.');
  }
  for (const name in resource) {
    if (['resourceType', 'id', 'meta', 'language', 'parameter'].includes(name)) continue;
    throw invalid(`Parameters has ${quote(name)}. Put each input in its "parameter" list, with a name and a value.`);
  }
  return listOf(resource.parameter).flatMap((parameter, i) => {
    const name = isObject(parameter) ? codeOf(parameter.name) : undefined;
    if (!isObject(parameter) || !name) throw invalid(`Parameters.parameter[${i}] has no name.`);
    return at(`The parameter ${quote(name)}`, () => valuesOf(parameter, name)).map((value): Pair => [name, value]);
  });
}

function valuesOf(parameter: JsonObject, name: string): string[] {
  const [element, another] = Object.keys(parameter).filter((key) => !/^(name|id|extension|_.*)$/.test(key));
  const value = element?.startsWith('value') && another === undefined ? parameter[element] : undefined;
  const text = typeof value === 'boolean' || value === '' ? String(value) : textOf(value);
  if (text !== undefined) return [text];
  const read = STRUCTURES.get(element ?? '');
  if (read && isObject(value)) return read(value, name);
  throw invalid(`It must have one value. Supported: any primitive value[x], ${[...STRUCTURES.keys()].join(', ')}.`);
}

function token(system: Json | undefined, code: Json | undefined): string {
  // Without a code, the token would match every code of the system.
  if (!codeOf(code)) throw invalid('A Coding needs a code, and an Identifier a value.');
  const parts = codeOf(system) ? [system, code] : [code];
  return parts.map((part) => escapeValue(codeOf(part) ?? '')).join('|');
}

function reference(value: JsonObject): string[] {
  const text = codeOf(value.reference);
  if (!text) throw invalid('Its valueReference needs a "reference", as in Patient/123.');
  return [escapeValue(text)];
}

function quantity({ comparator, value, system, code, unit }: JsonObject): string[] {
  const prefix = PREFIX_OF_COMPARATOR.get(codeOf(comparator) ?? '');
  if (prefix === undefined) throw invalid('Its comparator must be <, <=, >= or >.');
  const inUnit = [system, code ?? unit].map((part) => escapeValue(codeOf(part) ?? ''));
  return [[prefix + (codeOf(value) ?? ''), ...(inUnit.some(Boolean) ? inUnit : [])].join('|')];
}

function period(value: JsonObject, name: string): string[] {
  const [start, end] = [value.start, value.end].map((side) => {
    if (side !== undefined && !codeOf(side)) throw invalid('The start and end of a valuePeriod must be dates.');
    return codeOf(side);
  });
  if (!start && !end) throw invalid('Its valuePeriod needs a start or an end.');
  if (name === 'period') return [`${start ?? ''}/${end ?? ''}`];
  return [...(start ? [`ge${start}`] : []), ...(end ? [`le${end}`] : [])];
}
