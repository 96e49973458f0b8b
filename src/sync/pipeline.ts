/** One batch is stored while the next is prepared. */
const BATCHES_UNDER_WAY = 2;

/** Lets a download go on while its batches are stored. */
export class Pipeline {
  /** Oldest first. None rejects. */
  private readonly underWay: Promise<void>[] = [];
  private readonly failures: unknown[] = [];

  /** Resolves once there is room for another. `then` runs when this batch and all before it are stored. */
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
