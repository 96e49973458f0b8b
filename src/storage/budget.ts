// Every weight here is an estimate of bytes of memory. Time grows in step with memory, so a budget limits both.
import { getHeapStatistics } from 'node:v8';
import { LastnError } from '../fhir/errors.ts';

const HEAP = getHeapStatistics().heap_size_limit;

/** A third of the heap leaves room for the server itself, for garbage and for the error of the estimates. */
export const DEFAULT_BUDGET_BYTES = Math.min(2 ** 30, Math.floor(HEAP / 3));

/** What all the requests under way may hold together. */
const SHARED_BYTES = HEAP / 2;
/** A request is never refused on account of others until it has spent this much. */
const SMALL_BYTES = SHARED_BYTES / 64;
let spentByAll = 0;

const ENDED = new LastnError('timeout', 'The request has ended.');

const OBJECT = 48;
const MEMBER = 24;
/** A text is held as it was read, then parsed or copied into a reply, and then once more as the reply is joined. */
const CHARACTER = 3;
/** A measured value is converted, sorted and summed, mostly in copies. */
const COPIES_OF_VALUES = 4;

/** How much one request may read, build and send. Once it has refused, it refuses everything. */
export class Budget {
  /** The budget of command-line tasks, which limit their memory by working in batches. */
  static readonly UNLIMITED = new Budget(Infinity);

  spent = 0;
  refusal: LastnError | undefined;

  /** Spending also counts against `within`: a parent budget, or the total of this process's requests. */
  constructor(
    private readonly limit: number,
    private within?: Budget | 'process',
  ) {}

  get room(): number {
    if (this.refusal) return 0;
    return this.within instanceof Budget ? this.within.room : this.limit - this.spent;
  }

  /** Call this before building the data that it pays for, or after each small piece. */
  spend(bytes: number): void {
    if (this === Budget.UNLIMITED) return;
    if (this.refusal) throw this.refusal;
    this.spent += bytes;
    if (this.within instanceof Budget) this.within.spend(bytes);
    else if (this.within) spentByAll += bytes;
    if (this.spent > this.limit) this.refusal = tooLarge(this.limit);
    else if (this.within === 'process' && this.crowdsOthers()) this.refusal = busy();
    if (this.refusal) throw this.refusal;
  }

  /** Pays for a stored resource's JSON text. A deleted resource has no text, and costs nothing. */
  spendOnJson(text: string | null | undefined): void {
    if (text && this !== Budget.UNLIMITED) this.spend(CHARACTER * text.length + weightOfStructure(text));
  }

  /** Returns a child budget for work that discards what it reads. Its `release` gives back what it has spent. */
  part(): Budget {
    return this === Budget.UNLIMITED ? this : new Budget(Infinity, this);
  }

  /**
   * Gives back all that was spent. Work that is still running has no caller left, so its further spending is refused.
   */
  release(): void {
    if (this === Budget.UNLIMITED) return;
    this.refusal ??= ENDED;
    this.giveBack(this.spent);
    this.within = undefined;
  }

  private giveBack(bytes: number): void {
    this.spent -= bytes;
    if (this.within instanceof Budget) this.within.giveBack(bytes);
    else if (this.within) spentByAll -= bytes;
  }

  private crowdsOthers(): boolean {
    return spentByAll > Math.max(SHARED_BYTES, this.limit) && this.spent > SMALL_BYTES;
  }
}

function tooLarge(limit: number): LastnError {
  const named = `${limit} bytes of memory (LASTN_MAX_REQUEST_BYTES)`;
  return new LastnError(
    'too-large',
    `The request needs more than its limit of ${named}. Ask for less, or send less, at a time.`,
  );
}

function busy(): LastnError {
  return new LastnError('unavailable', "Other large requests are using the server's memory. Try again in a moment.");
}

/** Estimates the memory of a parsed JSON text, apart from its strings. For speed, punctuation in strings counts too. */
export function weightOfStructure(text: string): number {
  return OBJECT * (occurrences(text, '{') + occurrences(text, '[')) + MEMBER * occurrences(text, ',');
}

function occurrences(text: string, sign: string): number {
  let count = 0;
  for (let at = text.indexOf(sign); at >= 0; at = text.indexOf(sign, at + 1)) count++;
  return count;
}

/**
 * Estimates the memory of plain data that is not deeply nested, such as an index's answer. Strings are left out, as
 * they are shared or paid for separately. `copies` is how many times as much will be built from its objects.
 */
export function weightOf(value: unknown, copies = 1): number {
  if (typeof value !== 'object' || value === null) return 0;
  if (ArrayBuffer.isView(value)) return OBJECT + COPIES_OF_VALUES * value.byteLength;
  let weight = copies * OBJECT;
  if (Array.isArray(value)) for (const item of value) weight += copies * MEMBER + weightOf(item, copies);
  else for (const name in value) weight += copies * MEMBER + weightOf((value as Record<string, unknown>)[name], copies);
  return weight;
}
