import { objectOf, objectsOf, textOf } from '../../fhir/elements.ts';
import { isObject, type Json, type JsonObject } from '../../fhir/json.ts';
import { SourceError } from './source-error.ts';

/** What the source's CapabilityStatement claims. A server may still decline any of it. */
export class Capabilities {
  /** The base URL by which the source knows itself. Behind a proxy it may be an internal one. */
  readonly ownBase: string | undefined;
  private readonly rest: JsonObject | undefined;

  constructor(statement: Json) {
    if (isObject(statement) && statement.resourceType === 'Conformance') {
      throw new SourceError('The source speaks FHIR DSTU2, which cannot be followed. Name its R4 base URL.');
    }
    if (!isObject(statement) || statement.resourceType !== 'CapabilityStatement') {
      throw new SourceError('The source answered a request for metadata with JSON that is no CapabilityStatement.');
    }
    this.rest = objectsOf(statement.rest).find(({ mode }) => mode !== 'client');
    const url = textOf(objectOf(statement.implementation)?.url);
    this.ownBase = url && /^https?:/.test(url) && URL.canParse(url) ? url.replace(/\/+$/, '') : undefined;
  }

  has(type: string): boolean {
    return this.resource(type) !== undefined;
  }

  get mentionsExport(): boolean {
    const operations = [this.rest, ...objectsOf(this.rest?.resource)].flatMap((each) => objectsOf(each?.operation));
    return operations.some(({ name }) => textOf(name)?.includes('export'));
  }

  hasHistory(type: string): boolean {
    return objectsOf(this.resource(type)?.interaction).some(({ code }) => code === 'history-type');
  }

  hasLastUpdated(type: string): boolean {
    const parameters = [this.rest, this.resource(type)].flatMap((each) => objectsOf(each?.searchParam));
    return parameters.some(({ name }) => name === '_lastUpdated');
  }

  private resource(type: string): JsonObject | undefined {
    return objectsOf(this.rest?.resource).find((resource) => resource.type === type);
  }
}
