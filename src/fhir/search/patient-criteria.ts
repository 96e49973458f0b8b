// Turns a Patient search into lookup keys that find candidates, and tests that each candidate must then pass.
import { at, invalid, quote } from '../errors.ts';
import type { JsonObject } from '../json.ts';
import { checkId } from '../references.ts';
import { fold, hasWordStart, words } from '../text.ts';
import { matches, type Searchable, type Token } from './condition.ts';
import { type Criterion, checkSearchSize, checkValueCount, conditionOf, labelOfCriterion } from './criteria.ts';
import { birthPrefix, dayDigits, genderKey, identifierPrefix, type KeyPrefix, namePrefixes } from './lookup-keys.ts';
import type { SearchContext, SearchParameter, Terms } from './parameter.ts';
import { PATIENT_PARAMETERS, type TextParameter } from './patient-parameters.ts';
import { type Bounds, parseBoolean, parseDateValue, parseToken, unescapeValue } from './values.ts';

export interface Candidate {
  readonly id: string;
  readonly lastUpdated: number;
  readonly resource: JsonObject;
}

type Test = (patient: Candidate) => boolean;

/** A Patient must pass every item of each list. */
export interface PatientFilter {
  readonly idLists: readonly (readonly string[])[];
  readonly clauses: readonly (readonly KeyPrefix[])[];
  readonly tests: readonly Test[];
}

const BY_NAME = new Map(PATIENT_PARAMETERS.map((parameter) => [parameter.name, parameter]));

export function parsePatientCriteria(criteria: readonly Criterion[], context: SearchContext): PatientFilter {
  checkValueCount(criteria.map(({ values }) => values));
  const parts = criteria.map((criterion) => filterOf(criterion, context));
  const clauses = parts.flatMap((part) => part.clauses ?? []);
  return {
    idLists: parts.flatMap((part) => part.idLists ?? []),
    // A gender's key finds half of all Patients, so it is used only where there is no other key.
    clauses: clauses.length > 0 ? clauses : criteria.flatMap(genderClauses),
    tests: parts.flatMap((part) => part.tests ?? []),
  };
}

function filterOf(criterion: Criterion, context: SearchContext): Partial<PatientFilter> {
  const { name, modifier, values } = criterion;
  const label = labelOfCriterion(criterion);
  const parameter = BY_NAME.get(name);
  if (!parameter) {
    throw invalid(
      `${quote(label)} is not a search parameter of Patient. Supported: ${[...BY_NAME.keys()].join(', ')}.`,
    );
  }
  if ('texts' in parameter) return at(label, () => textFilter(parameter, criterion));
  const plain = modifier === undefined;
  if (plain && name === '_id') return { idLists: [at(label, () => values.map(checkId))] };
  if (plain && name === 'identifier') {
    return { clauses: [at(label, () => values.map((value) => identifierPrefix('Patient', value)))] };
  }
  const condition = conditionOf(parameter, criterion, context);
  const tests: Test[] = [(patient) => matches(searchableBy(parameter, patient), condition)];
  if (!plain || name !== 'birthdate') return { tests };
  const starts = values.flatMap((value) => parseDateValue(value, context.now)).map(({ low }) => low);
  return { tests, clauses: [starts.map(birthsWithin)] };
}

function searchableBy({ index, indexShort }: SearchParameter, { id, lastUpdated, resource }: Candidate): Searchable {
  const [tokens, facts]: [Token[], string[]] = [[], []];
  const terms: Terms = {
    token: (token) => tokens.push(token),
    fact: (field, parts) => facts.push(`${field}\t${parts}`),
  };
  index?.(resource, terms);
  indexShort?.(resource, terms);
  return {
    id,
    lastUpdated,
    tokens,
    facts,
    subject: '',
    code: '',
    label: '',
    time: 0,
    start: 0,
    end: 0,
    measurements: [],
  };
}

/** The longest prefix that all the days within these bounds share. */
function birthsWithin([from, to]: Bounds): KeyPrefix {
  const [first, last] = [dayDigits(from), dayDigits(to)];
  const differs = [...first].findIndex((digit, i) => digit !== last[i]);
  return birthPrefix(differs < 0 ? first : first.slice(0, differs));
}

function genderClauses({ name, modifier, values }: Criterion): KeyPrefix[][] {
  if (name !== 'gender' || modifier !== undefined) return [];
  const codes = values.flatMap((value) => parseToken(value).code ?? []);
  return codes.length === values.length ? [codes.map(genderKey)] : [];
}

function textFilter(parameter: TextParameter, { modifier, values }: Criterion): Partial<PatientFilter> {
  const { name, element, texts } = parameter;
  if (modifier === 'missing') {
    const missing = parseBoolean(values.join());
    return { tests: [({ resource }) => (texts(resource).length === 0) === missing] };
  }
  const wanted = values.map((value) => textTest(parameter, modifier, unescapeValue(value)));
  const clauses = element === 'name' && modifier !== 'contains' ? nameClauses(values) : [];
  // The words of `name` may lie in different parts of a name. The keys match just that, so no test is needed.
  if (name === 'name' && modifier === undefined) return { clauses };
  return { clauses, tests: [({ resource }) => texts(resource).some((text) => wanted.some((test) => test(text)))] };
}

function textTest({ element }: TextParameter, modifier: string | undefined, value: string): (text: string) => boolean {
  const [folded, worded] = [fold(value).trim(), words(value)];
  if (!worded) throw invalid(`${quote(value)} has no word to search for.`);
  switch (modifier) {
    case 'exact':
      return (text) => text.normalize() === value.normalize();
    case 'contains':
      return (text) => fold(text).includes(folded);
    case undefined:
      // R4 asks that each part of a family name such as "Carreño Quiñones" be found by itself.
      return element === 'name' ? (text) => hasWordStart(words(text), worded) : (text) => fold(text).startsWith(folded);
    default:
      throw invalid(`${quote(`:${modifier}`)} is not a modifier of it. Supported: :missing, :exact, :contains.`);
  }
}

/** Rewrites alternative names as clauses that must all hold: "ann lee" or "bo" becomes (ann or bo) and (lee or bo). */
function nameClauses(values: readonly string[]): string[][] {
  return values.map(namePrefixes).reduce<string[][]>(
    (clauses, prefixes, i) => {
      // The clauses multiply, so they are counted before they are made.
      checkSearchSize(clauses.length * prefixes.length * (i + 1));
      return clauses.flatMap((clause) => prefixes.map((prefix) => [...clause, prefix]));
    },
    [[]],
  );
}
