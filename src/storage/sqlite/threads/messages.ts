// The messages between the main thread and a worker. Objects lose their class in a message, so errors go as data.
import { type ErrorKind, LastnError } from '../../../fhir/errors.ts';
import type { Deadline } from '../../deadline.ts';
import { TooManyHits } from '../../observation-index.ts';
import { explain } from '../file/connection.ts';
import { StoreDamaged } from '../file/damage.ts';

export interface ThreadData {
  readonly role: 'reader' | 'writer';
  readonly file: string;
}

export interface Job<Input> {
  readonly input: Input;
  readonly deadline: Deadline['parts'];
}

export interface Failure {
  readonly kind: ErrorKind | 'too-many-hits' | 'damaged' | 'unexpected';
  readonly message: string;
}

/** A worker answers its jobs in the order they came. `spent` is how much of its budget the job used. */
export type Answer<Output> = ({ readonly output: Output } | { readonly failure: Failure }) & {
  readonly spent?: number;
};

export function failureOf(thrown: unknown): Failure {
  const error = explain(thrown);
  if (error instanceof StoreDamaged) return { kind: 'damaged', message: error.sign };
  const kind = error instanceof LastnError ? error.kind : error instanceof TooManyHits ? 'too-many-hits' : 'unexpected';
  return { kind, message: error instanceof Error ? error.message : String(error) };
}

export function errorOf({ kind, message }: Failure): Error {
  if (kind === 'too-many-hits') return new TooManyHits();
  if (kind === 'damaged') return new StoreDamaged(message);
  return kind === 'unexpected' ? new Error(message) : new LastnError(kind, message);
}
