import { Unreadable } from '../notices.ts';

export interface Line {
  readonly number: number;
  /** Undefined for a line that is too long, which is passed over without being held. */
  readonly bytes: Buffer | undefined;
}

/** Yields, for each chunk, the lines that end in it. Empty lines are left out. */
export async function* linesOf(chunks: AsyncIterable<Buffer>, mostBytes: number): AsyncGenerator<Line[]> {
  let number = 1;
  let begun: Buffer[] = [];
  let length = 0;
  const finish = (last: Buffer): Line => {
    if (length > mostBytes) return { number, bytes: undefined };
    return { number, bytes: begun.length === 0 ? last : Buffer.concat([...begun, last]) };
  };
  try {
    for await (const chunk of chunks) {
      const lines: Line[] = [];
      let start = 0;
      for (let end = chunk.indexOf(0x0a); end >= 0; end = chunk.indexOf(0x0a, start)) {
        length += end - start;
        if (length > 0) lines.push(finish(chunk.subarray(start, end)));
        number++;
        begun = [];
        length = 0;
        start = end + 1;
      }
      length += chunk.length - start;
      if (length > mostBytes) begun = [];
      else begun.push(chunk.subarray(start));
      yield lines;
    }
  } catch (error) {
    throw error instanceof Unreadable ? new Unreadable(`${error.message} The rest was not read.`, number) : error;
  }
  if (length > 0) yield [finish(Buffer.alloc(0))];
}
