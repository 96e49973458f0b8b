// https://hl7.org/fhir/uv/bulkdata/export.html
import { setTimeout as sleep } from 'node:timers/promises';
import { listOf, numberOf, objectsOf, textOf } from '../../fhir/elements.ts';
import { invalid, LastnError } from '../../fhir/errors.ts';
import { isObject, type JsonObject } from '../../fhir/json.ts';
import { type Line, linesOf } from '../../import/files/lines.ts';
import { inBatches } from '../../storage/batches.ts';
import { Pipeline } from '../concurrency.ts';
import { errorsIn, isWebPage, notJson, parsedOrNull } from './failures.ts';
import { isAsSafe, type SourceReply } from './http.ts';
import { withOnePort } from './links.ts';
import { spoken, waitAskedBy } from './pace.ts';
import { nextLinkOf } from './page.ts';
import { idOrDigest, readJson, type Sighting, sightingOf, timeOf } from './sighting.ts';
import type { Source } from './source.ts';
import { DECLINED, hasStatus, SourceError } from './source-error.ts';

export interface ExportFile {
  readonly type: string;
  readonly url: URL;
  readonly count: number | undefined;
  readonly needsToken: boolean;
}

export interface Manifest {
  readonly transactionTime: number | undefined;
  readonly files: readonly ExportFile[];
  /** Whether the source says that it could not export everything, or does not say what a file holds. */
  readonly hasErrors: boolean;
}

export const EXPORTED_TYPES = ['Patient', 'Observation'];
const LONGEST_POLL_MS = 30_000;
/** Matches a failure in a job's `X-Progress` header, but not a count such as "0 failed" or "failed: 0". */
const FAILED = /(?<!\d )\b(failed|cancell?ed|aborted)\b(?!\W{1,2}\d)/i;

/** Asks the source to begin an export, and returns the job's status URL as the source wrote it. */
export async function startExport(source: Source): Promise<string> {
  const { group } = source.settings;
  const what = 'a request for $export';
  const start = (path: string): Promise<string> => {
    const url = source.url(path, { _type: EXPORTED_TYPES.join() });
    const headers = { accept: 'application/fhir+json', prefer: 'respond-async' };
    return source.http.get({ url, what, headers }, async (reply) => {
      const location = reply.headers.get('content-location');
      if (reply.status === 202 && location) return location;
      throw new SourceError(`The source answered ${what} without starting a job.`, { status: 501 });
    });
  };
  try {
    return await start(group ? `Group/${group}/$export` : '$export');
  } catch (error) {
    if (!hasStatus(error, DECLINED)) throw error;
    throw error.advising('If it offers no Bulk Data export, leave out --load export.');
  }
}

/** Waits until the job is done, and returns its manifest. */
export async function manifestOf(source: Source, statusUrl: string): Promise<Manifest> {
  const status = source.link(statusUrl, source.url(''));
  const pages = [await whenDone(source, status)];
  const linked = new Set<string>();
  for (const page of pages) {
    const next = nextLinkOf(page);
    if (next && !linked.has(next)) pages.push(await whenDone(source, source.link(next, status)));
    if (next) linked.add(next);
  }
  // A file may be on any host. If that is the source's internal host, the file is fetched through the configured URL.
  const ownOrigins = [withOnePort(statusUrl), ...source.baseUrls].map(
    (url) => (URL.canParse(url, status.href) ? new URL(url, status) : status).origin,
  );
  const fileOf = ({ type, url: written, count }: JsonObject, { requiresAccessToken }: JsonObject): ExportFile => {
    const text = withOnePort(textOf(written) ?? '');
    const named = text && URL.canParse(text, status.href) ? new URL(text, `${source.settings.url}/`) : undefined;
    const internal = named && named.origin !== status.origin && ownOrigins.includes(named.origin);
    const url = internal ? source.link(text, status) : named;
    if (!url || !isAsSafe(url, status)) {
      throw new SourceError("The export's manifest names a file without a URL, or with one that is not https.");
    }
    return { type: String(type), url, count: numberOf(count), needsToken: String(requiresAccessToken) === 'true' };
  };
  const files = pages.flatMap((page) =>
    objectsOf(page.output).flatMap((file) => (EXPORTED_TYPES.includes(String(file.type)) ? fileOf(file, page) : [])),
  );
  return {
    transactionTime: timeOf(pages[0]?.transactionTime),
    files: EXPORTED_TYPES.flatMap((type) => files.filter((file) => file.type === type)),
    hasErrors: pages.some(
      ({ error, outcome, output }) =>
        listOf(error).length + listOf(outcome).length > 0 || objectsOf(output).some(({ type }) => !type),
    ),
  };
}

