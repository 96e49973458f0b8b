import type { ConceptFragment } from '../operations.generated.ts';
import { conceptText, tokensOf } from './codes.ts';

export interface Category {
  /** The token that selects this category. It is empty if the category is only a text. */
  readonly token: string;
  readonly name: string;
}

/** FHIR's standard categories, in page order. They match by code alone, as the system differs by FHIR version. */
const STANDARD = new Map([
  ['vital-signs', 'Vital signs'],
  ['laboratory', 'Laboratory'],
  ['exam', 'Examination'],
  ['imaging', 'Imaging'],
  ['procedure', 'Procedure'],
  ['therapy', 'Therapy'],
  ['activity', 'Activity'],
  ['survey', 'Survey'],
  ['social-history', 'Social history'],
]);
const NONE: Category = { token: '', name: 'No category' };

export function categoryOf(concept: ConceptFragment): Category {
  const code = concept.coding.find(({ code }) => STANDARD.has(code ?? ''))?.code;
  return code ? categoryOfToken(code) : { token: tokensOf(concept)[0] ?? '', name: conceptText(concept) };
}

export function categoryOfToken(token: string): Category {
  return { token, name: STANDARD.get(token) ?? token.replace(/.*\|(?=.)/, '') };
}

/** Picks the category under which a result is listed. */
export function mainCategory(concepts: readonly ConceptFragment[]): Category {
  return concepts.map(categoryOf).sort(byPageOrder)[0] ?? NONE;
}

export function byPageOrder(a: Category, b: Category): number {
  const rank = (category: Category): number =>
    category === NONE ? STANDARD.size + 1 : [...STANDARD.keys(), category.token].indexOf(category.token);
  return rank(a) - rank(b) || a.name.localeCompare(b.name);
}
