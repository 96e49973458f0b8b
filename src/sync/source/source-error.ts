import { LastnError } from '../../fhir/errors.ts';

const LONGEST_DETAIL = 500;

interface Circumstances {
  readonly status?: number;
  /** Whether the body was HTML, as when a proxy answers in the source's place. */
  readonly webPage?: boolean;
  /** Whether the same request may succeed soon. */
  readonly transient?: boolean;
  readonly retryAfterMs?: number;
  /** The source's own words, or an id. They may concern a patient, so only an operator's terminal shows them. */
  readonly detail?: string;
}

/** A failure to get something from the source. Its message holds no token and nothing of a patient. */
export class SourceError extends LastnError {
  constructor(
    message: string,
    readonly circumstances: Circumstances = {},
  ) {
    super(circumstances.transient ? 'unavailable' : 'setup', message);
  }

  /** The same failure, with advice after it. */
  advising(advice: string): SourceError {
    return new SourceError(`${this.message} ${advice}`, this.circumstances);
  }

  /** The same failure, with these secrets removed from its `detail`, which is also cut to a readable length. */
  without(secrets: readonly string[]): SourceError {
    const detail = secrets.reduce((text, secret) => text?.replaceAll(secret, '…'), this.circumstances.detail);
    return new SourceError(this.message, { ...this.circumstances, detail: detail?.slice(0, LONGEST_DETAIL) });
  }

  /** The same failure, with the resource that it concerns. */
  about(reference: string): SourceError {
    const { detail } = this.circumstances;
    return new SourceError(this.message, {
      ...this.circumstances,
      detail: detail ? `${reference}: ${detail}` : reference,
    });
  }
}

type HttpError = SourceError & { readonly circumstances: { readonly status: number } };

export function hasStatus(error: unknown, statuses: readonly number[]): error is HttpError {
  return error instanceof SourceError && statuses.includes(error.circumstances.status ?? 0);
}

/** The source does not accept the request as it is written. */
export const MALFORMED: readonly number[] = [400, 422];
export const ABSENT: readonly number[] = [404, 410];
/** The source will not answer this request, though it may answer another. */
export const DECLINED: readonly number[] = [...MALFORMED, ...ABSENT, 403, 405, 501];
