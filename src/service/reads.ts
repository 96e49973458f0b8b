import { LastnError } from '../fhir/errors.ts';
import { memberIds } from '../fhir/measurements.ts';
import { isId, isType, type ResourceKey, referenceTo } from '../fhir/references.ts';
import { concerned, type Note } from './access/audit-trail.ts';
import type { RequestContext } from './request-context.ts';
import { StoredResource } from './stored-resource.ts';

/** A resource beyond the caller's reach is reported exactly as one that does not exist. */
export async function readResource(context: RequestContext, key: ResourceKey, note: Note): Promise<StoredResource> {
  if (key.type === 'Patient' && isId(key.id)) note([referenceTo(key)]);
  context.access.require(key.type, 'read');
  context.countReturned(1);
  const [record] = isType(key.type) && isId(key.id) ? await context.records([key]) : [];
  note([record && concerned(record)]);
  const stored = StoredResource.of(record);
  if (!record || !context.access.allows(stored ?? record, 'read')) {
    throw new LastnError('not-found', `${referenceTo(key)} is not stored here.`);
  }
  if (!stored) throw new LastnError('gone', `${referenceTo(key)} was deleted.`);
  return stored;
}

/** Loads the resources that an answer refers to, in order, without those that are missing or out of reach. */
export async function follow(context: RequestContext, keys: readonly ResourceKey[]): Promise<StoredResource[]> {
  for (const type of new Set(keys.map((key) => key.type))) context.access.require(type, 'read', 'search');
  context.countReturned(keys.length);
  const stored = (await context.records(keys)).flatMap((record) => StoredResource.of(record) ?? []);
  return stored.filter((each) => context.access.allows(each, 'read', 'search'));
}

/** Leaves out members that belong to another subject, so that an id which a feed reused cannot mix two patients. */
export async function membersOf(context: RequestContext, panel: StoredResource): Promise<StoredResource[]> {
  const members = await follow(
    context,
    memberIds(panel.resource).map((id) => ({ type: 'Observation', id })),
  );
  return members.filter(({ subject }) => subject === panel.subject);
}