async function whenDone(source: Source, url: URL): Promise<JsonObject> {
  const what = 'a request for the status of its export';
  const { exportWaitMs } = source.settings;
  let progress = { text: '', since: performance.now() };
  const read = async (reply: SourceReply): Promise<JsonObject | number> => {
    const text = await reply.text();
    const manifest = parsedOrNull(text);
    if (reply.status === 202) {
      const said = reply.headers.get('x-progress') ?? '';
      if (said !== progress.text) progress = { text: said, since: performance.now() };
      const detail = errorsIn(manifest) ?? (FAILED.test(said) ? said : undefined);
      if (detail !== undefined) throw new SourceError("The source's export has failed.", { status: 500, detail });
      if (performance.now() - progress.since < exportWaitMs) return Math.min(waitAskedBy(reply) ?? 0, exportWaitMs);
      const stalled = `The source's export has shown no progress for ${spoken(exportWaitMs)} (LASTN_SOURCE_EXPORT_WAIT_MS).`;
      throw new SourceError(stalled, { status: 500 });
    }
    if (!isObject(manifest)) throw notJson(what, text);
    if (manifest.transactionTime || manifest.output) return manifest;
    throw new SourceError(`The source answered ${what} with JSON that is no manifest.`);
  };
  for (let pause = Math.min(source.settings.intervalMs, 1000); ; pause = Math.min(pause * 1.5, LONGEST_POLL_MS)) {
    const answer = await source.http.get({ url, what, headers: { accept: 'application/json' } }, read);
    if (typeof answer !== 'number') return answer;
    await sleep(Math.max(answer, pause), undefined, { signal: source.http.signal });
  }
}

/** Streams a file to `take`. A download that is cut off starts again from the beginning. */
export function download(source: Source, file: ExportFile, take: (batch: Sighting[]) => Promise<void>): Promise<void> {
  const what = 'a request for a file of its export';
  const headers = { accept: 'application/fhir+ndjson' };
  const ask = { url: file.url, what, headers, withoutToken: !file.needsToken, mayLeaveOrigin: true };
  return source.http.get(ask, async (reply) => {
    const lines = sightingsIn(linesOf(reply.chunks, source.settings.maxDocumentBytes), file, what);
    const pipeline = new Pipeline();
    try {
      for await (const batch of inBatches(lines, ({ size }) => size)) {
        await pipeline.add(take(batch.map(({ sighting }) => sighting)));
      }
    } finally {
      await pipeline.finish();
    }
  });
}

async function* sightingsIn(
  chunks: AsyncIterable<readonly Line[]>,
  { type, count = 0 }: ExportFile,
  what: string,
): AsyncGenerator<{ sighting: Sighting; size: number }> {
  let read = 0;
  // A broken line is a bad resource if another line follows it. If it is the last line, the file was cut off.
  let broken: Sighting | undefined;
  for await (const lines of chunks) {
    for (const { number, bytes } of lines) {
      const text = bytes?.toString().trim();
      if (text === '') continue;
      if (broken) yield { sighting: broken, size: 0 };
      broken = undefined;
      if (read++ === 0 && text && isWebPage(text)) throw notJson(what, text);
      const { value, fault } = text ? readJson(text) : { value: undefined, fault: tooLong() };
      if (value?.resourceType === 'Binary')
        throw new SourceError(`The source answered ${what} with a Binary, not NDJSON.`);
      if (value?.resourceType === type) yield { sighting: sightingOf(type, value, fault), size: text?.length ?? 0 };
      if (value) continue;
      const id = idOrDigest(`line ${number} ${text}`);
      broken = { type, id, stamp: {}, resource: {}, fault: fault ?? invalid('A line of the export is no resource.') };
    }
  }
  if (broken || read < count) throw new SourceError('A file of the export is cut off.', { transient: true });
}

function tooLong(): LastnError {
  return new LastnError('too-large', 'A line of the export is longer than LASTN_MAX_DOCUMENT_BYTES.');
}
