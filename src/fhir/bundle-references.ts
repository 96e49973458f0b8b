import { invalid, quote } from './errors.ts';
import { parseReference, withoutVersion } from './references.ts';

/** Resolves references among a Bundle's entries: https://hl7.org/fhir/R4/bundle.html#references */
export class BundleReferences {
  /** The `Type/id` that each entry's URL is stored as. It is null where different entries share one URL. */
  private readonly targets = new Map<string, string | null>();
  /** Each `Type/id` that an entry with a RESTful `fullUrl` is stored as. */
  private readonly taken = new Set<string>();

  /** Records that the entry known as `url` is stored as `reference`. */
  add(url: string, reference: string): void {
    const key = withoutVersion(url.trim());
    const known = this.targets.get(key);
    this.targets.set(key, known === undefined || known === reference ? reference : null);
    if (baseOf(key)) this.taken.add(reference);
  }

  /** Returns `reference`, written in the entry at `fullUrl`, as it is to be stored. Throws if it is ambiguous. */
  resolve(reference: string, fullUrl: string | undefined): string {
    const url = withoutVersion(reference.trim());
    const base = fullUrl && parseReference(url) ? baseOf(fullUrl) : undefined;
    const target = this.targets.get(base && this.targets.has(base + url) ? base + url : url);
    if (target === null) {
      throw invalid(`The reference ${quote(reference)} is ambiguous: different entries have that fullUrl or id.`);
    }
    if (target) return target === url ? reference : target;
    // The Bundle's `Patient/1` belongs to another server than this entry, so the reference is made absolute.
    return base && this.taken.has(url) ? base + reference.trim() : reference;
  }
}

function baseOf(fullUrl: string): string | undefined {
  return /^(https?:\/\/.+\/)[A-Z][A-Za-z]+\/[^/]+$/.exec(withoutVersion(fullUrl))?.[1];
}
