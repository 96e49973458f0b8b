import { at, invalid, LastnError, quote } from '../errors.ts';
import { isId, isType } from '../references.ts';
import { allOf, anyOf, type Condition, not } from './condition.ts';
import { OBSERVATION_PARAMETERS } from './observation-parameters.ts';
import type { SearchContext, SearchParameter } from './parameter.ts';
import { parseBoolean, splitValue, unescapeValue } from './values.ts';

/** One use of a search parameter. Its values are ORed; several criteria are ANDed. */
export interface Criterion {
  readonly name: string;
  readonly modifier?: string;
  /** In FHIR's search syntax, escapes included. */
  readonly values: readonly string[];
  /** The caller's name for the criterion, where that differs from `name`. It is used in messages. */
  readonly label?: string;
}

/** This stays well within Elasticsearch's limit on clauses and SQLite's limit on variables. */
const MOST_SEARCH_VALUES = 1000;

const BY_NAME = new Map(OBSERVATION_PARAMETERS.map((parameter) => [parameter.name, parameter]));

/** Parses one `name:modifier=a,b` of a query string. */
export function criterionOf(key: string, value: string): Criterion {
  const colon = key.indexOf(':');
  const values = splitValue(value, ',');
  return colon < 0 ? { name: key, values } : { name: key.slice(0, colon), modifier: key.slice(colon + 1), values };
}

export function labelOfCriterion({ name, modifier, label }: Criterion): string {
  return label ?? (modifier === undefined ? name : `${name}:${modifier}`);
}

export function checkValueCount(lists: readonly (readonly string[])[]): void {
  checkSearchSize(lists.reduce((sum, values) => sum + values.length, 0));
}

export function checkSearchSize(count: number): void {
  if (count > MOST_SEARCH_VALUES) {
    throw new LastnError('limit', `A search takes at most ${MOST_SEARCH_VALUES} values, and this has ${count}.`);
  }
}

/** No criterion is ignored: an unknown or malformed one throws an error that names it. */
export function parseCriteria(criteria: readonly Criterion[], context: SearchContext): Condition {
  checkValueCount(criteria.map(({ values }) => values));
  return allOf(
    criteria.map((criterion) => {
      const parameter = BY_NAME.get(criterion.name);
      if (!parameter) {
        const supported = [...BY_NAME.keys()].join(', ');
        throw invalid(`${quote(criterion.name)} is not a search parameter of Observation. Supported: ${supported}.`);
      }
      return conditionOf(parameter, criterion, context);
    }),
  );
}

export function conditionOf(parameter: SearchParameter, criterion: Criterion, context: SearchContext): Condition {
  if (criterion.modifier !== undefined) checkModifier(parameter, criterion.modifier);
  return at(labelOfCriterion(criterion), () => parseCriterion(parameter, criterion, context));
}

/** The canonical URLs that a criterion names with `:in` or `:not-in`, also at the end of a `_has`. */
export function valueSetsOf(criterion: Criterion): string[] {
  if (!/(^|:)(not-)?in$/.test(criterion.modifier ?? '')) return [];
  return at(labelOfCriterion(criterion), () => criterion.values.map(canonicalOf));
}

function canonicalOf(value: string): string {
  const canonical = unescapeValue(value).trim();
  if (/^[^#|]/.test(canonical)) return canonical;
  throw invalid(`${quote(value)} is not the URL of a value set.`);
}

function inValueSets(fields: readonly string[], values: readonly string[], { valueSets }: SearchContext): Condition {
  return anyOf(
    [...new Set(values.map(canonicalOf))].flatMap((canonical) => {
      const set = valueSets?.get(canonical);
      if (!set) throw invalid('A value set cannot be used here.');
      return fields.map((field) => set.condition(field));
    }),
  );
}

function checkModifier({ name, type, modifiers = {}, present, codingFields }: SearchParameter, modifier: string): void {
  const supported = [present && 'missing', type === 'token' && 'not', ...Object.keys(modifiers)].filter(Boolean);
  if (codingFields) supported.push('in', 'not-in');
  if (supported.includes(modifier) || (type === 'reference' && isType(modifier))) return;
  if (type === 'reference') supported.push('[Type]');
  const listed = supported.map((each) => `:${each}`).join(', ') || 'none';
  throw invalid(`${quote(`:${modifier}`)} is not a modifier of ${name}. Supported: ${listed}.`);
}

function parseCriterion(
  parameter: SearchParameter,
  { modifier, values }: Criterion,
  context: SearchContext,
): Condition {
  const { match, modifiers, present, codingFields = [] } = parameter;
  if (modifier === 'in') return inValueSets(codingFields, values, context);
  if (modifier === 'not-in') return not(inValueSets(codingFields, values, context));
  if (modifier === 'missing' && present) return parseBoolean(values.join()) ? not(present) : present;
  const modified = modifier && modifiers?.[modifier];
  if (modified) return anyOf(values.map((value) => modified(value, context)));
  const typed = modifier !== undefined && isType(modifier);
  const found = anyOf(values.map((value) => match(typed ? ofType(modifier, value) : value, context)));
  return modifier === 'not' ? not(found) : found;
}

/** Spells a value with a type modifier as a reference: `subject:Device=7` gives `Device/7`. */
export function ofType(type: string, value: string): string {
  if (isId(value)) return `${type}/${value}`;
  if (value.startsWith(`${type}/`) || value.includes(`/${type}/`) || value.startsWith('urn:')) return value;
  throw invalid(`${quote(value)} is not a reference to a ${type}. Write an id, or ${type}/id.`);
}
