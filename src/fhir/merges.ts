// Which Patient records are one person: https://hl7.org/fhir/R4/patient.html#links

import { addTo } from './collections.ts';
import { codeOf, objectOf, objectsOf } from './elements.ts';
import type { JsonObject } from './json.ts';
import { parseReference, referenceTo } from './references.ts';
import { compareText } from './text.ts';

/** Two records, each as `Patient/id`. Either may state the link. */
export interface Merge {
  readonly retired: string;
  readonly survivor: string;
}

export interface Person {
  /** Every joined record: the survivor first, the rest in the order of their references. */
  readonly records: readonly string[];
  /** Set where the links name no single survivor. It is a sentence that says why, and names the records. */
  readonly fault?: string;
}

const MOST_NAMED = 10;

/** The merges that a Patient states. A link to itself, to another type or to another server's Patient joins nothing. */
export function mergesOf(id: string, patient: JsonObject): Merge[] {
  const own = `Patient/${id}`;
  return objectsOf(patient.link).flatMap((link) => {
    const key = parseReference(codeOf(objectOf(link.other)?.reference) ?? '');
    if (key?.type !== 'Patient' || key.id === id) return [];
    const type = codeOf(link.type)?.toLowerCase();
    if (type === 'replaced-by') return { retired: own, survivor: referenceTo(key) };
    return type === 'replaces' ? { retired: referenceTo(key), survivor: own } : [];
  });
}

/** Maps each record that these merges name to its person. The records of one person share one object. */
export function personsOf(merges: readonly Merge[]): Map<string, Person> {
  const touching = new Map<string, Merge[]>();
  for (const merge of merges) {
    addTo(touching, merge.retired, merge);
    addTo(touching, merge.survivor, merge);
  }
  const persons = new Map<string, Person>();
  for (const start of touching.keys()) {
    if (persons.has(start)) continue;
    const records = new Set([start]);
    for (const record of records) {
      for (const { retired, survivor } of touching.get(record) ?? []) records.add(retired).add(survivor);
    }
    const person = personOf([...records].sort(compareText), touching);
    for (const record of records) persons.set(record, person);
  }
  return persons;
}

function personOf(records: readonly string[], touching: ReadonlyMap<string, readonly Merge[]>): Person {
  const leaving = (record: string): Merge[] => touching.get(record)?.filter(({ retired }) => retired === record) ?? [];
  const unsettled = new Map(records.map((record) => [record, leaving(record).length]));
  const survivors = records.filter((record) => unsettled.get(record) === 0);
  // A record is settled once all the records that replace it are. Any left unsettled lie on a cycle, or lead to one.
  const settled = new Set(survivors);
  for (const record of settled) {
    for (const { retired, survivor } of touching.get(record) ?? []) {
      if (survivor !== record) continue;
      const left = (unsettled.get(retired) ?? 0) - 1;
      unsettled.set(retired, left);
      if (left === 0) settled.add(retired);
    }
  }
  const cyclic = records.filter((record) => !settled.has(record));
  if (cyclic.length > 0) return { records, fault: `The merge links of ${listed(cyclic)} form a cycle.` };
  if (survivors.length > 1) {
    return { records, fault: `The merge links of ${listed(records)} leave several survivors: ${listed(survivors)}.` };
  }
  return { records: [...survivors, ...records.filter((record) => record !== survivors[0])] };
}

/** Lists the first few records for a message, which must stay short enough for an HTTP header. */
export function listed(records: readonly string[]): string {
  const more = records.length - MOST_NAMED;
  return records.slice(0, MOST_NAMED).join(', ') + (more > 0 ? ` and ${more} more` : '');
}
