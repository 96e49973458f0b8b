import { memoize } from './collections.ts';
import { codeOf, objectOf, objectsOf, textOf } from './elements.ts';
import type { Json } from './json.ts';

export type Coding = { readonly system?: string; readonly code?: string; readonly display?: string };
export type Concept = { readonly coding: readonly Coding[]; readonly text?: string };

/** Another person whom a result is about, or its place on the body. */
export interface Distinction {
  /** Equal for the same person or place, however it is named. */
  readonly key: string;
  readonly name: string;
  /** Set where the name says which side it is. One code, such as "eye", may stand for both sides. */
  readonly side?: 'left' | 'right';
}

/** Reduces a CodeableConcept to its codings and text. A bare Coding or a string is also read as a concept. */
export function readConcept(element: Json | undefined): Concept {
  const concept = objectOf(element);
  if (!concept) return { coding: [], text: textOf(element) };
  const codings = concept.coding === undefined && concept.code !== undefined ? [concept] : objectsOf(concept.coding);
  return {
    coding: codings.map(({ system, code, display }) => ({
      system: codeOf(system),
      code: codeOf(code),
      display: textOf(display),
    })),
    text: textOf(concept.text),
  };
}

/** What an Observation's label says beyond its code. Each trait is left out in the usual case. */
export interface Traits {
  readonly about?: Distinction;
  readonly site?: Distinction;
  /** What the result holds in place of a number. One that was cancelled or entered in error holds `none`. */
  readonly holds?: 'none' | 'remark' | 'other';
  /** The precision of the result's date, where it has no time of day. */
  readonly dated?: 'day' | 'month' | 'year';
  /** The report's stage (see `Report.stage`), where the result has an identifier and is not final. */
  readonly stage?: number;
  /** Set where the result names another that it replaces. */
  readonly replacing?: true;
}

/**
 * A concept as one string, displays included. The index keeps the newest Observations of each label, so naming a test,
 * telling two apart and finding the last one that was measured need no resource and no further search.
 */
export function labelOf(element: Json | undefined): string {
  return JSON.stringify(readConcept(element));
}

export function withTraits(label: string, traits: Traits): string {
  const more = JSON.stringify(traits);
  return more === '{}' ? label : `${label.slice(0, -1)},${more.slice(1)}`;
}

/** `system|code`, escaped as in a search value. Equal codings, and no others, have equal keys. */
export function codingKey({ system = '', code = '' }: Coding): string {
  const escaped = (text: string): string => text.replace(/[\\|]/g, '\\$&');
  return `${escaped(system)}|${escaped(code)}`;
}

/** The key of LOINC's "Vital signs", which some senders add to every kind of vital sign. */
export const USUAL_UMBRELLA = 'http://loinc.org|8716-3';

// NullFlavor and data-absent-reason, under their R4 and STU3 URLs and their OIDs.
const SYSTEM_OF_UNKNOWNS =
  /[/-](NullFlavor|data-absent-reason)\/?$|^(urn:oid:)?2\.16\.840\.1\.113883\.(5\.1008|4\.642\.[134]\.1048)$/i;

// Codes that stand in where a test has none: SNOMED's "transfer-degraded record entry", HL7's "assertion", and the
// uncoded laboratory result of Japan's JP-CLINS. Each is matched with its system, which feeds spell in several ways.
const PLACEHOLDERS = new Map([
  ['196411000000103', /^$|snomed|2\.16\.840\.1\.113883\.(6\.96|2\.1\.3\.2\.4\.15)$/i],
  ['ASSERTION', /^$|ActCode\/?$|2\.16\.840\.1\.113883\.5\.4$/i],
  ['99999999999999999', /^$|JP_CLINS_ObsLabResult_Uncoded_CS/i],
]);

/** Whether a coding says which test it is. A code for "unknown" does not, since any test may carry it. */
export function identifies({ system = '', code }: Coding): boolean {
  if (code === undefined || code.toUpperCase() === 'UNK') return false;
  return !SYSTEM_OF_UNKNOWNS.test(system) && !PLACEHOLDERS.get(code)?.test(system);
}

export interface Code extends Traits {
  readonly label: string;
  /** The label without its traits. */
  readonly plainLabel: string;
  readonly concept: Concept;
  /** The distinct keys of the codings that identify the test, ascending. Empty for a code that is only text. */
  readonly keys: readonly string[];
  /** The canonical form of that whole set of codings, or of the text where there are none. */
  readonly normalized: string;
  /** The concept's text, or else one of its displays. */
  readonly name: string | undefined;
}

export const codeOfLabel: (label: string) => Code = memoize((label) => {
  const { coding, text, ...traits }: Concept & Traits = JSON.parse(label);
  const concept: Concept = text === undefined ? { coding } : { coding, text };
  const keys = [...new Set(concept.coding.filter(identifies).map(codingKey))].sort();
  // A display without a code is the sender's own name for the test, whereas a coded one may only say "unknown".
  const displayed = concept.coding.filter(({ display }) => display);
  const name = concept.text ?? (displayed.find(({ code }) => code === undefined) ?? displayed[0])?.display;
  const normalized = JSON.stringify(keys.length > 0 ? keys : (name ?? ''));
  const { about, site, holds, dated, stage, replacing } = traits;
  const plainLabel = JSON.stringify(concept);
  return { label, plainLabel, concept, keys, name, normalized, about, site, holds, dated, stage, replacing };
});

export function readCode(element: Json | undefined): Code {
  return codeOfLabel(labelOf(element));
}
