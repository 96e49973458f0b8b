import { DECLINED, hasStatus } from './source/source-error.ts';

/** One batch is stored while the next is prepared. */
const BATCHES_UNDER_WAY = 2;

/** Lets a download go on while its batches are stored. */
export class Pipeline {
  /** The batches being stored, oldest first. These promises never reject: errors go to `failures`. */
  private readonly underWay: Promise<void>[] = [];
  private readonly failures: unknown[] = [];

  /** Resolves once there is room for another batch. `then` runs when this batch and all before it are stored. */
  async add(storing: Promise<unknown>, then?: () => Promise<void> | void): Promise<void> {
    const fail = (error: unknown): void => void this.failures.push(error);
    const stored = Promise.all([this.underWay.at(-1), storing.catch(fail)]);
    this.underWay.push(stored.then(() => (this.failures.length === 0 ? then?.() : undefined)).catch(fail));
    if (this.underWay.length === BATCHES_UNDER_WAY) await this.underWay.shift();
    if (this.failures.length > 0) throw this.failures[0];
  }

  async finish(): Promise<void> {
    await this.underWay.at(-1);
    if (this.failures.length > 0) throw this.failures[0];
  }
}

/** Enough to hide the source's latency, and few enough not to look like a flood. */
const REQUESTS_AT_ONCE = 4;

/**
 * Works on a few items at a time, and throws the first failure once all work has ended. If the source declines an item,
 * such as a restricted patient, the others go on. After any other failure, no new item is started.
 */
export async function forEachAtOnce<T>(items: readonly T[], work: (item: T) => Promise<unknown>): Promise<void> {
  const declined: unknown[] = [];
  const failed: unknown[] = [];
  let next = 0;
  const worker = async (): Promise<void> => {
    while (next < items.length && failed.length === 0) {
      await work(items[next++] as T).catch((error) => (hasStatus(error, DECLINED) ? declined : failed).push(error));
    }
  };
  await Promise.all(Array.from({ length: REQUESTS_AT_ONCE }, worker));
  if (failed.length + declined.length > 0) throw failed[0] ?? declined[0];
}
