// `_summary` and `_elements`: https://hl7.org/fhir/R4/search.html#summary
import { listOf, objectOf, objectsOf } from '../fhir/elements.ts';
import { invalid, quote } from '../fhir/errors.ts';
import { type JsonObject, parseJson, stringifyJson } from '../fhir/json.ts';
import { isSubsetted, SUBSETTED } from '../fhir/resource.ts';
import type { Arguments } from './arguments.ts';
import { resourceTypes } from './resource-types.ts';

export const SUMMARIES = ['true', 'text', 'data', 'false'] as const;
export type Summary = (typeof SUMMARIES)[number];

// The last two can change the meaning of all the others.
const ALWAYS_KEPT = ['resourceType', 'id', 'meta', 'implicitRules', 'modifierExtension'];

/** Takes a resource's JSON text, and returns the JSON text of the part that was asked for. */
export type Subset = (json: string) => string;

type Cut = (resource: JsonObject) => JsonObject;

/** Takes `_summary` and `_elements`, for a reply that is one resource. */
export function takeSubset(args: Arguments, type: string): Subset {
  return subsetOf(type, args.choice('_summary', SUMMARIES), args.list('_elements'));
}

export function subsetOf(type: string, summary: Summary | undefined, elements: readonly string[] = []): Subset {
  const cuts = [summaryCut(type, summary), elementsCut(type, elements)].flatMap((cut) => cut ?? []);
  if (cuts.length === 0) return (json) => json;
  return (json) => stringifyJson(tagged(cuts.reduce((part, cut) => cut(part), parseJson(json) as JsonObject)));
}

function summaryCut(type: string, summary: Summary | undefined): Cut | undefined {
  if (summary === 'data') return (resource) => only(resource, (name) => name !== 'text');
  if (summary === 'text') return keeping(type, ['text']);
  const stems = summary === 'true' && SUMMARY_ELEMENTS.get(type);
  if (!stems) return undefined;
  const cut = keeping(type, stems);
  return type === 'Observation' ? (resource) => withSummaryOfValues(cut(resource)) : cut;
}

/** In a summary, a component keeps only its code and value, and sampled data loses its samples. */
function withSummaryOfValues(holder: JsonObject): JsonObject {
  const sampled = objectOf(holder.valueSampledData);
  const component = objectsOf(holder.component).map((each) =>
    withSummaryOfValues(only(each, (name) => /^(code$|value|modifierExtension$)/.test(name))),
  );
  return {
    ...holder,
    ...(sampled && { valueSampledData: only(sampled, (name) => name !== 'data') }),
    ...(component.length > 0 && { component }),
  };
}

function elementsCut(type: string, asked: readonly string[]): Cut | undefined {
  if (asked.length === 0) return undefined;
  const elements = resourceTypes().get(type) ?? [];
  const names = asked.map((written) => {
    const wanted = written
      .trim()
      .replace(`${type}.`, '')
      .replace(/\[x\]$/, '');
    if (ALWAYS_KEPT.includes(wanted) || elements.some(({ name, stem }) => wanted === name || wanted === stem)) {
      return wanted;
    }
    const supported = [...new Set(elements.map(({ stem }) => stem))].join(', ');
    throw invalid(`_elements: ${quote(written)} is not a top-level element of ${type}. Supported: ${supported}.`);
  });
  return keeping(type, names);
}

/** Returns a cut that keeps these elements and the mandatory ones. `value` stands for every `value[x]`. */
function keeping(type: string, wanted: readonly string[]): Cut {
  const kept = new Set([...ALWAYS_KEPT, ...wanted]);
  for (const { name, stem, required } of resourceTypes().get(type) ?? []) {
    if (required || wanted.includes(stem)) kept.add(name);
  }
  return (resource) => only(resource, (name) => kept.has(name));
}

function only(element: JsonObject, keeps: (name: string) => boolean): JsonObject {
  // `_status` holds the extensions of `status`.
  return Object.fromEntries(Object.entries(element).filter(([name]) => keeps(name.replace(/^_/, ''))));
}

function tagged(part: JsonObject): JsonObject {
  const meta = objectOf(part.meta);
  return isSubsetted(part) ? part : { ...part, meta: { ...meta, tag: [...listOf(meta?.tag), SUBSETTED] } };
}

/**
 * The elements that R4 marks as part of a summary, for the types that searches return, beside those that every subset
 * keeps. A server need not summarize, so any other type comes whole.
 */
export const SUMMARY_ELEMENTS: ReadonlyMap<string, readonly string[]> = new Map(
  Object.entries({
    Observation:
      'identifier basedOn partOf status code subject focus encounter effective issued performer value hasMember derivedFrom component',
    ObservationDefinition: 'category code identifier',
    Patient: 'identifier active name telecom gender birthDate deceased address managingOrganization link',
    Provenance: 'target recorded',
  }).map(([type, stems]) => [type, stems.split(' ')]),
);
