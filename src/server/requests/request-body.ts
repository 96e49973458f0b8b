import type { IncomingMessage, ServerResponse } from 'node:http';
import { promisify } from 'node:util';
import { brotliDecompress, gunzip, inflate, inflateRaw } from 'node:zlib';
import { invalid, LastnError, quote } from '../../fhir/errors.ts';
import { weightOfStructure } from '../../storage/budget.ts';
import type { Deadline } from '../../storage/deadline.ts';
import { Refusal } from './refusal.ts';

type Decompress = (bytes: Buffer, options: { maxOutputLength: number }) => Promise<Buffer>;

const DECOMPRESSORS = new Map<string, Decompress>([
  ['gzip', promisify(gunzip)],
  ['x-gzip', promisify(gunzip)],
  ['br', promisify(brotliDecompress)],
  // Some clients leave out the zlib header. A header is there if the low four bits of the first byte are 8.
  ['deflate', (bytes, options) => promisify((bytes.readUInt8(0) & 0x0f) === 8 ? inflate : inflateRaw)(bytes, options)],
]);
/** The decoder also drops a byte-order mark. */
const UTF8 = new TextDecoder('utf-8', { fatal: true });
/** A body is in memory four times: as text, parsed, written out as it will be stored, and handed to the backend. */
const COPIES = 4;
const LINGER_MS = 10_000;

export function hasBody({ headers }: IncomingMessage): boolean {
  return headers['transfer-encoding'] !== undefined || Number(headers['content-length']) > 0;
}

export async function readBody(
  request: IncomingMessage,
  response: ServerResponse,
  limit: number,
  deadline: Deadline,
): Promise<string> {
  const { headers } = request;
  const encoding = headers['content-encoding']?.toLowerCase() || 'identity';
  const decompress = DECOMPRESSORS.get(encoding);
  if (!decompress && encoding !== 'identity') {
    throw new Refusal(415, 'invalid', `Content-Encoding ${quote(encoding)} is not supported. Use gzip, deflate or br.`);
  }
  if (Number(headers['content-length']) > limit) throw tooLarge(limit);
  if (headers.expect !== undefined && request.httpVersion === '1.1') response.writeContinue();

  let bytes = await receive(request, limit, deadline);
  if (decompress && bytes.length > 0) {
    bytes = await decompress(bytes, { maxOutputLength: limit }).catch(({ code }: NodeJS.ErrnoException) => {
      if (code === 'ERR_BUFFER_TOO_LARGE') throw tooLarge(limit);
      throw invalid(`The request body is not whole ${encoding} data, as its Content-Encoding says.`);
    });
  }
  // Charge the memory budget before parsing, since `{},` takes twenty times its length once it is parsed.
  deadline.budget.spend(COPIES * bytes.length);
  const text = decode(bytes);
  deadline.budget.spend(weightOfStructure(text));
  return text;
}

function decode(bytes: Buffer): string {
  try {
    return UTF8.decode(bytes);
  } catch {
    throw invalid('The request body is not valid UTF-8. Convert it, and send it again.');
  }
}

function receive(request: IncomingMessage, limit: number, deadline: Deadline): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let size = 0;
    const timer = setTimeout(() => fail(new Refusal(408, 'timeout', deadline.error().message)), deadline.remaining());
    const fail = (error: LastnError): void => {
      clearTimeout(timer);
      request.off('data', take);
      chunks.length = 0;
      reject(error);
    };
    const take = (chunk: Buffer): void => {
      size += chunk.length;
      if (size > limit) fail(tooLarge(limit));
      else chunks.push(chunk);
    };
    const cutOff = (): void => fail(invalid('The connection closed before the request body was whole.'));
    if (request.destroyed) return cutOff();
    request.on('data', take).on('error', cutOff);
    request.on('end', () => {
      clearTimeout(timer);
      resolve((chunks.length === 1 && chunks[0]) || Buffer.concat(chunks));
    });
  });
}

/**
 * Gives a client that was refused in mid-body some time to finish sending. Closing at once would reset the connection,
 * and the client would never read the refusal.
 */
export function discardBody(request: IncomingMessage, then: () => void): void {
  const timer = setTimeout(() => request.socket.destroy(), LINGER_MS).unref();
  request.resume().once('close', () => {
    clearTimeout(timer);
    then();
  });
}

function tooLarge(limit: number): LastnError {
  const message = `The request body is above the limit of ${limit} bytes (LASTN_MAX_BODY_BYTES), after decompression.`;
  return new LastnError('too-large', message);
}
