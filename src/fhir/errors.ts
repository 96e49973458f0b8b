export type ErrorKind =
  | 'invalid'
  | 'unauthenticated'
  | 'forbidden'
  | 'not-found'
  | 'gone'
  | 'conflict'
  | 'precondition-failed'
  | 'limit'
  /** A limit on the size of a body or resource. */
  | 'too-large'
  | 'timeout'
  | 'unavailable'
  | 'storage-full'
  /** A setting, server or store that only an operator can put right. */
  | 'setup';

/** A failure whose message is written for the caller. It may quote their data, so logs take only its kind. */
export class LastnError extends Error {
  constructor(
    readonly kind: ErrorKind,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
    this.name = 'LastnError';
  }
}

export function invalid(message: string): LastnError {
  return new LastnError('invalid', message);
}

/** The caller's text, made safe and short enough to stand in a message. */
export function quote(text: string): string {
  return JSON.stringify(text.length > 100 ? `${text.slice(0, 100)}…` : text);
}

/** Runs `read`, and prefixes the message of any `LastnError` that it throws with `place`. */
export function at<T>(place: string | undefined, read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw placed(place, error);
  }
}

export function placed(place: string | undefined, error: unknown): unknown {
  return place && error instanceof LastnError ? new LastnError(error.kind, `${place}: ${error.message}`) : error;
}
