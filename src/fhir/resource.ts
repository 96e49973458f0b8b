import { codeOf, isPresent, numberOf, objectOf, objectsOf, textOf } from './elements.ts';
import { at, invalid, LastnError, quote } from './errors.ts';
import { Decimal, isObject, type Json, type JsonObject, stringifyJson } from './json.ts';
import { isType } from './references.ts';
import { isActive, readMappings } from './terminology/concept-map.ts';
import { readValueSet } from './terminology/value-set.ts';

export interface Resource extends JsonObject {
  resourceType: string;
}

/** No query would find one of these types if it were stored under another capitalisation. */
const KNOWN_TYPES = new Map(
  ['Observation', 'ObservationDefinition', 'Patient', 'Bundle', 'ValueSet', 'ConceptMap'].map((type) => [
    type.toLowerCase(),
    type,
  ]),
);

/** Checks what every resource needs. Run it before any code that recurses through one. */
export function asResource(value: unknown, mostLevels: number): Resource {
  if (!isObject(value) || typeof value.resourceType !== 'string') {
    throw invalid('This is not a FHIR resource, which is a JSON object with a "resourceType".');
  }
  if (!isType(value.resourceType)) throw invalid(`${quote(value.resourceType)} is not a resource type.`);
  const meant = KNOWN_TYPES.get(value.resourceType.toLowerCase()) ?? value.resourceType;
  if (meant !== value.resourceType)
    throw invalid(`${quote(value.resourceType)} is not a resource type. Write "${meant}".`);
  if (isDeeperThan(value, mostLevels)) {
    throw new LastnError('limit', `The resource is nested more than ${mostLevels} levels deep (LASTN_MAX_NESTING).`);
  }
  if (isPresent(value.id) && textOf(value.id) === undefined) throw invalid('Its "id" is not a string.');
  if (isPresent(value.meta) && !isObject(value.meta)) throw invalid('Its "meta" is not an object.');
  return value as Resource;
}

function isDeeperThan(node: Json | undefined, levels: number): boolean {
  if (typeof node !== 'object' || node === null || node instanceof Decimal) return false;
  if (levels === 0) return true;
  if (Array.isArray(node)) return node.some((item) => isDeeperThan(item, levels - 1));
  for (const name in node) if (isDeeperThan(node[name], levels - 1)) return true;
  return false;
}

/** Refuses an Observation that would be indexed wrongly. Its dates are checked later, as they are read. */
export function checkObservation(observation: JsonObject): void {
  if (!isObject(observation.code)) throw invalid('Observation.code must be a CodeableConcept: codings, or a text.');
  const { subject } = observation;
  if (isPresent(subject) && (!isObject(subject) || (isPresent(subject.reference) && !textOf(subject.reference)))) {
    throw invalid('Observation.subject must be a Reference, as in {"reference": "Patient/123"}.');
  }
  at('Observation', () => checkValue(observation));
  objectsOf(observation.component).forEach((component, i) => {
    at(`Observation.component[${i}]`, () => checkComponent(component));
  });
}

/** Refuses a malformed ValueSet or active ConceptMap. A draft map changes no answer, so it may have blanks. */
export function checkTerminology(resource: Resource): void {
  if (resource.resourceType === 'ValueSet') readValueSet(resource);
  if (resource.resourceType === 'ConceptMap' && isActive(resource)) readMappings(resource);
}

function checkComponent(component: JsonObject): void {
  const { code } = component;
  if (Array.isArray(code) && (code.length > 1 || !code.every(isObject))) {
    throw invalid('code must be one CodeableConcept, not a list.');
  }
  checkValue(component);
}

function checkValue({ valueQuantity, valueInteger }: JsonObject): void {
  if (isPresent(valueQuantity) && !isObject(valueQuantity)) throw invalid('valueQuantity must be a Quantity.');
  checkNumber('valueQuantity.value', isObject(valueQuantity) ? valueQuantity.value : undefined);
  checkNumber('valueInteger', valueInteger);
}

function checkNumber(element: string, value: Json | undefined): void {
  if (!isPresent(value) || numberOf(value) !== undefined) return;
  const written = quote(codeOf(value) ?? stringifyJson(value));
  throw invalid(`${element} is ${written}, which is not a number like 5.4 within the range of a double.`);
}

/** The tag of a resource that has some of its elements left out. */
export const SUBSETTED = { system: 'http://terminology.hl7.org/CodeSystem/v3-ObservationValue', code: 'SUBSETTED' };

export function isSubsetted({ meta }: JsonObject): boolean {
  const tags = objectsOf(objectOf(meta)?.tag);
  return tags.some(({ system, code }) => system === SUBSETTED.system && code === SUBSETTED.code);
}
