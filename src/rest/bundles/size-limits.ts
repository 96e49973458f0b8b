// A small Bundle can ask for a very large reply, which is built in memory.
import { LastnError } from '../../fhir/errors.ts';
import type { RestAnswer } from '../call.ts';
import type { Entry } from './entries.ts';

const MOST_ENTRIES = 100_000;
const MOST_MEBIBYTES_READ = 64;

export function checkEntryCount(count: number): void {
  if (count <= MOST_ENTRIES) return;
  throw new LastnError('limit', `A Bundle takes at most ${MOST_ENTRIES} entries, and this has ${count}. Split it.`);
}

/** Limits the total size of what the reads of one Bundle return. */
export class ReplyBudget {
  private left = MOST_MEBIBYTES_READ * 2 ** 20;

  charging(entry: Entry): Entry {
    if ('request' in entry) return entry;
    let charged = 0;
    const answer = async (): Promise<RestAnswer> => {
      // A transaction runs each read before and after its writes, and only the second answer counts.
      this.charge(-charged);
      const answered = await entry.answer();
      charged = answered.json?.length ?? 0;
      this.charge(charged);
      return answered;
    };
    return { ...entry, answer };
  }

  private charge(size: number): void {
    this.left -= size;
    if (this.left >= 0) return;
    throw new LastnError(
      'limit',
      `The reads of one Bundle return at most ${MOST_MEBIBYTES_READ} MiB. Send them apart.`,
    );
  }
}
