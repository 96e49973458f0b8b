import type { Writable } from 'node:stream';
import { listOf, objectOf } from '../fhir/elements.ts';
import { isObject, type Json, type JsonObject, parseJson, stringifyJson } from '../fhir/json.ts';
import type { Resource } from '../fhir/resource.ts';

/**
 * Writes batches of stored JSON as NDJSON, no faster than `output` takes it. Returns why the output failed, if it did.
 * A reader that leaves early, as `head` does, is no failure.
 */
export async function writeExport(
  batches: AsyncIterable<readonly string[]>,
  output: Writable,
): Promise<Error | undefined> {
  // The write's own callback gets the same error.
  output.on('error', () => {});
  for await (const batch of batches) {
    const lines = batch.map((json) => `${exportedLine(json)}\n`).join('');
    const failure = await new Promise<NodeJS.ErrnoException | null | undefined>((done) => output.write(lines, done));
    if (failure) return failure.code === 'EPIPE' ? undefined : failure;
  }
  return undefined;
}

// An import unpacks Bundles and passes over OperationOutcomes, yet the REST API can store either as a resource.
// An export tags those, so that importing it restores them and adds no Observation that was not there.

const TAG = { system: 'urn:fhir-lastn:export', code: 'kept-whole' };
const NEEDS_TAG = /^\{"resourceType":"(Bundle|OperationOutcome)"/;

/** The line of an export for a stored resource's JSON text. */
function exportedLine(json: string): string {
  if (!NEEDS_TAG.test(json)) return json;
  const resource = parseJson(json) as Resource;
  const meta = objectOf(resource.meta);
  return stringifyJson({ ...resource, meta: { ...meta, tag: [...listOf(meta?.tag), TAG] } });
}

/** Returns the resource without the export's tag, or undefined if it does not have that tag. */
export function keptWhole(resource: JsonObject): JsonObject | undefined {
  const meta = objectOf(resource.meta);
  const tags = listOf(meta?.tag);
  const own = tags.filter((tag: Json) => !isObject(tag) || tag.system !== TAG.system || tag.code !== TAG.code);
  if (own.length === tags.length) return undefined;
  return { ...resource, meta: { ...meta, tag: own.length > 0 ? own : undefined } };
}
