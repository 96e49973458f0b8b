import { invalid, quote } from '../fhir/errors.ts';
import type { StoredResource } from '../service/stored-resource.ts';

export function etagOf({ version }: StoredResource): string {
  return `W/"${version}"`;
}

export function locationOf({ reference, version }: StoredResource): string {
  return `${reference}/_history/${version}`;
}

/** The `versionId` in an entity tag, or `*`. Clients write it weak, strong or bare. */
export function versionOfEtag(header: string, etag: string): string {
  const [, quoted, bare] = /^(?:W\/)?"([^"]*)"$|^([\w.-]+|\*)$/.exec(etag.trim()) ?? [];
  const version = quoted ?? bare;
  if (version === undefined) throw invalid(`${header}: ${quote(etag)} is not one version. Write it as W/"3".`);
  return version;
}
