// The store finds resources by these keys:
// - any type by identifier, and by the Patients that it names
// - Patients by name, birth date and gender, and by either record of a merge
// - ObservationDefinitions by coding and by member
// - Provenances by target
// - Observations by a Patient who performed them on someone else
// - ValueSets by URL, and ConceptMaps by being active

import { readCode } from '../codes.ts';
import { formatInstant, tryParseDate } from '../dates.ts';
import { codeOf, listOf, objectOf, objectsOf, textOf } from '../elements.ts';
import { invalid, quote } from '../errors.ts';
import type { JsonObject } from '../json.ts';
import { mentionsOf } from '../mentions.ts';
import { mergesOf } from '../merges.ts';
import { parseReference, referenceTo } from '../references.ts';
import { isActive } from '../terminology/concept-map.ts';
import { termPart, words } from '../text.ts';
import { shortPart } from './short-terms.ts';
import { parseTokenTerm, unescapeValue } from './values.ts';

/** A key matches when it starts with this. Only a whole key ends in a line feed. */
export type KeyPrefix = string;

/** Where the keys of a resource's targets, mentions or members total more than this, one "many" key replaces them. */
const MOST_REFERENCE_CHARACTERS = 500_000;
/** Every search by mention also reads the resources with this key. */
export const MANY_MENTIONS = 'many-mentions\n';
/** Every search by target also reads the Provenances with this key, and looks at their targets itself. */
export const MANY_TARGETS = 'Provenance\tmany-targets\n';

export const ANY_MERGE: KeyPrefix = 'Patient\tmerge\t';
export const ANY_DEFINITION: KeyPrefix = 'ObservationDefinition\tcode\t';
export const ACTIVE_MAP = 'ConceptMap\tactive\n';

/** `spend` is called with the size of each key that the resource's own text can make too long, and may throw. */
export function lookupKeysOf(
  type: string,
  resource: JsonObject,
  spend?: (element: string, length: number) => void,
): string[] {
  const keys = textKeysOf(type, resource);
  if (spend) for (const key of keys) spend(key.split('\t', 2)[1] ?? 'key', key.length);
  for (const key of bounded(mentionsOf(type, resource).map(mentionKey), MANY_MENTIONS)) keys.push(key);
  if (type === 'Patient') return keys.concat(demographicKeysOf(resource), statedMergeKeysOf(resource));
  if (type === 'ValueSet') return keys.concat(valueSetKey(codeOf(resource.url) ?? ''));
  if (type === 'ConceptMap') return isActive(resource) ? keys.concat(ACTIVE_MAP) : keys;
  if (type === 'ObservationDefinition')
    return keys.concat(bounded(definedMemberIds(resource).map(memberKey), MANY_MEMBERS));
  if (type === 'Observation') return resource.performer ? keys.concat(performerKeysOf(resource)) : keys;
  return type === 'Provenance' ? keys.concat(targetKeysOf(resource)) : keys;
}

function textKeysOf(type: string, resource: JsonObject): string[] {
  const keys: string[] = [];
  for (const identifier of objectsOf(resource.identifier)) {
    const value = codeOf(identifier.value);
    const system = termPart(codeOf(identifier.system) ?? '');
    if (value === undefined) continue;
    keys.push(`${type}\tidentifier\t${termPart(value)}\t${system}\n`);
    if (type === 'Patient') keys.push(`${type}\tsystem\t${system}\n`);
  }
  if (type === 'Patient') {
    for (const { text, family, given, prefix, suffix } of objectsOf(resource.name)) {
      const name = [text, family, given, prefix, suffix].flatMap(listOf).map(textOf).join(' ');
      for (const word of words(name).split(' ')) if (word) keys.push(`${namePrefix(word)}\n`);
    }
  }
  if (type === 'ObservationDefinition' && codeOf(resource.status) !== 'retired') {
    for (const coding of readCode(resource.code).keys) keys.push(definitionKey(coding));
  }
  return keys.length > 1 ? [...new Set(keys)] : keys;
}

function demographicKeysOf({ birthDate, gender }: JsonObject): string[] {
  const born = tryParseDate(codeOf(birthDate) ?? '');
  const code = codeOf(gender);
  return [...(born ? [`${birthPrefix(dayDigits(born.start))}\n`] : []), ...(code ? [genderKey(code)] : [])];
}

function statedMergeKeysOf(patient: JsonObject): string[] {
  const merges = mergesOf(textOf(patient.id) ?? '', patient);
  return mergeKeysOf([...new Set(merges.flatMap(({ retired, survivor }) => [retired, survivor]))]);
}

/** The keys of the Patients that state a merge of any of these subjects. Only a Patient can be merged. */
export function mergeKeysOf(subjects: readonly string[]): string[] {
  return subjects.flatMap((subject) => (subject.startsWith('Patient/') ? `${ANY_MERGE}${subject}\n` : []));
}

