import { LastnError } from '../fhir/errors.ts';

/** What an import has to say besides its counts. A place is a file, with a line or an entry's path where it has one. */
export interface Notices {
  /** Reports data that could not be loaded. */
  rejected(place: string, cause: string): void;
  /** Reports input that was passed over because it is not data to load. */
  skipped(place: string, reason: string): void;
  warning(message: string): void;
}

/** Runs `read`. If it throws a `LastnError`, the input at `place` is reported as rejected and undefined is returned. */
export function orReject<T>(notices: Notices, place: string, read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof LastnError)) throw error;
    notices.rejected(place, error.message);
    return undefined;
  }
}

/** Thrown for a whole file that is not FHIR. The file is rejected if the user named it, and skipped otherwise. */
export class NotFhir extends Error {}

/** A fault that ends the reading of a file. */
export class Unreadable extends Error {
  constructor(
    message: string,
    readonly line?: number,
  ) {
    super(message);
  }
}
