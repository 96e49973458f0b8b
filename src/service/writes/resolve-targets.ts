// The first half of a transaction: finds the resource that each request means, and resolves its references.
import { randomUUID } from 'node:crypto';
import { textOf } from '../../fhir/elements.ts';
import { at, invalid, placed, quote } from '../../fhir/errors.ts';
import { checkId, isType, referenceTo } from '../../fhir/references.ts';
import { asResource } from '../../fhir/resource.ts';
import type { RequestContext } from '../request-context.ts';
import { findMatch, parseCondition } from './conditional.ts';
import type { TransactionReads } from './transaction-reads.ts';
import type { WriteRequest, WriteTarget } from './write-request.ts';
import { resolveReferences } from './written-references.ts';

export async function resolveTargets(
  context: RequestContext,
  reads: TransactionReads,
  requests: readonly WriteRequest[],
): Promise<WriteTarget[]> {
  const targets = requests.map((request) => at(request.place, () => readRequest(context, request)));
  await Promise.all(
    targets.map((target) =>
      resolveCondition(context, reads, target).catch((error) => Promise.reject(placed(target.request.place, error))),
    ),
  );
  joinRepeatedCreates(targets);
  const seen = new Set<string>();
  for (const { type, id, existing, request } of targets) {
    if (id === undefined || existing) continue;
    const reference = referenceTo({ type, id });
    if (seen.has(reference)) throw placed(request.place, invalid(`${reference} is written twice in one transaction.`));
    seen.add(reference);
  }
  await resolveReferences(context, reads, targets);
  return targets;
}

function readRequest({ access, settings }: RequestContext, request: WriteRequest): WriteTarget {
  const resource = request.action === 'delete' ? undefined : asResource(request.resource, settings.limits.nesting);
  const type = request.type ?? resource?.resourceType ?? '';
  if (!isType(type)) throw invalid(`${quote(type)} is not a resource type.`);
  if (resource && resource.resourceType !== type)
    throw invalid(`The resource is a ${resource.resourceType}, not a ${type}.`);

  const ownId = textOf(resource?.id);
  const action = request.action === 'save' ? (ownId === undefined ? 'create' : 'update') : request.action;
  access.require(type, action);
  if (request.condition !== undefined) access.require(type, 'search', 'read');
  if (action === 'update' && request.id !== undefined && ownId !== undefined && ownId !== request.id) {
    throw invalid(`The resource's id is ${quote(ownId)}, but the URL names ${quote(request.id)}.`);
  }
  const id = action === 'create' ? randomUUID() : (request.id ?? ownId);
  if (id === undefined && request.condition === undefined)
    throw invalid(`To ${action} a resource, give its id or a condition.`);
  return { request, action, type, id: id === undefined ? id : checkId(id), resource, existing: false };
}

async function resolveCondition(context: RequestContext, reads: TransactionReads, target: WriteTarget): Promise<void> {
  const { action, type, id, resource, request } = target;
  if (request.condition === undefined) return;
  target.condition = parseCondition(type, request.condition, resource);
  const stored = await findMatch(context, reads, target.condition);
  if (stored && action === 'update' && id !== undefined && id !== stored.id) {
    throw invalid(`The resource's id is ${quote(id)}, but the condition finds ${stored.reference}.`);
  }
  target.existing = action === 'create' && stored !== undefined;
  target.unmatched = action === 'update' && stored === undefined;
  target.id = stored?.id ?? (action === 'delete' ? undefined : (id ?? randomUUID()));
}

/** Entries with the same condition mean the same resource, even if it is not stored yet. */
function joinRepeatedCreates(targets: readonly WriteTarget[]): void {
  const firstWithCondition = new Map<string, WriteTarget>();
  for (const target of targets) {
    if (!target.condition || target.action === 'delete') continue;
    const condition = JSON.stringify(target.condition);
    const first = firstWithCondition.get(condition);
    if (first) Object.assign(target, { id: first.id, existing: target.action === 'create' });
    else firstWithCondition.set(condition, target);
  }
}
