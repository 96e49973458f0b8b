// The parameters that match codes, references and texts.
import { type Concept, readConcept } from '../codes.ts';
import { memoize } from '../collections.ts';
import { codeOf, objectsOf, textOf } from '../elements.ts';
import { invalid, quote } from '../errors.ts';
import type { Json } from '../json.ts';
import { isId, localize, parseReference, withoutVersion } from '../references.ts';
import { fold, termPart, words } from '../text.ts';
import { anyOf } from './condition.ts';
import { elements, fact, type Read, type SearchParameter } from './parameter.ts';
import { digestPart, indexReferenceIdentifier, matchReferenceIdentifier } from './short-terms.ts';
import { parseTokenTerm, unescapeValue } from './values.ts';

const LONGEST_TEXT = 256;

const wordsPart: (text: string) => string = memoize((text) => termPart(words(text)));

export function codings({ coding }: Concept): [system: string, code: string][] {
  const coded: [string, string][] = [];
  for (const { system = '', code } of coding) if (code !== undefined) coded.push([termPart(system), termPart(code)]);
  return coded;
}

function searchText(value: string, prepare: (text: string) => string): string {
  const text = prepare(unescapeValue(value));
  if (text && text.length <= LONGEST_TEXT) return termPart(text);
  throw invalid(
    `${quote(value)} is not a text to search for. It needs a word, and at most ${LONGEST_TEXT} characters.`,
  );
}

/** A parameter that searches CodeableConcepts or Codings. */
export function token(name: string, read: Read): SearchParameter {
  return {
    name,
    type: 'token',
    index(observation, terms) {
      for (const element of elements(read, observation)) {
        const concept = readConcept(element);
        for (const [system, code] of codings(concept)) terms.token([name, system, code]);
        for (const { display } of concept.coding) if (display) terms.fact(name, wordsPart(display));
        if (concept.text) terms.fact(name, wordsPart(concept.text));
      }
    },
    match: (value) => ({ kind: 'token', field: name, ...parseTokenTerm(value) }),
    modifiers: { text: (value) => fact(name, { kind: 'word-starts', text: searchText(value, words) }) },
    codingFields: [name],
    present: anyOf([{ kind: 'token', field: name }, fact(name)]),
  };
}

/** A local reference is a token with its type as the system. Any other has no system, and its URL as the code. */
export function reference(name: string, read: Read): SearchParameter {
  const parts = (text: string): [string, string] => {
    const key = parseReference(text);
    return key ? [key.type, key.id] : ['', termPart(withoutVersion(text))];
  };
  return {
    name,
    type: 'reference',
    references: read,
    index(observation, terms) {
      for (const element of objectsOf(read(observation) as Json)) {
        terms.token([name, ...parts(codeOf(element.reference) ?? '')]);
      }
    },
    indexShort(observation, terms) {
      for (const element of objectsOf(read(observation) as Json)) indexReferenceIdentifier(name, element, terms);
    },
    modifiers: { identifier: (value) => matchReferenceIdentifier(name, value) },
    match(value, { baseUrls }) {
      const text = localize(unescapeValue(value).trim(), baseUrls);
      if (isId(text)) return { kind: 'token', field: name, code: text };
      if (!parseReference(text) && !/^\S+[:?]\S/.test(text)) {
        throw invalid(`${quote(value)} is not a reference. Write an id, Type/id or an absolute URL.`);
      }
      const [system, code] = parts(text);
      return { kind: 'token', field: name, system, code };
    },
    present: { kind: 'token', field: name },
  };
}

/** Matches the start of a text, whatever its case and accents. */
export function string(name: string, read: Read): SearchParameter {
  const exact = `${name}:exact`;
  return {
    name,
    type: 'string',
    index(observation, terms) {
      const text = textOf(elements(read, observation)[0]);
      // A report can run to pages. Only its start is indexed, since no search value is longer than that.
      if (text) terms.fact(name, termPart(fold(text).slice(0, LONGEST_TEXT)));
    },
    indexShort(observation, terms) {
      const text = textOf(elements(read, observation)[0]);
      if (text) terms.token([exact, '', digestPart(text)]);
    },
    modifiers: { exact: (value) => ({ kind: 'token', field: exact, code: digestPart(unescapeValue(value)) }) },
    match: (value) => fact(name, { kind: 'starts', text: searchText(value, fold) }),
    present: fact(name),
  };
}
