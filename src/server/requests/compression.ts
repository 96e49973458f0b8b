import { promisify } from 'node:util';
import { brotliCompress, brotliCompressSync, constants, gzip, gzipSync } from 'node:zlib';
import Negotiator from 'negotiator';

export type Encoding = 'gzip' | 'br';

/** A shorter body fits in one packet as it is. */
const LEAST_BYTES = 1400;
/** Up to this size, compressing on the main thread costs it less than handing the work to another thread. */
const MOST_BYTES_AT_ONCE = 32 * 1024;
const COMPRESSIBLE = /^text\/|^[^;]*[/+](json|xml|javascript)\b/i;

/** An answer is compressed on each request, so its level is fast. A file is compressed once, so its level is high. */
const LEVELS = { answer: { gzip: 3, br: 2 }, file: { gzip: 9, br: 7 } };
const IN_THREAD = { gzip: promisify(gzip), br: promisify(brotliCompress) };
const AT_ONCE = { gzip: gzipSync, br: brotliCompressSync };

const compressedFiles = new WeakMap<Buffer, Partial<Record<Encoding, Promise<Buffer>>>>();

export function gainsByCompression(contentType: string | undefined, bytes: number): boolean {
  return bytes >= LEAST_BYTES && COMPRESSIBLE.test(contentType ?? '');
}

/** The published types of `negotiator` lack its `preferred` option. */
interface Preferring {
  encoding(available: string[], options: { preferred: string[] }): string | undefined;
}

/** The best coding that an Accept-Encoding header allows (RFC 9110, section 12.5.3), or undefined for none. */
export function chooseEncoding(header: string | undefined): Encoding | undefined {
  if (!header) return undefined;
  const negotiator: Preferring = new Negotiator({
    headers: { 'accept-encoding': header.replace(/\bx-gzip\b/gi, 'gzip') },
  });
  // A client that only says `*` may be old, so it gets gzip.
  const preferred = /\bbr\b/i.test(header) ? ['br', 'gzip'] : ['gzip', 'br'];
  const best = negotiator.encoding([...preferred, 'identity'], { preferred });
  return best === 'br' || best === 'gzip' ? best : undefined;
}

/** A Buffer is a static file that is sent repeatedly, so its compressed forms are cached while the Buffer lives. */
export function compress(body: string | Buffer, bytes: number, encoding: Encoding): Buffer | Promise<Buffer> {
  const level = LEVELS[typeof body === 'string' ? 'answer' : 'file'][encoding];
  const params = { [constants.BROTLI_PARAM_QUALITY]: level, [constants.BROTLI_PARAM_SIZE_HINT]: bytes };
  const options = encoding === 'gzip' ? { level } : { params };
  if (typeof body === 'string') return (bytes <= MOST_BYTES_AT_ONCE ? AT_ONCE : IN_THREAD)[encoding](body, options);
  const known = compressedFiles.get(body) ?? {};
  compressedFiles.set(body, known);
  known[encoding] ??= IN_THREAD[encoding](body, options);
  return known[encoding];
}
