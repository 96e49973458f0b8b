import type { Resource } from '../../fhir/resource.ts';
import type { Lookup } from '../../storage/resource-store.ts';
import type { WriteRequest } from './write-request.ts';

/** A write request, with the resource that it turns out to mean. */
export interface Target {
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
