import type { ResourceKey } from '../../fhir/references.ts';
import type { Resource } from '../../fhir/resource.ts';
import type { Lookup } from '../../storage/resource-store.ts';
import type { StoredResource } from '../stored-resource.ts';

export interface WriteRequest {
  /** `save` replaces or creates the resource under its own id. If it has no id, `save` acts like `create`. */
  readonly action: 'create' | 'update' | 'save' | 'delete';
  /** The type that the URL names. The resource must be of it. */
  readonly type?: string;
  /** The id that the URL names. An update or delete needs this or `condition`. */
  readonly id?: string;
  /** As parsed by `parseJson`. It is checked here. */
  readonly resource?: unknown;
  /** A query string: a create's If-None-Exist, or what a conditional update or delete is to find. */
  readonly condition?: string;
  /** The `versionId` that the stored resource must have, or `*` for any. */
  readonly ifMatch?: string;
  /** What the other resources of a transaction call this one. */
  readonly fullUrl?: string;
  /** The request's position in the caller's input, for error messages. */
  readonly place?: string;
}

export interface WriteResult {
  /** `existing`: a conditional create found it. `absent`: there was nothing to delete. */
  readonly outcome: 'created' | 'updated' | 'unchanged' | 'existing' | 'deleted' | 'absent';
  /** Undefined only where a conditional delete found nothing. */
  readonly key: ResourceKey | undefined;
  /** The resource as stored after the write. Undefined after a delete. */
  readonly stored: StoredResource | undefined;
  /** Sentences for the sender, such as that no query for a patient will find it. */
  readonly warnings: readonly string[];
}

/** A write request, with the resource that it turns out to mean. */
export interface WriteTarget {
  readonly request: WriteRequest;
  readonly action: 'create' | 'update' | 'delete';
  readonly type: string;
  /** Undefined where a conditional delete found nothing. */
  id: string | undefined;
  resource: Resource | undefined;
  /** A conditional create that has nothing to create. */
  existing: boolean;
  /** A conditional update whose condition found nothing, so that it may only create. */
  unmatched?: boolean;
  condition?: Lookup;
}
