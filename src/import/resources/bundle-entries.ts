import { codeOf, listOf, numberOf, objectOf, objectsOf, textOf } from '../../fhir/elements.ts';
import { invalid, quote } from '../../fhir/errors.ts';
import { isObject, type Json, type JsonObject } from '../../fhir/json.ts';
import { parseReference, referenceTo } from '../../fhir/references.ts';
import { asResource, type Resource } from '../../fhir/resource.ts';
import { type Notices, orReject } from '../notices.ts';

export interface ImportedEntry {
  readonly place: string;
  readonly position: number;
  readonly fullUrl: string | undefined;
  readonly request: JsonObject | undefined;
  /** Its nesting has been checked, unless it is a Bundle. */
  readonly resource: Resource;
}

export function isBundle(value: Json | undefined): value is Resource {
  return isObject(value) && value.resourceType === 'Bundle';
}

/** The notice for a skipped OperationOutcome. It quotes the issue, which may be the only sign of missing results. */
export function describeOutcome({ issue }: JsonObject): string {
  const [first] = objectsOf(issue);
  const said = textOf(first?.diagnostics) ?? textOf(objectOf(first?.details)?.text) ?? codeOf(first?.code);
  return `An OperationOutcome is not data.${said ? ` It says ${quote(said)}.` : ''}`;
}

/** Returns the entries that hold data, and reports the others to `notices`. `path` is the Bundle's own place. */
export function entriesOf(bundle: Resource, path: string, nesting: number, notices: Notices): ImportedEntry[] {
  const all = listOf(bundle.entry);
  const isHistory = codeOf(bundle.type) === 'history';
  const outdated = isHistory ? outdatedVersions(all) : undefined;
  return all.flatMap((entry, position) => {
    const place = `${path}.entry[${position}]`;
    const skip = (reason: string): undefined => void notices.skipped(place, reason);
    const read = (): ImportedEntry | undefined => {
      if (!isObject(entry)) throw invalid('An entry must be an object with a "resource".');
      if (entry.resourceType !== undefined) throw invalid('An entry must hold its resource in "resource".');
      if (outdated?.has(position)) return skip('The history has a later version of it.');
      const request = objectOf(entry.request);
      const method = codeOf(request?.method)?.toUpperCase();
      const asked = `${method} ${quote(textOf(request?.url) ?? '')}`;
      if (isHistory && method === 'DELETE') return skip(`It records ${asked}. An import deletes nothing.`);
      if (!isHistory && (method === 'DELETE' || method === 'PATCH')) {
        throw invalid(`An import only loads resources, so ${asked} was not carried out.`);
      }
      const written = entry.resource ?? undefined;
      if (written === undefined) {
        if (!isHistory && (method === 'POST' || method === 'PUT')) throw invalid(`${asked} has no resource.`);
        return skip('The entry has no resource.');
      }
      const resource = isBundle(written) ? written : asResource(written, nesting);
      if (resource.resourceType === 'OperationOutcome') return skip(describeOutcome(resource));
      return { place, position, fullUrl: codeOf(entry.fullUrl), request, resource };
    };
    return orReject(notices, place, read) ?? [];
  });
}

/**
 * Returns the positions of a history Bundle's outdated entries. A history lists the newest version first, so the first
 * entry of a resource wins, unless version numbers say otherwise.
 */
function outdatedVersions(entries: readonly Json[]): Set<number> {
  const newest = new Map<string, { position: number; version: number }>();
  const outdated = new Set<number>();
  entries.forEach((entry, position) => {
    if (!isObject(entry)) return;
    const resource = objectOf(entry.resource);
    const url = textOf(objectOf(entry.request)?.url) ?? textOf(entry.fullUrl) ?? '';
    const named = parseReference(/[A-Z]\w+\/[^/]+(\/_history\/[^/]+)?$/.exec(url.slice(-1000))?.[0] ?? '');
    const id = textOf(resource?.id);
    const key = id ? `${textOf(resource?.resourceType)}/${id}` : named && referenceTo(named);
    if (!key) return;
    const version = numberOf(objectOf(resource?.meta)?.versionId) ?? Number.NaN;
    const rival = newest.get(key);
    const wins = !rival || version > rival.version;
    if (rival) outdated.add(wins ? rival.position : position);
    if (wins) newest.set(key, { position, version });
  });
  return outdated;
}
