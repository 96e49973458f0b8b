import type { ConceptFragment } from '../operations.generated.ts';

/** Some systems add this code, "Vital signs", to every vital sign. As a filter it would select them all. */
const UMBRELLA = 'http://loinc.org|8716-3';

/** SNOMED CT's full names end in the kind of concept, which tells a reader nothing. */
const SEMANTIC_TAG = / \((qualifier value|finding|organism|observable entity|disorder)\)$/;

export function conceptText({ text, coding }: ConceptFragment): string {
  const words = text || coding.find(({ display }) => display)?.display;
  return words?.replace(SEMANTIC_TAG, '') || coding.find(({ code }) => code)?.code || 'Unnamed';
}

/** Escapes what has a meaning in a FHIR search value. */
export function escapeValue(text: string): string {
  return text.replace(/[\\|,$]/g, '\\$&');
}

/** Returns the search tokens that select a code. A code that is only a text has none. */
export function tokensOf({ coding }: ConceptFragment): string[] {
  const tokens = coding.flatMap(({ system, code }) =>
    code ? `${escapeValue(system ?? '')}|${escapeValue(code)}` : [],
  );
  const specific = tokens.filter((token) => token !== UMBRELLA);
  return specific.length > 0 ? specific : tokens;
}

const TEXT = 'text:';

/** Returns the keys that name a code in `Choice.codes`: its tokens, or its text if it has no tokens. */
export function keysOf(code: ConceptFragment): string[] {
  const tokens = tokensOf(code);
  return tokens.length > 0 ? tokens : [TEXT + conceptText(code)];
}

export function isText(key: string): boolean {
  return key.startsWith(TEXT);
}

export function shareCoding(a: ConceptFragment, b: ConceptFragment): boolean {
  return keysOf(a).some((key) => keysOf(b).includes(key));
}

const SYSTEM_NAMES = new Map([
  ['http://loinc.org', 'LOINC'],
  ['http://snomed.info/sct', 'SNOMED CT'],
]);

/** Formats each coding as a person would cite it, such as "LOINC 2823-3". */
export function codingTexts({ coding }: ConceptFragment): string[] {
  return coding.flatMap(({ system, code }) => {
    const name = SYSTEM_NAMES.get(system ?? '') ?? system?.replace(/^https?:\/\//, '');
    return code ? [name, code].filter(Boolean).join(' ') : [];
  });
}
