export class ApiError extends Error {
  constructor(
    message: string,
    /** The error's `extensions.code`. */
    readonly code?: string,
  ) {
    super(message);
  }
}

/** A caveat that the server sends along with a usable answer. */
export interface Warning {
  readonly message: string;
  readonly subject?: string;
}

export interface Reply<Data> {
  readonly extensions?: { readonly warnings?: readonly Warning[] };
  readonly data?: Data | null;
  readonly errors?: readonly { message: string; extensions?: { code?: unknown } }[];
}

/** Any error fails the whole reply: half an answer would read as "no such result". */
export function errorOf({ errors }: Reply<unknown>): ApiError | undefined {
  const [error] = errors ?? [];
  return error && new ApiError(error.message, String(error.extensions?.code));
}

export function asApiError(error: unknown): ApiError {
  return error instanceof ApiError ? error : new ApiError(error instanceof Error ? error.message : String(error));
}

/** Whether the server refuses this caller, as opposed to failing for the moment. */
export function isRefusal({ code }: ApiError): boolean {
  return code === 'UNAUTHENTICATED' || code === 'FORBIDDEN';
}
