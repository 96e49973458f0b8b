import { writeSync } from 'node:fs';
import pino, { type DestinationStream } from 'pino';

const BATCH_MS = 100;
const BATCH_CHARACTERS = 16_384;
const MOST_UNWRITTEN_BYTES = 64 * 2 ** 20;

/** Writes lines in batches, off the event loop. A full disk must neither end the server nor keep it from ending. */
export function standardOutput(): DestinationStream {
  const reported = new Set<string>();
  const report = (trouble: string): void => {
    if (!reported.has(trouble)) console.error(`lastn: warning: ${trouble}`);
    reported.add(trouble);
  };
  const failed = (error: unknown): void =>
    report(`The log cannot be written (${(error as NodeJS.ErrnoException).code}).`);
  const output = pino
    .destination({ sync: false, maxLength: MOST_UNWRITTEN_BYTES })
    .on('error', failed)
    .on('drop', () => report('Log lines, audit lines among them, are being lost: standard output does not take them.'));

  let batch = '';
  let timer: NodeJS.Timeout | undefined;
  const send = (): void => {
    clearTimeout(timer);
    output.write(batch);
    batch = '';
  };
  // The timer delays an orderly exit until all is written, so this listener is for a sudden exit. It must run before
  // pino's own flush, which retries a failing write for ever.
  process.prependListener('exit', () => {
    output.destroy();
    try {
      if (batch) writeSync(1, batch);
    } catch (error) {
      failed(error);
    }
  });
  return {
    write(line): void {
      if (!batch) timer = setTimeout(send, BATCH_MS);
      batch += line;
      if (batch.length >= BATCH_CHARACTERS) send();
    },
  };
}