/** Reads, from a Patient's lookup keys, the records that its merge links name. */
export function mergedRecordsOf(keys: readonly string[]): string[] {
  return keys.flatMap((key) => (key.startsWith(ANY_MERGE) ? key.slice(ANY_MERGE.length, -1) : []));
}

export function valueSetKey(url: string): string {
  return `ValueSet\turl\t${shortPart(url)}\n`;
}

function performerKeysOf({ subject, performer }: JsonObject): string[] {
  const own = parseReference(codeOf(objectOf(subject)?.reference) ?? '');
  const others = objectsOf(performer)
    .flatMap(({ reference }) => parseReference(codeOf(reference) ?? '') ?? [])
    .filter(({ type, id }) => type === 'Patient' && (own?.type !== type || own.id !== id));
  return [...new Set(others.map(({ id }) => performerKey(id)))];
}

export function performerKey(patientId: string): string {
  return `Observation\tperformer\t${patientId}\n`;
}

/** Only Observations and Patients can be searched for, so no other target is ever looked up. */
function targetKeysOf(provenance: JsonObject): string[] {
  const searchable = targetsOf(provenance).filter((target) => /^(Observation|Patient)\//.test(target));
  return bounded([...new Set(searchable)].map(targetKey), MANY_TARGETS);
}

function bounded(keys: string[], many: string): string[] {
  return keys.reduce((sum, key) => sum + key.length, 0) > MOST_REFERENCE_CHARACTERS ? [many] : keys;
}

/** This key does not begin with a resource type, so one lookup finds resources of every type. */
export function mentionKey(subject: string): string {
  return `mention\t${termPart(subject)}\n`;
}

/** Each resource on this server that a Provenance is about, as `Type/id`. */
export function targetsOf(provenance: JsonObject): string[] {
  return objectsOf(provenance.target)
    .flatMap(({ reference }) => parseReference(codeOf(reference) ?? '') ?? [])
    .map(referenceTo);
}

export function targetKey(reference: string): string {
  return `Provenance\ttarget\t${reference}\n`;
}

export function genderKey(code: string): string {
  return `Patient\tgender\t${shortPart(code)}\n`;
}

/** `digits` is a prefix of `dayDigits` for the day on which a birth date starts. */
export function birthPrefix(digits: string): KeyPrefix {
  return `Patient\tbirthdate\t${digits}`;
}

/** The UTC day of an instant as `YYYYMMDD`. Instants beyond the years 0 to 9999 get the nearest day within them. */
export function dayDigits(time: number): string {
  const within = Math.min(Math.max(time, Date.parse('0000-01-01')), Date.parse('9999-12-31'));
  return formatInstant(within).slice(0, 10).replaceAll('-', '');
}

export function identifierPrefix(type: string, token: string): KeyPrefix {
  const { system, code } = parseTokenTerm(token);
  if (code !== undefined) return `${type}\tidentifier\t${code}\t${system === undefined ? '' : `${system}\n`}`;
  if (type === 'Patient') return `${type}\tsystem\t${system}\n`;
  throw invalid(`${quote(token)} has no value. Write system|value or value.`);
}

/** One prefix for each word. A Patient must have them all, in any order. */
export function namePrefixes(name: string): KeyPrefix[] {
  const found = words(unescapeValue(name));
  if (!found) throw invalid(`${quote(name)} has no word to search for.`);
  return found.split(' ').map(namePrefix);
}

function namePrefix(word: string): KeyPrefix {
  return `Patient\tname\t${termPart(word)}`;
}

/** Every search by member also reads the definitions with this key. */
export const MANY_MEMBERS = 'ObservationDefinition\tmany-members\n';

/** The ids of the definitions that a panel's definition names. A retired one names none. */
export function definedMemberIds({ status, hasMember }: JsonObject): string[] {
  const keys = objectsOf(codeOf(status) === 'retired' ? [] : hasMember).map(({ reference }) =>
    parseReference(codeOf(reference) ?? ''),
  );
  return [...new Set(keys.flatMap((key) => (key?.type === 'ObservationDefinition' ? key.id : [])))];
}

export function memberKey(definitionId: string): string {
  return `ObservationDefinition\tmember\t${definitionId}\n`;
}

export function definitionKey(codingKey: string): string {
  return `${ANY_DEFINITION}${termPart(codingKey)}\n`;
}

/** The least text above every key with this prefix. `termPart` leaves no character as high as U+FFFF. */
export function prefixEnd(prefix: KeyPrefix): string {
  return `${prefix}\uffff`;
}

export function isWholeKey(prefix: KeyPrefix): boolean {
  return prefix.endsWith('\n');
}
