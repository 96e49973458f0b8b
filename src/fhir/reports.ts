// A laboratory may report one result several times, as separate Observations: preliminary, final, corrected.
import { codingKey, readConcept } from './codes.ts';
import { tryParseDate } from './dates.ts';
import { digestOf } from './distinctions.ts';
import { codeOf, numberOf, objectOf, objectsOf } from './elements.ts';
import type { JsonObject } from './json.ts';
import { related } from './measurements.ts';
import { parseReference, withoutVersion } from './references.ts';
import { unitOf } from './units.ts';

/**
 * Identifies the result that an Observation reports, and the stage of that report. Texts other than ids are digests.
 */
export interface Report {
  /** From 1, `registered`, to `CORRECTED`. Undefined where its status is no stage, or it has no identifier. */
  readonly stage: number | undefined;
  /** A digest of each identifier that has a system and a value. */
  readonly identifiers: readonly string[];
  readonly specimen: string | undefined;
  /** When a correction was issued. */
  readonly issued: number | undefined;
  /** The ids of the Observations that it says it replaces. */
  readonly replaces: readonly string[];
  /** A digest that is equal for equal values. */
  readonly value: string;
}

export const FINAL = 3;
export const CORRECTED = 4;

const STAGES = new Map([
  ['registered', 1],
  ['preliminary', 2],
  ['final', FINAL],
  ['amended', CORRECTED],
  ['corrected', CORRECTED],
  ['appended', CORRECTED],
]);

/** Whether the Observation was cancelled or entered in error. */
export function isWithdrawn({ status }: JsonObject): boolean {
  return /^(cancell?ed|entered-in-error)$/i.test(codeOf(status) ?? '');
}

export function reportOf(observation: JsonObject): Report {
  const status = STAGES.get(codeOf(observation.status)?.toLowerCase() ?? '');
  const identifiers = objectsOf(status ? observation.identifier : undefined).flatMap((identifier) => {
    const parts = [codeOf(identifier.system), codeOf(identifier.value)];
    return parts.includes(undefined) ? [] : digestOf(JSON.stringify(parts));
  });
  const stage = identifiers.length > 0 ? status : undefined;
  const values = [observation, ...objectsOf(observation.component)].map(valueOfHolder);
  return {
    stage,
    identifiers: [...new Set(identifiers)],
    specimen: stage ? specimenOf(observation) : undefined,
    issued: stage === CORRECTED ? tryParseDate(codeOf(observation.issued) ?? '')?.start : undefined,
    replaces: replacedBy(observation),
    value: digestOf(values.join('\n')),
  };
}

function specimenOf(observation: JsonObject): string | undefined {
  const specimen = objectOf(observation.specimen);
  if (!specimen) return undefined;
  const reference = codeOf(specimen.reference);
  const contained = objectsOf(observation.contained).find(({ id }) => `#${id}` === reference);
  // A contained specimen's id means nothing outside its Observation, and the rest of it may change between reports.
  const { identifier, accessionIdentifier, container, type, collection } = contained ?? {};
  const named = contained
    ? [identifier, accessionIdentifier, container, type, objectOf(collection)?.bodySite, reference]
    : ((reference && withoutVersion(reference)) ?? specimen.identifier ?? specimen.display);
  return named === undefined ? undefined : digestOf(JSON.stringify(named));
}

/** The ids of the Observations that this one replaces. A withdrawn one replaces none: its link may be the mistake. */
function replacedBy(observation: JsonObject): string[] {
  if ((!observation.extension && !observation.related) || isWithdrawn(observation)) return [];
  const extended = objectsOf(observation.extension).flatMap(({ url, valueReference }) =>
    codeOf(url)?.endsWith('/observation-replaces') ? objectsOf(valueReference) : [],
  );
  const keys = [...extended, ...related(observation, 'replaces')].map(({ reference }) =>
    parseReference(codeOf(reference) ?? ''),
  );
  return [...new Set(keys.flatMap((key) => (key?.type === 'Observation' ? key.id : [])))];
}

/** Spells a value for comparison, leaving out details such as a coding's display or a number's trailing zeros. */
function valueOfHolder(holder: JsonObject): string {
  const quantity = objectOf(holder.valueQuantity);
  if (quantity) return `${codeOf(quantity.comparator)} ${numberOf(quantity.value)} ${unitOf(quantity).name}`;
  const { coding, text } = readConcept(holder.valueCodeableConcept ?? holder.valueString);
  const keys = coding.flatMap((each) => (each.code ? codingKey(each) : (each.display ?? [])));
  if (keys.length > 0 || text) return keys.length > 0 ? keys.sort().join() : (text ?? '').trim().toLowerCase();
  return JSON.stringify(Object.entries(holder).filter(([name]) => /^value[A-Z]/.test(name)));
}

/** Packs a report into short texts without white space. Each starts with a letter for its field, so any order works. */
export function packReport({ stage, identifiers, specimen, issued, replaces, value }: Report): string[] {
  const parts = [`v${value}`, ...identifiers.map((each) => `i${each}`), ...replaces.map((id) => `r${id}`)];
  if (stage !== undefined) parts.push(`g${stage}`);
  if (specimen !== undefined) parts.push(`s${specimen}`);
  if (issued !== undefined) parts.push(`t${issued}`);
  return parts;
}

export function unpackReport(parts: readonly string[]): Report {
  const all = (letter: string): string[] => parts.filter((part) => part[0] === letter).map((part) => part.slice(1));
  const [[stage], [issued]] = [all('g').map(Number), all('t').map(Number)];
  return { stage, issued, identifiers: all('i'), specimen: all('s')[0], replaces: all('r'), value: all('v')[0] ?? '' };
}
