// One FHIR request and its answer, the same whether it came over HTTP or as an entry of a Bundle.
import type { Json } from '../fhir/json.ts';
import type { ObservationService } from '../service/service.ts';
import type { StoredResource } from '../service/stored-resource.ts';
import type { WriteRequest } from '../service/writes/write-request.ts';
import type { Arguments } from './arguments.ts';

export interface RestOptions {
  readonly version: string;
  /** Given only where tokens are checked. */
  readonly smart?: { readonly authorizationEndpoint?: string; readonly tokenEndpoint?: string };
}

/** What the entries of a Bundle share with the request that brought them. */
export interface RestCaller {
  readonly service: ObservationService;
  readonly baseUrl: string;
  readonly server: RestOptions & { readonly started: string };
  /** From `Prefer: return=`. */
  readonly returns: 'minimal' | 'representation' | 'OperationOutcome' | undefined;
  reportUnexpected(error: unknown): void;
}

export interface Preconditions {
  readonly ifMatch: string | undefined;
  readonly ifNoneMatch: string | undefined;
  readonly ifNoneExist: string | undefined;
}

/** The path segments that match a route's `:type`, `:id` and `:version`. Each is empty where the path has none. */
export interface RouteTarget {
  readonly type: string;
  readonly id: string;
  readonly version: string;
}

export interface Call {
  readonly caller: RestCaller;
  readonly target: RouteTarget;
  readonly args: Arguments;
  /** The URL's query string as it was written. Conditional updates and deletes read this in place of `args`. */
  readonly query: string;
  readonly preconditions: Preconditions;
  readonly resource: Json | undefined;
}

export interface RestAnswer {
  readonly status: number;
  /** A resource, as JSON text. */
  readonly json?: string;
  /** An OperationOutcome about the request itself, as JSON text. */
  readonly outcome?: string;
  /** The version that was read or written. */
  readonly stored?: StoredResource;
  /** Relative to the base URL. */
  readonly location?: string;
  /** Texts for the `Warning` header. `outcome` has them too, but a reply that holds a resource cannot carry it. */
  readonly warnings?: readonly string[];
}

interface Address {
  readonly method: 'GET' | 'POST' | 'PUT' | 'DELETE';
  /** Below the base URL. `:type`, `:id` and `:version` each stand for one segment. */
  readonly path: string;
  /** Its label in metrics and logs. */
  readonly operation: string;
  /** What its body holds. `arguments` are a form or a Parameters resource. */
  readonly body?: 'arguments' | 'resource';
  readonly isPublic?: true;
}

/** A write route only returns a `WriteRequest`, so that a transaction can hand many to the service at once. */
export type Route = Address & ({ answer(call: Call): Promise<RestAnswer> } | { write(call: Call): WriteRequest });

export interface Routed {
  readonly route: Route;
  readonly target: RouteTarget;
}
