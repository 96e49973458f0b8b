// Create, update and delete: from a call to the service's request, and from its result to an answer.
import { isPresent } from '../fhir/elements.ts';
import { invalid, quote } from '../fhir/errors.ts';
import { isObject } from '../fhir/json.ts';
import { referenceTo } from '../fhir/references.ts';
import type { WriteRequest, WriteResult } from '../service/writes/write-request.ts';
import type { Call, RestAnswer, RestCaller } from './call.ts';
import { success } from './outcomes.ts';
import { locationOf, versionOfEtag } from './versions.ts';

export function create(call: Call): WriteRequest {
  call.args.finish();
  // Some clients put the type, or a whole URL, before the query.
  const condition = call.preconditions.ifNoneExist?.replace(/^[^=]*\?/, '');
  return { ...describe('create', call), condition };
}

export function update(call: Call): WriteRequest {
  const { resource, target } = call;
  if (target.id && isObject(resource) && resource.resourceType === target.type && !isPresent(resource.id)) {
    throw invalid(`The resource has no id. Give it the one in the URL, ${quote(target.id)}.`);
  }
  return { ...describe('update', call), ...addressOf(call) };
}

export function remove(call: Call): WriteRequest {
  return { ...describe('delete', call), ...addressOf(call) };
}

function describe(action: WriteRequest['action'], { target, resource, preconditions }: Call): WriteRequest {
  const { ifMatch, ifNoneMatch, ifNoneExist } = preconditions;
  // Ignoring a precondition could write what the caller asked not to have written, so an unsupported one is refused.
  if (ifNoneMatch !== undefined) throw invalid('If-None-Match is for reads. A write takes If-Match or If-None-Exist.');
  if (ifNoneExist !== undefined && action !== 'create') {
    throw invalid('If-None-Exist is for a create. To update or delete by a condition, put it in the URL.');
  }
  const version = ifMatch === undefined ? undefined : versionOfEtag('If-Match', ifMatch);
  return { action, type: target.type, resource, ifMatch: version };
}

function addressOf({ target, args, query }: Call): Pick<WriteRequest, 'id' | 'condition'> {
  if (target.id) {
    args.finish();
    return { id: target.id };
  }
  if (args.rest().length > 0) return { condition: query.replace(/^\?/, '') };
  throw invalid(`Say which resource: ${target.type}/123, or ${target.type}?identifier=system|value.`);
}

const WHAT_HAPPENED: Readonly<Record<WriteResult['outcome'], string>> = {
  created: 'was created',
  updated: 'was updated',
  unchanged: 'was already stored like this',
  existing: 'meets the condition, so nothing was created',
  deleted: 'was deleted',
  absent: 'is not stored, so nothing was deleted',
};

/** Makes all the writes in one call of the service, so all or none succeed. `byDefault` applies without `Prefer`. */
export async function write(
  { service, returns }: RestCaller,
  requests: readonly WriteRequest[],
  byDefault: 'minimal' | 'representation',
): Promise<RestAnswer[]> {
  return (await service.write(requests)).map(({ outcome, key, stored, warnings }) => {
    const told = returns === 'OperationOutcome';
    const happened = `${key ? referenceTo(key) : 'Such a resource'} ${WHAT_HAPPENED[outcome]}.`;
    return {
      status: outcome === 'created' ? 201 : stored || told ? 200 : 204,
      stored,
      location: stored && locationOf(stored),
      json: (returns ?? byDefault) === 'representation' ? stored?.json : undefined,
      outcome: told || warnings.length > 0 ? success(told ? happened : undefined, warnings) : undefined,
      warnings,
    };
  });
}
