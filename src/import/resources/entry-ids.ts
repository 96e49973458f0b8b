import { codeOf, objectOf, textOf } from '../../fhir/elements.ts';
import { LastnError } from '../../fhir/errors.ts';
import { parseReference } from '../../fhir/references.ts';
import { isWholeKey } from '../../fhir/search/lookup-keys.ts';
import { splitValue } from '../../fhir/search/values.ts';
import type { ImportedEntry } from './bundle-entries.ts';
import { type BundleLinks, lookupOf } from './bundle-links.ts';
import { derivedId, identifiesPerson } from './derived-ids.ts';

/**
 * Gives each entry its id, and adds it to `links`. The same `fullUrl` and content can recur in another person's
 * document, so a derived id also depends on the resource's subject, or else on `scope`, a digest of the document.
 */
export function assignIds(
  entries: readonly ImportedEntry[],
  links: BundleLinks,
  scope: () => string,
): Map<ImportedEntry, string> {
  const ids = new Map<ImportedEntry, string>();
  const repeats = new Map<string, number>();
  const assign = (entry: ImportedEntry, id: string): void => {
    ids.set(entry, id);
    links.add(entry, id);
  };
  const derive = ({ resource, fullUrl }: ImportedEntry, owner: string): string => {
    const digest = derivedId(owner, fullUrl, resource);
    // Equal entries under one fullUrl are one resource. Without a fullUrl, they may be two readings or two people.
    const repeat = fullUrl ? 0 : (repeats.get(digest) ?? 0);
    repeats.set(digest, repeat + 1);
    return derivedId(digest, repeat);
  };

  const aboutSubjects: ImportedEntry[] = [];
  for (const entry of entries) {
    const stated = statedId(entry);
    if (stated !== undefined) assign(entry, stated);
    else if (entry.resource.subject) aboutSubjects.push(entry);
    else assign(entry, derive(entry, identifiesPerson(entry.resource) ? '' : scope()));
  }
  for (const entry of aboutSubjects) assign(entry, derive(entry, subjectOf(entry, links) ?? scope()));
  return ids;
}

/** The resource's own id, or the one that follows from how its request names it. */
function statedId({ resource, request }: ImportedEntry): string | undefined {
  const own = textOf(resource.id);
  if (own !== undefined || !request) return own;
  const type = resource.resourceType;
  const url = codeOf(request.method)?.toUpperCase() === 'PUT' ? codeOf(request.url) : undefined;
  const named = parseReference(url ?? '');
  if (named?.type === type) return named.id;
  const query = (url ?? codeOf(request.ifNoneExist))?.replace(/^\w*\?/, '');
  const identifier = query && identifierSought(type, query);
  // A value with no system means something else to each sender.
  return identifier && isWholeKey(identifier) && !identifier.endsWith('\t\n') ? derivedId(identifier) : undefined;
}

/** The prefix of lookup keys that a condition asks for, where one identifier is all that it asks. */
function identifierSought(type: string, query: string): string | undefined {
  // Stored ids depend on this result, so a bare `+` is only read as a space, and no other parameter is allowed.
  const [first, more] = new URLSearchParams(query);
  if (first?.[0] !== 'identifier' || more || splitValue(first[1], ',').length > 1) return undefined;
  return lookupOf(type, `identifier=${encodeURIComponent(first[1])}`)?.clauses[0]?.[0];
}

/** The entry's resolved subject, or undefined if that reference has no meaning outside this Bundle. */
function subjectOf({ resource, fullUrl }: ImportedEntry, links: BundleLinks): string | undefined {
  try {
    const subject = links.resolve(codeOf(objectOf(resource.subject)?.reference) ?? '', fullUrl);
    return parseReference(subject) || /^https?:/.test(subject) ? subject : undefined;
  } catch (error) {
    // The same error rejects the entry later, when its references are rewritten.
    if (error instanceof LastnError) return undefined;
    throw error;
  }
}
