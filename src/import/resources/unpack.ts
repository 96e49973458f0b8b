import { textOf } from '../../fhir/elements.ts';
import { isObject, type Json } from '../../fhir/json.ts';
import { mapReferences } from '../../fhir/references.ts';
import { asResource, type Resource } from '../../fhir/resource.ts';
import { keptWhole } from '../export.ts';
import { type Notices, orReject } from '../notices.ts';
import { describeOutcome, entriesOf, isBundle } from './bundle-entries.ts';
import { BundleLinks } from './bundle-links.ts';
import { derivedId } from './derived-ids.ts';
import { assignIds } from './entry-ids.ts';

/** A resource with its references resolved, and the id to store it under. */
export interface UnpackedResource {
  readonly resource: Resource;
  readonly id: string;
  readonly place: string;
}

export interface Unpacking {
  readonly nesting: number;
  readonly notices: Notices;
  /** Counts this digest, and returns how often the current file has held it before. */
  repeatsOf(digest: string): number;
}

const MOST_BUNDLE_LEVELS = 16;

/** The resources of a document: a resource, a Bundle or an array of either. */
export function* resourcesOf(value: Json, place: string, unpacking: Unpacking): Generator<UnpackedResource> {
  if (!Array.isArray(value)) return yield* unpack(value, place, unpacking);
  for (const [i, item] of value.entries()) yield* unpack(item, `${place}, item [${i}]`, unpacking);
}

function* unpack(value: Json, place: string, unpacking: Unpacking): Generator<UnpackedResource> {
  const { nesting, notices } = unpacking;
  const identity = (): string => {
    const digest = derivedId(value);
    return derivedId(digest, unpacking.repeatsOf(digest));
  };
  let written = value;
  if (isObject(value) && (value.resourceType === 'Bundle' || value.resourceType === 'OperationOutcome')) {
    const stored = keptWhole(value);
    if (stored) written = stored;
    else if (isBundle(value)) return yield* unpackBundle(value, `${place}, Bundle`, once(identity), [], unpacking);
    else return notices.skipped(place, describeOutcome(value));
  }
  const resource = orReject(notices, place, () => asResource(written, nesting));
  if (resource) yield { resource, id: textOf(resource.id) ?? identity(), place };
}

function* unpackBundle(
  bundle: Resource,
  path: string,
  scope: () => string,
  around: readonly BundleLinks[],
  unpacking: Unpacking,
): Generator<UnpackedResource> {
  const { nesting, notices } = unpacking;
  if (around.length === MOST_BUNDLE_LEVELS) {
    return notices.rejected(path, `Bundles are nested more than ${MOST_BUNDLE_LEVELS} deep.`);
  }
  const entries = entriesOf(bundle, path, nesting, notices);
  const links = new BundleLinks(around.at(-1));
  const own = entries.filter(({ resource }) => resource.resourceType !== 'Bundle');
  const ids = assignIds(own, links, scope);
  for (const entry of entries) {
    const { place, position, fullUrl } = entry;
    const id = ids.get(entry);
    if (id === undefined) {
      const inner = once(() => derivedId(scope(), position));
      yield* unpackBundle(entry.resource, `${place}.resource`, inner, [...around, links], unpacking);
      continue;
    }
    const resolve = (reference: string): string => links.resolve(reference, fullUrl);
    const resource = orReject(notices, place, () => mapReferences(entry.resource, resolve));
    if (resource) yield { resource, id, place };
  }
}

function once(compute: () => string): () => string {
  let value: string | undefined;
  return () => (value ??= compute());
}
