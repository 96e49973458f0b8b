import { type ApiError, asApiError } from './errors.ts';

/** Runs one load at a time for one part of the page, so that a slow old answer never replaces a newer one. */
export class Loader {
  private current = new AbortController();

  /** Cancels the previous load and starts this one. `failed` is never called for a cancelled load. */
  start(load: (signal: AbortSignal) => Promise<void>, failed: (error: ApiError) => void): void {
    this.cancel();
    const { signal } = this.current;
    load(signal).catch((error: unknown) => {
      if (!signal.aborted) failed(asApiError(error));
    });
  }

  cancel(): void {
    this.current.abort();
    this.current = new AbortController();
  }
}
