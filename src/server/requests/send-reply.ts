import type { IncomingMessage, ServerResponse } from 'node:http';
import type { HttpReply, StreamedReply } from '../../http/messages.ts';
import { bearerTokenOf } from '../tokens/tokens.ts';
import { chooseEncoding, compress, gainsByCompression } from './compression.ts';
import type { CrossSiteGuard } from './cross-site.ts';
import { discardBody, hasBody } from './request-body.ts';

type Headers = Record<string, string>;

/** The reply's own headers, and those that every reply gets. */
export function headersOf(
  request: IncomingMessage,
  reply: HttpReply | StreamedReply,
  requestId: string,
  guard: CrossSiteGuard,
): Headers {
  const headers: Headers = {
    'cache-control': 'no-store',
    'x-content-type-options': 'nosniff',
    'x-request-id': requestId,
  };
  for (const name in reply.headers) headers[name.toLowerCase()] = reply.headers[name] ?? '';
  if (reply.status === 401) {
    // RFC 6750, section 3.1: a request without a token gets no error code.
    const error = bearerTokenOf(request.headers.authorization) ? ', error="invalid_token"' : '';
    headers['www-authenticate'] = `Bearer realm="lastn"${error}`;
  }
  if (reply.status === 408) headers.connection = 'close';
  guard.addCorsHeaders(request.headers, headers);
  return headers;
}

export async function sendReply(response: ServerResponse, reply: HttpReply, headers: Headers): Promise<void> {
  const { req: request } = response;
  const { status } = reply;
  let { body } = reply;
  let length = Buffer.byteLength(body);
  if (gainsByCompression(headers['content-type'], length)) {
    headers.vary = headers.vary ? `${headers.vary}, Accept-Encoding` : 'Accept-Encoding';
    const encoding = chooseEncoding(request.headers['accept-encoding']);
    if (encoding) {
      body = await compress(body, length, encoding);
      length = body.length;
      headers['content-encoding'] = encoding;
    }
  }
  if (status !== 204 && status !== 304) headers['content-length'] = String(length);
  response.writeHead(status, headers);

  const stillSending = hasBody(request) && !request.complete && !request.destroyed && status !== 408;
  if (stillSending) {
    // Ending the reply may close the connection, so wait for the rest of the request first. Content-Length already
    // tells the client that the reply is complete.
    response.write(body);
    discardBody(request, () => response.end());
  } else response.end(body);
}

/**
 * Sends each chunk as it comes, and takes the next only when the connection has room. Resolves when the stream has
 * ended, the client has left, or `stop` has settled. Nothing is compressed, because a compressor would take more memory
 * than everything else that a stream holds.
 */
export async function sendStream(
  response: ServerResponse,
  { status, stream }: StreamedReply,
  headers: Headers,
  stop: Promise<unknown>,
): Promise<void> {
  const reader = stream.getReader();
  let open = true;
  let resume: (() => void) | undefined;
  const cancel = (): void => {
    open = false;
    resume?.();
    // If the stream has failed, the read loop below already gets that error.
    reader.cancel().catch(() => {});
  };
  // Listen on the socket: a reply that is queued behind another on its connection gets no `close` event of its own.
  const { socket } = response.req;
  socket.on('close', cancel);
  response.on('drain', () => resume?.());
  if (socket.destroyed) cancel();
  void stop.then(cancel);

  // The last header keeps nginx from collecting the chunks.
  response.writeHead(status, { ...headers, 'cache-control': 'no-store, no-transform', 'x-accel-buffering': 'no' });
  try {
    for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
      if (response.write(chunk.value) || !open) continue;
      await new Promise<void>((resolve) => {
        resume = resolve;
      });
    }
  } finally {
    socket.off('close', cancel);
  }
  // A client that has stopped reading would never let the reply end.
  if (response.writableNeedDrain && !open) response.destroy();
  else response.end();
}
