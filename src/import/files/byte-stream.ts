/** A stream that allows looking ahead. A read error is thrown only after all the bytes before it have been read. */
export class ByteStream implements AsyncIterable<Buffer> {
  private readonly chunks: AsyncIterator<Buffer>;
  private held: Buffer[] = [];
  private heldBytes = 0;
  private ended = false;
  private failure: unknown;

  constructor(chunks: AsyncIterable<Buffer>) {
    this.chunks = chunks[Symbol.asyncIterator]();
  }

  /** Whether the input has ended, so that nothing follows the bytes already peeked at. */
  get exhausted(): boolean {
    return this.ended;
  }

  /** Returns at least the first `bytes` bytes, or all of a shorter input, without consuming them. */
  async peek(bytes: number): Promise<Buffer> {
    while (this.heldBytes < bytes && (await this.hold()));
    return this.joined();
  }

  /** Like `peek`, but counts lines that are not blank. Undefined if the first line is longer than `mostBytes`. */
  async peekLines(lines: number, mostBytes: number): Promise<Buffer | undefined> {
    let found = 0;
    let chunk: Buffer | undefined = await this.peek(1);
    for (; chunk; chunk = this.heldBytes > mostBytes ? undefined : await this.hold()) {
      for (let start = 0, end = chunk.indexOf(0x0a); end >= 0; start = end + 1, end = chunk.indexOf(0x0a, start)) {
        if (end - start > 1 && ++found === lines) return this.joined();
      }
    }
    return found === 0 && this.heldBytes > mostBytes ? undefined : this.joined();
  }

  /** Reads the whole input. Returns undefined as soon as that exceeds `mostBytes`. */
  async whole(mostBytes: number): Promise<Buffer | undefined> {
    while (this.heldBytes <= mostBytes && (await this.hold()));
    if (this.heldBytes > mostBytes) return undefined;
    this.throwFailure();
    const all = this.joined();
    this.held = [];
    return all;
  }

  /** Drops bytes that `peek` has returned. */
  skip(bytes: number): void {
    this.held = [this.joined().subarray(bytes)];
    this.heldBytes -= bytes;
  }

  throwFailure(): void {
    if (this.failure) throw this.failure;
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Buffer> {
    while (this.held.length > 0 || (await this.hold())) yield* this.held.splice(0);
    this.throwFailure();
  }

  private async hold(): Promise<Buffer | undefined> {
    if (this.ended) return undefined;
    try {
      const { done, value } = await this.chunks.next();
      if (!done) {
        this.held.push(value);
        this.heldBytes += value.length;
        return value;
      }
    } catch (error) {
      this.failure = error;
    }
    this.ended = true;
    return undefined;
  }

  private joined(): Buffer {
    const all = (this.held.length === 1 && this.held[0]) || Buffer.concat(this.held);
    this.held = [all];
    return all;
  }
}
