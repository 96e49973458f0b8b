// Decides the outcome of one write, given what is stored.
import { codeOf, objectOf } from '../../fhir/elements.ts';
import { invalid, LastnError, quote } from '../../fhir/errors.ts';
import { localize, parseReference, type ResourceKey, referenceTo } from '../../fhir/references.ts';
import { isSubsetted } from '../../fhir/resource.ts';
import type { Change, ResourceRecord } from '../../storage/resource-store.ts';
import { concerned, type Note } from '../access/audit-trail.ts';
import type { RequestContext } from '../request-context.ts';
import { StoredResource } from '../stored-resource.ts';
import { deletionOf, PreparedResource } from './prepared-resource.ts';
import { ANOTHER_PERSON, seemsAnotherPerson, warningsAbout } from './warnings.ts';
import type { WriteResult, WriteTarget } from './write-request.ts';

export interface Decision {
  readonly outcome: WriteResult['outcome'];
  readonly change?: Change;
  /** Sentences that lack their first word, which is the resource's `Type/id`. */
  readonly warnings?: readonly string[];
}

export function decide(
  context: RequestContext,
  target: WriteTarget,
  key: ResourceKey,
  previous: ResourceRecord | undefined,
  note: Note,
): Decision {
  const { access, settings } = context;
  const { action, resource, request } = target;
  note([previous && concerned(previous)]);
  if (target.existing) return { outcome: 'existing', warnings: warningsOfExisting(context, target, previous) };
  if (!resource) return decideDelete(context, target, previous);

  const stored = StoredResource.of(previous);
  const prepared = new PreparedResource(resource, key.id, settings);
  note([concerned(prepared)]);
  const change = prepared.after(previous);
  // Both versions must be within reach, or the write would take over an Observation or give one away.
  const next = StoredResource.of(change.record) ?? change.record;
  const reachable = stored ? access.allows(stored, action) : !previous || access.reaches(previous, action);
  if (!access.allows(next, action) || !reachable) {
    throw new LastnError('forbidden', `The token's scopes do not allow this ${key.type} to be written.`);
  }
  if (stored && target.unmatched) throw idTaken(key, 'is another resource');
  checkVersion(request.ifMatch, stored);
  if (stored && isSubsetted(resource) && !isSubsetted(stored.resource)) {
    const cause = 'It is tagged SUBSETTED, as _summary and _elements leave it';
    throw invalid(`${cause}, and would erase the rest of ${stored.reference}. Read the whole resource, and edit that.`);
  }

  const warnings = warningsAbout(resource, prepared.subject);
  if (prepared.isStoredAs(previous)) return { outcome: 'unchanged', warnings };
  if (stored?.type === 'Patient' && seemsAnotherPerson(stored.resource, resource)) warnings.push(ANOTHER_PERSON);
  if (stored?.subject && stored.subject !== prepared.subject && request.condition !== undefined) {
    warnings.push(`met the condition, and was a result of ${quote(stored.subject)}, who no longer has it.`);
  }
  return { outcome: stored ? 'updated' : 'created', change, warnings };
}

/** The error for a conditional update that matches nothing, but whose id belongs to another resource. */
export function idTaken(key: ResourceKey, why: string): LastnError {
  const advice = 'Nothing was saved. Leave out the id to create a new one.';
  return new LastnError('conflict', `The condition matches nothing, and ${referenceTo(key)} ${why}. ${advice}`);
}

function decideDelete(
  { access }: RequestContext,
  { request }: WriteTarget,
  previous: ResourceRecord | undefined,
): Decision {
  const stored = StoredResource.of(previous);
  const deletable = stored && access.allows(stored, 'delete') ? stored : undefined;
  // A resource that the caller can neither delete nor see is treated as absent, so no refusal reveals that it exists.
  if (stored && !deletable && access.allows(stored, 'read', 'search')) {
    throw new LastnError('forbidden', `The token's scopes do not allow ${stored.reference} to be deleted.`);
  }
  checkVersion(request.ifMatch, deletable);
  return previous && deletable ? { outcome: 'deleted', change: deletionOf(previous) } : { outcome: 'absent' };
}

/** Where a feed reuses an identifier, a conditional create finds another person's result, and stores nothing. */
function warningsOfExisting(
  { baseUrls }: RequestContext,
  { resource }: WriteTarget,
  previous: ResourceRecord | undefined,
): string[] {
  const sent = parseReference(localize(codeOf(objectOf(resource?.subject)?.reference) ?? '', baseUrls));
  if (!sent || previous?.type !== 'Observation' || referenceTo(sent) === previous.subject) return [];
  return [`meets the condition, but is not a result of ${referenceTo(sent)}. The one that was sent is not stored.`];
}

function checkVersion(ifMatch: string | undefined, stored: StoredResource | undefined): void {
  if (ifMatch === undefined || (stored && (ifMatch === '*' || ifMatch === String(stored.version)))) return;
  const found = stored ? `the current version is ${stored.version}` : 'there is no such resource';
  throw new LastnError('precondition-failed', `If-Match names version ${quote(ifMatch)}, but ${found}.`);
}
