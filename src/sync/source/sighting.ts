import { createHash } from 'node:crypto';
import { tryParseDate } from '../../fhir/dates.ts';
import { objectOf, textOf } from '../../fhir/elements.ts';
import { invalid, LastnError } from '../../fhir/errors.ts';
import { isObject, type Json, type JsonObject, parseJson } from '../../fhir/json.ts';
import { isId, type ResourceKey } from '../../fhir/references.ts';
import { parsedOrNull } from './failures.ts';

/** Which version of a resource this is, as far as the source says. */
export interface Stamp {
  readonly version?: string;
  readonly time?: number;
}

/** One resource as the source showed it at one moment. */
export interface Sighting extends ResourceKey {
  readonly stamp: Stamp;
  /** Undefined where the source says that it is deleted. */
  readonly resource?: JsonObject;
  /** A history says that this version created the resource. */
  readonly first?: boolean;
  /** The entry does not show what became of the resource, so only a read can tell. */
  readonly unclear?: boolean;
  /** Why the resource cannot be stored, if parsing it already showed that. */
  readonly fault?: LastnError;
}

/** A resource without a usable id goes by a digest, so that it can be counted. No id starts with "#". */
export function idOrDigest(id: string): string {
  return isId(id) ? id : `#${createHash('sha256').update(id).digest('hex').slice(0, 16)}`;
}

export function isDigest(id: string): boolean {
  return id.startsWith('#');
}

export function timeOf(instant: Json | undefined): number | undefined {
  return tryParseDate(textOf(instant) ?? '')?.start;
}

export function sightingOf(type: string, resource: JsonObject, fault?: LastnError): Sighting {
  const meta = objectOf(resource.meta);
  const written = textOf(resource.id);
  const id = idOrDigest(written ?? JSON.stringify(resource));
  const stamp = { version: textOf(meta?.versionId), time: timeOf(meta?.lastUpdated) };
  if (id === written) return { type, id, stamp, resource, fault };
  const cause = written ? 'Its id is not 1 to 255 letters, digits, "-", "." or "_".' : 'It has no id.';
  return { type, id, stamp, resource, fault: fault ?? invalid(cause) };
}

/** Parses JSON, keeping decimals as written. If only a lenient parse succeeds, `fault` is the strict parse's error. */
export function readJson(text: string): { value: JsonObject | undefined; fault?: LastnError } {
  try {
    const value = parseJson(text);
    return { value: isObject(value) ? value : undefined };
  } catch (error) {
    if (!(error instanceof LastnError)) throw error;
    const value = parsedOrNull(text);
    return { value: isObject(value) ? value : undefined, fault: error };
  }
}
