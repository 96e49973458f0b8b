// Resolves the references in a transaction's resources to its other entries, or to what a condition finds.
import { BundleReferences } from '../../fhir/bundle-references.ts';
import { codeOf, objectOf, textOf } from '../../fhir/elements.ts';
import { at, invalid, LastnError, placed, quote } from '../../fhir/errors.ts';
import { localize, mapReferences, parseConditional, referenceTo } from '../../fhir/references.ts';
import { lookupKeysOf } from '../../fhir/search/lookup-keys.ts';
import type { Lookup } from '../../storage/resource-store.ts';
import type { RequestContext } from '../request-context.ts';
import { findMatch, meetsCondition, parseCondition, severalMatches } from './conditional.ts';
import type { TransactionReads } from './transaction-reads.ts';
import type { WriteTarget } from './write-request.ts';

/** A reference like `Patient?identifier=…`. */
interface Conditional {
  readonly lookup: Lookup;
  /** The reference's position in the caller's input, for error messages. */
  place: string;
  /** Whether the reference is an Observation's subject. A subject must resolve, while others may stay as written. */
  isSubject: boolean;
}

/** Replaces each target's resource by one with its references resolved. */
export async function resolveReferences(
  context: RequestContext,
  reads: TransactionReads,
  targets: readonly WriteTarget[],
): Promise<void> {
  resolveAmongEntries(targets);
  const conditionals = conditionalsOf(context, targets);
  if (conditionals.size === 0) return;

  const entries = new WrittenEntries(targets);
  const found = new Map<string, string | undefined>();
  await Promise.all(
    [...conditionals].map(async ([reference, conditional]) => {
      try {
        found.set(reference, await resolveConditional(context, reads, conditional, entries));
      } catch (error) {
        throw placed(conditional.place, error);
      }
    }),
  );
  for (const target of targets) {
    target.resource &&= mapReferences(target.resource, (reference) => found.get(reference.trim()) ?? reference);
  }
}

function resolveAmongEntries(targets: readonly WriteTarget[]): void {
  const bundle = new BundleReferences();
  for (const { type, id, resource, request } of targets) {
    if (!id || !resource) continue;
    const ownId = textOf(resource.id);
    // Entries often name one another by the ids that they came with, which a create replaces.
    if (targets.length > 1 && ownId) bundle.add(`${type}/${ownId}`, referenceTo({ type, id }));
    if (request.fullUrl) bundle.add(request.fullUrl, referenceTo({ type, id }));
  }
  for (const target of targets) {
    const { place, fullUrl } = target.request;
    const resolve = (reference: string): string => at(place, () => bundle.resolve(reference, fullUrl));
    target.resource &&= mapReferences(target.resource, resolve);
  }
}

function conditionalsOf({ baseUrls }: RequestContext, targets: readonly WriteTarget[]): Map<string, Conditional> {
  const conditionals = new Map<string, Conditional>();
  for (const { type, resource, existing, request } of targets) {
    if (!resource || existing) continue;
    const subject = type === 'Observation' ? codeOf(objectOf(resource.subject)?.reference) : undefined;
    mapReferences(resource, (written) => {
      const reference = written.trim();
      const parsed = reference.includes('?') && parseConditional(localize(reference, baseUrls));
      const known = conditionals.get(reference);
      const isSubject = reference === subject;
      if (!parsed || (known && (known.isSubject || !isSubject))) return written;
      const named = `The ${isSubject ? 'subject' : 'reference'} ${quote(reference)}`;
      const place = request.place ? `${request.place}: ${named}` : named;
      const lookup = at(place, () => parseCondition(parsed.type, parsed.query));
      conditionals.set(reference, { lookup, place, isSubject });
      return written;
    });
  }
  return conditionals;
}

async function resolveConditional(
  context: RequestContext,
  reads: TransactionReads,
  { lookup, isSubject }: Conditional,
  entries: WrittenEntries,
): Promise<string | undefined> {
  const { access } = context;
  if (isSubject) access.require(lookup.type, 'search', 'read');
  const stored = await findMatch(context, reads, lookup);
  // A resource that the transaction replaces or deletes is matched as it will be after the commit.
  const kept = stored && !entries.changes(stored.reference) ? stored.reference : undefined;
  if (kept && !isSubject) return kept;
  const [one, another] = new Set([...(kept ? [kept] : []), ...entries.meeting(lookup)]);
  if (!isSubject) return another ? undefined : one;
  if (one && another) throw severalMatches(one, another);
  if (one) return one;
  if (!access.reachesEverySubject(lookup.type, 'search') && !access.reachesEverySubject(lookup.type, 'read')) {
    throw new LastnError('forbidden', 'The token reaches only its own patient.');
  }
  throw invalid(
    `No ${lookup.type} matches, so the result would be filed under nobody. Store the ${lookup.type} first.`,
  );
}

/** The resources of a transaction, as conditions will find them once it is committed. */
class WrittenEntries {
  private readonly changed = new Set<string>();
  private readonly keyed: { type: string; id: string; keys: string[] }[] = [];

  constructor(targets: readonly WriteTarget[]) {
    for (const { type, id, resource, existing } of targets) {
      if (id && !existing) this.changed.add(referenceTo({ type, id }));
      if (id && resource) this.keyed.push({ type, id, keys: lookupKeysOf(type, resource) });
    }
  }

  changes(reference: string): boolean {
    return this.changed.has(reference);
  }

  meeting(lookup: Lookup): string[] {
    return this.keyed
      .filter(({ type, id, keys }) => type === lookup.type && meetsCondition(lookup, id, keys))
      .map(referenceTo);
  }
}
