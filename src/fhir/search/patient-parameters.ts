// https://hl7.org/fhir/R4/patient.html#search. Patients have no index of their own: `patient-criteria.ts` tests each.
import { tryParseDate } from '../dates.ts';
import { codeOf, listOf, objectsOf, textOf } from '../elements.ts';
import type { Json, JsonObject } from '../json.ts';
import { date } from './interval-parameters.ts';
import type { SearchParameter } from './parameter.ts';
import { identifier, RESOURCE_PARAMETERS } from './resource-parameters.ts';
import { reference, token } from './text-parameters.ts';
import { parseBoolean } from './values.ts';

/** A parameter that searches the parts of names or addresses, of which a Patient may have many. */
export interface TextParameter {
  readonly name: string;
  readonly type: 'string';
  readonly element: 'name' | 'address';
  texts(patient: JsonObject): string[];
}

function text(name: string, element: TextParameter['element'], ...parts: string[]): TextParameter {
  const texts = (patient: JsonObject): string[] =>
    objectsOf(patient[element])
      .flatMap((each) => parts.flatMap((part) => listOf(each[part])))
      .flatMap((part) => textOf(part) ?? []);
  return { name, type: 'string', element, texts };
}

function boolean(name: string, read: (patient: JsonObject) => Json | undefined): SearchParameter {
  const parameter = token(name, (patient) => {
    const value = read(patient);
    return { code: typeof value === 'boolean' ? String(value) : value };
  });
  return { ...parameter, match: (value, context) => parameter.match(String(parseBoolean(value)), context) };
}

function contact(name: string, system?: string): SearchParameter {
  return token(name, ({ telecom }) =>
    objectsOf(telecom).flatMap((point) => (!system || point.system === system ? { code: point.value } : [])),
  );
}

export const family = text('family', 'name', 'family');
export const given = text('given', 'name', 'given');
export const anyName = text('name', 'name', 'family', 'given', 'text', 'prefix', 'suffix');

export const PATIENT_PARAMETERS: readonly (SearchParameter | TextParameter)[] = [
  ...RESOURCE_PARAMETERS,
  boolean('active', (p) => p.active),
  text('address', 'address', 'text', 'line', 'city', 'district', 'state', 'postalCode', 'country'),
  text('address-city', 'address', 'city'),
  text('address-country', 'address', 'country'),
  text('address-postalcode', 'address', 'postalCode'),
  text('address-state', 'address', 'state'),
  token('address-use', (p) =>
    objectsOf(p.address).map(({ use }) => ({ system: 'http://hl7.org/fhir/address-use', code: use })),
  ),
  date('birthdate', (p) => tryParseDate(codeOf(p.birthDate) ?? '')),
  date('death-date', (p) => tryParseDate(codeOf(p.deceasedDateTime) ?? '')),
  boolean('deceased', (p) => String(p.deceasedBoolean) === 'true' || codeOf(p.deceasedDateTime) !== undefined),
  contact('email', 'email'),
  family,
  token('gender', (p) => ({ system: 'http://hl7.org/fhir/administrative-gender', code: p.gender })),
  reference('general-practitioner', (p) => p.generalPractitioner),
  given,
  identifier,
  token('language', (p) => objectsOf(p.communication).flatMap(({ language }) => listOf(language))),
  reference('link', (p) => objectsOf(p.link).flatMap(({ other }) => listOf(other))),
  anyName,
  reference('organization', (p) => p.managingOrganization),
  contact('phone', 'phone'),
  contact('telecom'),
];
