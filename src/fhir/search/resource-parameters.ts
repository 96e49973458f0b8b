// The parameters that Observations and Patients share: https://hl7.org/fhir/R4/search.html#all

import { readConcept } from '../codes.ts';
import { EARLIEST, LATEST } from '../dates.ts';
import { codeOf, listOf, objectOf, objectsOf } from '../elements.ts';
import { invalid, quote } from '../errors.ts';
import { checkId } from '../references.ts';
import { splitCanonical } from '../terminology/structure.ts';
import { termPart } from '../text.ts';
import { ALWAYS, anyOf, type Condition, oneOf } from './condition.ts';
import { columnDate } from './interval-parameters.ts';
import { elements, fact, is, type Read, type SearchParameter } from './parameter.ts';
import { digestPart, LONGEST_SHORT_PART, matchShortToken, shortPart } from './short-terms.ts';
import { token } from './text-parameters.ts';
import { splitValue, unescapeValue } from './values.ts';

/** A parameter that searches URIs. A canonical URL matches with any `|version`, unless the search value names one. */
function uri(name: string, read: Read): SearchParameter {
  const exactly = (url: string, version?: string): Condition =>
    fact(name, is(shortPart(url)), is(version && shortPart(version)));
  return {
    name,
    type: 'uri',
    indexShort(resource, terms) {
      for (const element of elements(read, resource)) {
        const [url, version] = splitCanonical(codeOf(element) ?? '');
        if (url) terms.fact(name, `${shortPart(url)}\t${shortPart(version ?? '')}`);
      }
    },
    match: (value) => exactly(...splitCanonical(unescapeValue(value).trim())),
    modifiers: {
      below: (value) => fact(name, { kind: 'starts', text: termPart(hierarchicalUrl(value)) }),
      above: (value) => anyOf(ancestorsOf(hierarchicalUrl(value)).map((url) => exactly(url))),
    },
    present: fact(name),
  };
}

const MOST_SEGMENTS = 20;

function hierarchicalUrl(value: string): string {
  const url = unescapeValue(value).trim();
  const fits = termPart(url).length <= LONGEST_SHORT_PART && url.split('/').length <= MOST_SEGMENTS;
  if (url && fits && !url.includes('|')) return url;
  const limits = `${LONGEST_SHORT_PART} characters and ${MOST_SEGMENTS} segments`;
  throw invalid(`${quote(value)} is not a URL without a version, of at most ${limits}.`);
}

/** The URL, and what comes before each of its slashes, with and without that slash. */
function ancestorsOf(url: string): string[] {
  const ends = [...url.matchAll(/\//g)].flatMap(({ index }) => [index, index + 1]);
  return [...new Set([url, ...ends.map((end) => url.slice(0, end))])];
}

const security: SearchParameter = {
  name: '_security',
  type: 'token',
  indexShort({ meta }, terms) {
    for (const label of listOf(objectOf(meta)?.security)) {
      for (const { system = '', code } of readConcept(label).coding) {
        if (code) terms.token(['_security', shortPart(system), shortPart(code)]);
      }
    }
  },
  match: (value) => matchShortToken('_security', value),
  codingFields: ['_security'],
  present: { kind: 'token', field: '_security' },
};

export const RESOURCE_PARAMETERS: readonly SearchParameter[] = [
  { name: '_id', type: 'token', match: (value) => oneOf('id', [checkId(value)]), present: ALWAYS },
  columnDate('_lastUpdated', 'lastUpdated', 'lastUpdated', [EARLIEST, LATEST]),
  uri('_profile', ({ meta }) => objectOf(meta)?.profile),
  security,
  uri('_source', ({ meta }) => objectOf(meta)?.source),
  token('_tag', ({ meta }) => objectOf(meta)?.tag),
];

const OF_TYPE = 'identifier:of-type';

const identifierToken = token('identifier', (resource) =>
  objectsOf(resource.identifier).map(({ system, value, type }) => ({
    coding: [{ system, code: codeOf(value) }],
    text: objectOf(type)?.text,
  })),
);

export const identifier: SearchParameter = {
  ...identifierToken,
  indexShort(resource, terms) {
    for (const { type, value } of objectsOf(resource.identifier)) {
      const text = type && shortPart(codeOf(value) ?? '');
      if (!text) continue;
      for (const { system, code } of readConcept(type).coding) {
        if (system && code) terms.token([OF_TYPE, '', digestPart(system, code, text)]);
      }
    }
  },
  modifiers: {
    ...identifierToken.modifiers,
    'of-type'(value) {
      const [system, code, text] = parseTypedIdentifier(value);
      return { kind: 'token', field: OF_TYPE, code: digestPart(system, code, shortPart(text)) };
    },
  },
};

export function parseTypedIdentifier(value: string): [typeSystem: string, typeCode: string, value: string] {
  const [system, code, text, more] = splitValue(value, '|').map((part) => unescapeValue(part).trim());
  if (system && code && text && more === undefined) return [system, code, text];
  throw invalid(`${quote(value)} is not a typed identifier. Write the type's system|the type's code|value.`);
}
