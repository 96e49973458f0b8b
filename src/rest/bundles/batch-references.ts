// Only a transaction rewrites references among its entries. In a batch they stay as written, and so must be checked.
import { codeOf, objectOf, textOf } from '../../fhir/elements.ts';
import { invalid, LastnError, quote } from '../../fhir/errors.ts';
import { isObject } from '../../fhir/json.ts';
import { localize, parseConditional, parseReference, referenceTo } from '../../fhir/references.ts';
import type { WriteRequest } from '../../service/writes/write-request.ts';
import type { RestAnswer } from '../call.ts';
import { placeOf } from './entries.ts';

/** Refuses a reference to another entry's URN. Returns the resource types that conditional references search. */
export function checkReferences(
  { resource, fullUrl }: WriteRequest,
  fullUrls: ReadonlySet<unknown>,
  baseUrl: string,
): Set<string> {
  const looksUp = new Set<string>();
  // No recursion, as the service has not checked the nesting yet.
  const open = [resource];
  while (open.length > 0) {
    const node = open.pop();
    if (Array.isArray(node)) for (const item of node) open.push(item);
    if (!isObject(node) || node.resourceType === 'Bundle') continue;
    for (const name in node) open.push(node[name]);
    const reference = codeOf(node.reference) ?? '';
    if (reference.startsWith('urn:') && reference !== fullUrl && fullUrls.has(reference)) {
      throw invalid(`It refers to another entry, ${quote(reference)}, which a batch cannot do. Send a transaction.`);
    }
    const conditional = parseConditional(localize(reference, [baseUrl]));
    if (conditional) looksUp.add(conditional.type);
  }
  return looksUp;
}

/** The `Type/id` that an entry's resource came with, if the server may store it under another id or refuse it. */
export function uncertainReference({ action, type, id, resource }: WriteRequest): string | undefined {
  const ownId = isObject(resource) ? textOf(resource.id) : undefined;
  return ownId && id === undefined && action !== 'delete' ? `${type}/${ownId}` : undefined;
}

/** An Observation's subject, where that is a `Type/id` on this server. */
export function localSubject({ type, resource }: WriteRequest, baseUrl: string): string | undefined {
  const written = type === 'Observation' && isObject(resource) && codeOf(objectOf(resource.subject)?.reference);
  const key = written ? parseReference(localize(written, [baseUrl])) : undefined;
  return key && referenceTo(key);
}

/** Throws unless the entry at `index`, which an Observation names as its subject, was stored under that same id. */
export function checkSubjectEntry(subject: string, index: number, answer: RestAnswer | undefined): void {
  const stored = answer?.stored?.reference;
  if (stored === subject) return;
  const fate = stored ? `is stored as ${stored}. Send a transaction, which rewrites references` : 'was not stored';
  throw new LastnError('conflict', `Its subject, ${subject}, is the id of ${placeOf(index)}, which ${fate}.`);
}
