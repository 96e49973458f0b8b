import { identifies, readConcept } from '../codes.ts';
import { codeOf, listOf, objectsOf } from '../elements.ts';
import { isObject, type Json, type JsonObject } from '../json.ts';
import { isModified } from '../measurements.ts';
import { type Condition, not } from './condition.ts';
import type { SearchParameter } from './parameter.ts';
import { parseBoolean } from './values.ts';

const HAS_VALUE: Condition = { kind: 'token', field: 'has-value', code: 'true' };

/** Matches an Observation whose search terms do not fully describe its values, so that a worklist must read it. */
export const IRREGULAR_VALUE: Condition = { kind: 'token', field: 'irregular-value', code: 'true' };

/** FHIR does not define this parameter. It lets last N skip results that are only an order, or a reason for absence. */
export const hasValue: SearchParameter = {
  name: 'has-value',
  type: 'token',
  indexShort(observation, terms) {
    if (holdsValue(observation) || objectsOf(observation.component).some(holdsValue)) {
      terms.token(['has-value', '', 'true']);
    }
    if (isIrregular(observation)) terms.token(['irregular-value', '', 'true']);
  },
  match: (value) => (parseBoolean(value) ? HAS_VALUE : not(HAS_VALUE)),
};

function isIrregular(observation: JsonObject): boolean {
  const components = objectsOf(observation.component);
  if ([observation, ...components].some((holder) => isModified(holder) || holder.valueSampledData)) return true;
  if (listOf(observation.valueCodeableConcept).some((value) => !readConcept(value).coding.every(identifies)))
    return true;
  // Where two components share a code, a search matches on either one, and so says nothing about the other.
  const codes = components.flatMap(({ code }) => [
    ...new Set(readConcept(code).coding.flatMap((each) => each.code ?? [])),
  ]);
  return new Set(codes).size < codes.length;
}

function holdsValue(holder: JsonObject): boolean {
  for (const name in holder) {
    if (!name.startsWith('value') || !/^value[A-Z]/.test(name)) continue;
    // Feeds send a Quantity with only its unit where the number is missing.
    const element = holder[name];
    if (hasContent(name === 'valueQuantity' && isObject(element) ? element.value : element)) return true;
  }
  return false;
}

/** An element with nothing but extensions, such as one that says why it is absent, has no content. */
function hasContent(element: Json | undefined): boolean {
  if (Array.isArray(element)) return element.some(hasContent);
  if (!isObject(element)) return typeof element === 'number' || typeof element === 'boolean' || !!codeOf(element);
  return Object.keys(element).some((name) => !/^(_|id$|extension$)/.test(name) && hasContent(element[name]));
}
