import { BundleReferences } from '../../fhir/bundle-references.ts';
import { LastnError } from '../../fhir/errors.ts';
import type { JsonObject } from '../../fhir/json.ts';
import { isId, parseConditional, parseReference } from '../../fhir/references.ts';
import { lookupKeysOf } from '../../fhir/search/lookup-keys.ts';
import { type Lookup, parseCondition } from '../../service/writes/conditional.ts';
import type { ImportedEntry } from './bundle-entries.ts';

/** Resolves one Bundle's references: to its own entries, or else to those of the Bundles that enclose it. */
export class BundleLinks {
  private readonly references = new BundleReferences();
  private readonly targets: { entry: ImportedEntry; reference: string }[] = [];
  /** The lookup keys of the first `indexed` targets, by their type and identifier's value. */
  private readonly byValue = new Map<string, { key: string; reference: string }[]>();
  private indexed = 0;

  constructor(private readonly outer: BundleLinks | undefined) {}

  add(entry: ImportedEntry, id: string): void {
    if (!isId(id)) return;
    const reference = `${entry.resource.resourceType}/${id}`;
    this.targets.push({ entry, reference });
    if (entry.fullUrl) this.references.add(entry.fullUrl, reference);
  }

  /** Returns `reference`, written in the entry at `fullUrl`, as it is to be stored. Throws if it is ambiguous. */
  resolve(reference: string, fullUrl: string | undefined): string {
    const written = reference.trim();
    const target = this.meeting(written) ?? this.references.resolve(written, fullUrl);
    if (target !== written) return target;
    return this.outer && !parseReference(written) ? this.outer.resolve(reference, fullUrl) : reference;
  }

  /** Resolves a conditional reference by identifier to an entry's `Type/id`, provided that just one matches. */
  private meeting(reference: string): string | undefined {
    const conditional = parseConditional(reference);
    const lookup = conditional && lookupOf(conditional.type, conditional.query);
    if (!lookup || lookup.ids || lookup.clauses.length > 1) return undefined;
    for (const { entry, reference } of this.targets.slice(this.indexed)) {
      for (const key of lookupKeysOf(entry.resource.resourceType, entry.resource)) {
        const alike = this.byValue.get(valuePart(key)) ?? [];
        alike.push({ key, reference });
        this.byValue.set(valuePart(key), alike);
      }
    }
    this.indexed = this.targets.length;
    const [first, ...others] = lookup.clauses
      .flat()
      .flatMap((prefix) => this.byValue.get(valuePart(prefix))?.filter(({ key }) => key.startsWith(prefix)) ?? []);
    return others.every((other) => other.reference === first?.reference) ? first?.reference : undefined;
  }
}

function valuePart(key: string): string {
  return key.slice(0, key.lastIndexOf('\t'));
}

/** The lookup that a conditional request stands for. Undefined for a condition that this server does not take. */
export function lookupOf(type: string, query: string, resource?: JsonObject): Lookup | undefined {
  try {
    return parseCondition(type, query, resource);
  } catch (error) {
    if (error instanceof LastnError) return undefined;
    throw error;
  }
}
