import { codeOfLabel } from '../fhir/codes.ts';
import { memoize } from '../fhir/collections.ts';
import type { IndexEntry } from '../fhir/index-entry.ts';
import type { Token } from '../fhir/search/condition.ts';

/** A code as some Observation spells it, with that Observation's categories. */
export interface CatalogEntry {
  readonly label: string;
  readonly categories: readonly Token[];
}

// Tabs and line feeds are safe separators, since neither a label nor a part of a token holds one.
export function catalogKeyOf({ label, tokens }: IndexEntry): string {
  // The catalog covers the whole store, so it must not hold the name of a person whom a result is about.
  let key = codeOfLabel(label).plainLabel;
  for (const [field, system, code] of tokens) if (field === 'category') key += `\n${system}\t${code}`;
  return key;
}

export const parseCatalogKey: (key: string) => CatalogEntry = memoize((key) => {
  const [label = '', ...lines] = key.split('\n');
  const categories = lines.map((line): Token => {
    const [system = '', code = ''] = line.split('\t');
    return ['category', system, code];
  });
  return { label, categories };
});
