import { createGunzip, type Gunzip } from 'node:zlib';
import { Unreadable } from '../notices.ts';
import { ByteStream } from './byte-stream.ts';

/** A download may be compressed once by its author and once more on its way. */
const MOST_LAYERS = 2;

export async function decompressed(bytes: ByteStream): Promise<ByteStream> {
  let stream = bytes;
  for (let layer = 0; layer < MOST_LAYERS; layer++) {
    const head = await stream.peek(2);
    if (head[0] === 0x1f && head[1] === 0x8b) stream = new ByteStream(inflate(stream));
  }
  return stream;
}

async function* inflate(compressed: ByteStream): AsyncGenerator<Buffer> {
  const gunzip = createGunzip({ chunkSize: 2 ** 16 });
  feed(compressed, gunzip).catch((error) => gunzip.destroy(error));
  try {
    yield* gunzip;
  } catch (error) {
    // A stream's iterator drops what it has buffered when the stream fails.
    const buffered: Buffer | null = gunzip.read();
    if (buffered) yield buffered;
    if (error instanceof Unreadable) throw error;
    const { code, message } = error as NodeJS.ErrnoException;
    if (code === 'Z_BUF_ERROR') throw new Unreadable('The gzip data is cut short.');
    throw new Unreadable(`The gzip data is damaged (${message}). Import a sound copy: what came before may be wrong.`);
  }
}

/**
 * Unlike a pipe, this ends the input only after the last chunk is inflated, so a truncated file yields all it holds.
 */
async function feed(compressed: ByteStream, gunzip: Gunzip): Promise<void> {
  for await (const chunk of compressed) {
    await new Promise((written) => gunzip.write(chunk, written));
    if (gunzip.destroyed) return;
  }
  gunzip.end();
}
