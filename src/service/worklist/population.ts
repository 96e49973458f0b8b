// Whom a worklist is about.
import { readPeriod } from '../../fhir/dates.ts';
import { codeOf, objectOf, objectsOf } from '../../fhir/elements.ts';
import { at, invalid, placed, quote } from '../../fhir/errors.ts';
import type { JsonObject } from '../../fhir/json.ts';
import type { Person } from '../../fhir/merges.ts';
import { isId, localize, parseReference, parseSubject } from '../../fhir/references.ts';
import { chunksOf } from '../../storage/batches.ts';
import { readResource } from '../reads.ts';
import type { RequestContext } from '../request-context.ts';
import { StoredResource } from '../stored-resource.ts';

export interface PopulationQuery {
  readonly references?: readonly string[];
  readonly group?: string;
}

export interface Member extends Person {
  /** The token does not reach all the person's records. */
  readonly incomplete?: boolean;
}

export interface Cohort {
  /** The distinct records of the people, in canonical form. Undefined means everyone in the store. */
  readonly subjects: readonly string[] | undefined;
  /** The person of each merged record. */
  readonly persons: ReadonlyMap<string, Member>;
  /** Whether the caller named the people. If not, the deceased are left out. */
  readonly named: boolean;
}

const SUBJECTS_AT_ONCE = 1000;

export async function populationOf(context: RequestContext, query: PopulationQuery): Promise<Cohort> {
  const named = await namedBy(context, query);
  if (!named && context.access.reachesEverySubject('Observation', 'search')) {
    return { subjects: undefined, persons: await context.persons.all(), named: false };
  }
  const subjects = new Set<string>();
  const persons = new Map<string, Member>();
  for (const some of chunksOf(named ?? [context.subject(undefined)], SUBJECTS_AT_ONCE)) {
    const found = await context.batch((part) => Promise.all(some.map((subject) => personOf(part, subject))));
    for (const person of found) {
      for (const record of person.records) subjects.add(record);
      if (!person.fault && !person.incomplete && person.records.length === 1) continue;
      for (const record of person.records) persons.set(record, person);
    }
  }
  return { subjects: [...subjects], persons, named: named !== undefined };
}

async function personOf({ access, persons }: RequestContext, subject: string): Promise<Member> {
  access.searchable(subject);
  const person = await persons.of(subject);
  if (person.records.length > 1 && !access.reachesEverySubject('Observation', 'search')) {
    return { records: await persons.recordsOf(subject, true), incomplete: true };
  }
  // Where the links are broken, the named record's results may lie under any of the others, so all are looked at.
  return person;
}

async function namedBy(context: RequestContext, { references, group }: PopulationQuery): Promise<string[] | undefined> {
  if (references && group !== undefined) throw invalid('Give `references` or `group`, not both.');
  if (group !== undefined) return membersOf(context, group).catch((error) => Promise.reject(placed('group', error)));
  context.checkSubjectCount(references?.length ?? 0);
  return references?.map((reference) => at('references', () => parseSubject(reference, context.baseUrls)));
}

/** The Group's current members, including those of nested Groups. A member without a usable reference is an error. */
async function membersOf(context: RequestContext, group: string): Promise<string[]> {
  const named = group.trim();
  const key = parseReference(isId(named) ? `Group/${named}` : localize(named, context.baseUrls));
  if (key?.type !== 'Group') throw invalid(`${quote(group)} is not a Group. Write Group/123, or just 123.`);
  const members = new Set<string>();
  const groups = new Set([key.id]);
  for (const id of groups) {
    const { resource } = await readResource(context, { type: 'Group', id }, () => {});
    const listed = objectsOf(resource.member);
    if (listed.length === 0 && isDescribed(resource)) {
      throw invalid(`Group/${id} describes its members and does not list them, so it is not known who they are.`);
    }
    for (const [i, member] of listed.entries()) {
      const subject = at(`Group/${id}.member[${i}]`, () => presentMember(context, member));
      const inner = subject?.startsWith('Group/') ? parseReference(subject) : undefined;
      if (inner) groups.add(inner.id);
      else if (subject) members.add(subject);
    }
  }
  return [...members];
}

function isDescribed({ actual, membership, characteristic, quantity }: JsonObject): boolean {
  if (Number(codeOf(quantity)) > 0 || String(actual) === 'false' || membership === 'definitional') return true;
  return objectsOf(characteristic).length > 0 && String(actual) !== 'true' && membership !== 'enumerated';
}

function presentMember(
  { now, baseUrls }: RequestContext,
  { entity, inactive, period }: JsonObject,
): string | undefined {
  const during = readPeriod(period);
  if (String(inactive) === 'true' || (during && (now < during.start || now > during.end))) return undefined;
  const reference = codeOf(objectOf(entity)?.reference);
  if (reference === undefined) throw invalid('It has no `entity.reference`, so its results cannot be found.');
  return parseSubject(reference, baseUrls);
}

/** The references of the stored Patients that come after this one. */
export async function patientsAfter(
  context: RequestContext,
  after: string | undefined,
  limit: number,
): Promise<string[]> {
  const afterId = after?.slice('Patient/'.length);
  const lookup = { type: 'Patient', clauses: [], afterId, limit };
  const records = await context.batch(({ store, deadline }) => store.find(lookup, deadline));
  return records.map(({ id }) => `Patient/${id}`);
}

/** Who is listed must not depend on who asks, so like a flag this needs no scope for Patients. */
export async function isDeceased(context: RequestContext, subject: string): Promise<boolean> {
  const key = parseReference(subject);
  if (key?.type !== 'Patient') return false;
  const patient = StoredResource.of((await context.records([key]))[0])?.resource;
  return String(patient?.deceasedBoolean) === 'true' || codeOf(patient?.deceasedDateTime) !== undefined;
}
