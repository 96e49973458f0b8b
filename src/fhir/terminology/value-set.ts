// https://hl7.org/fhir/R4/valueset.html#compositions
import type { Coding } from '../codes.ts';
import { codeOf, isPresent, listOf, numberOf, objectsOf } from '../elements.ts';
import { invalid } from '../errors.ts';
import type { JsonObject } from '../json.ts';
import { CodeSet } from './code-set.ts';
import { codeAt, entriesAt, optionalCodeAt, splitCanonical } from './structure.ts';

/** The codings that are in `codes`, where it is given, and in each of the other value sets. */
export interface Rule {
  readonly codes: CodeSet | undefined;
  readonly valueSets: readonly string[];
}

export type ValueSetContent =
  | { readonly include: readonly Rule[]; readonly exclude: readonly Rule[] }
  /** For a valid ValueSet that does not list its codes. The text says why, and reads on from the ValueSet's name. */
  | { readonly unusable: string };

const PARTIAL_EXPANSION = /\/valueset-(toocostly|unclosed)$/;
const ADVICE = 'Store it with its whole expansion.';

/** Reads a ValueSet's expansion, or else its `compose`. Throws where the one that it reads is malformed. */
export function readValueSet({ expansion, compose }: JsonObject): ValueSetContent {
  const [expanded] = entriesAt(expansion, 'ValueSet.expansion');
  // An expansion with no entries and no count says nothing.
  if (expanded && (listOf(expanded[0].contains).length > 0 || isPresent(expanded[0].total))) {
    return readExpansion(...expanded);
  }
  const [composed] = entriesAt(compose, 'ValueSet.compose');
  return composed ? readCompose(...composed) : { unusable: `has neither an expansion nor a compose. ${ADVICE}` };
}

function readExpansion(expansion: JsonObject, path: string): ValueSetContent {
  const codings: Coding[] = [];
  const entries = entriesAt(expansion.contains, `${path}.contains`);
  for (const [entry, place] of entries) {
    // An entry without a code is a heading.
    const code = optionalCodeAt(entry.code, `${place}.code`);
    if (code !== undefined) codings.push({ system: systemAt(entry, place), code });
    for (const nested of entriesAt(entry.contains, `${place}.contains`)) entries.push(nested);
  }
  const shortfall = shortfallOf(expansion, entries.length);
  if (shortfall) return { unusable: `is cut short: its expansion ${shortfall}. ${ADVICE}` };
  return { include: [{ codes: CodeSet.of(codings), valueSets: [] }], exclude: [] };
}

function shortfallOf(expansion: JsonObject, count: number): string | undefined {
  const total = numberOf(expansion.total);
  if (total !== undefined && total > count) return `lists ${count} of ${total} codes`;
  const pageSize = numberOf(objectsOf(expansion.parameter).find(({ name }) => name === 'count')?.valueInteger);
  const fillsPage = total === undefined && pageSize !== undefined && count >= pageSize;
  if (fillsPage || numberOf(expansion.offset) || isPresent(expansion.next)) return 'is one page of several';
  const marked = objectsOf(expansion.extension).some(
    ({ url, valueBoolean }) => PARTIAL_EXPANSION.test(codeOf(url) ?? '') && String(valueBoolean) !== 'false',
  );
  return marked ? 'is marked as incomplete' : undefined;
}

function readCompose(compose: JsonObject, path: string): ValueSetContent {
  const included = entriesAt(compose.include, `${path}.include`);
  const excluded = entriesAt(compose.exclude, `${path}.exclude`);
  if (included.length === 0) throw invalid(`${path}.include is missing.`);
  const [include, exclude] = [included.map(readRule), excluded.map(readRule)];
  const [, filtered] = [...included, ...excluded].find(([rule]) => listOf(rule.filter).length > 0) ?? [];
  return filtered ? { unusable: `needs a terminology server for ${filtered}.filter. ${ADVICE}` } : { include, exclude };
}

/** Reads a system without its `|version`, since the system in a result never has one. */
function systemAt({ system }: JsonObject, path: string): string {
  return splitCanonical(codeAt(system, `${path}.system`))[0];
}

function readRule([rule, path]: [JsonObject, string]): Rule {
  const valueSets = listOf(rule.valueSet).map((each, i) => codeAt(each, `${path}.valueSet[${i}]`));
  const concepts = entriesAt(rule.concept, `${path}.concept`);
  if (!isPresent(rule.system) && concepts.length === 0 && valueSets.length > 0) return { codes: undefined, valueSets };
  const system = systemAt(rule, path);
  // An empty list must not come to mean the whole system.
  if (!isPresent(rule.concept)) return { codes: CodeSet.ofSystem(system), valueSets };
  const codings = concepts.map(([{ code }, place]) => ({ system, code: codeAt(code, `${place}.code`) }));
  return { codes: CodeSet.of(codings), valueSets };
}
