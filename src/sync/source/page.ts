import { listOf, numberOf, objectOf, objectsOf, textOf } from '../../fhir/elements.ts';
import type { LastnError } from '../../fhir/errors.ts';
import type { JsonObject } from '../../fhir/json.ts';
import { errorsIn, notJson } from './failures.ts';
import type { SourceReply } from './http.ts';
import { idOrDigest, readJson, type Sighting, sightingOf, timeOf } from './sighting.ts';
import { SourceError } from './source-error.ts';

/** One Bundle of a search or a history. */
export interface SourcePage {
  readonly sightings: readonly Sighting[];
  readonly next: string | undefined;
  /** The total of the whole listing. Undefined if the stated total could be just the count of this page. */
  readonly total: number | undefined;
  /** The source says that it left something out, or an entry does not say which resource it is about. */
  readonly partial?: boolean;
  /** How many entries the page has, of whatever type. */
  readonly size: number;
  /** A time on the source's clock from before the request reached the source. */
  readonly clock: number | undefined;
}

/** The issue codes by which an OperationOutcome says that results were left out. */
const PARTIAL = ['incomplete', 'too-costly', 'timeout', 'throttled'];

const STUB = ['resourceType', 'id', 'meta'];

/** The earliest of the times that a reply gives for itself, since a proxy's `Date` may come from another clock. */
export function clockOf({ headers, waitedMs }: SourceReply, bundle?: JsonObject): number | undefined {
  const date = Date.parse(headers.get('date') ?? '');
  const times = [date, timeOf(objectOf(bundle?.meta)?.lastUpdated), timeOf(bundle?.timestamp)];
  const known = times.filter((time): time is number => Number.isFinite(time));
  return known.length > 0 ? Math.floor(Math.min(...known) - waitedMs) : undefined;
}

export async function readPage(reply: SourceReply, type: string, what: string): Promise<SourcePage> {
  const text = await reply.text();
  const { value: bundle, fault } = readJson(text);
  if (!bundle) throw notJson(what, text);
  // One entry that names a property twice must not take the rest of its page with it.
  const entries: ReturnType<typeof readJson>[] = fault
    ? entryTexts(text).map(readJson)
    : objectsOf(bundle.entry).map((value) => ({ value }));

  // Some servers report a failed search within a 200. Taking that for "no results" would hide them.
  const failure =
    errorsIn(bundle) ?? entries.map(({ value }) => errorsIn(value?.resource)).find((each) => each !== undefined);
  if (failure !== undefined) {
    throw new SourceError(`The source answered ${what} with an error in an OperationOutcome.`, {
      status: 400,
      detail: failure,
    });
  }
  if (bundle.resourceType !== 'Bundle')
    throw new SourceError(`The source answered ${what} with JSON that is no Bundle.`);
  const [size, total = -1] = [listOf(bundle.entry).length, numberOf(bundle.total)];
  const issues = entries.flatMap(({ value }) => objectsOf(objectOf(value?.resource)?.issue));
  const isHistory = bundle.type === 'history' || reply.url.pathname.endsWith('/_history');
  const sightings = entries.flatMap(
    ({ value, fault }) => (value && entrySighting(type, value, isHistory, fault)) ?? [],
  );
  const others = entries.filter(
    ({ value }) => ![type, undefined].includes(textOf(objectOf(value?.resource)?.resourceType)),
  );
  return {
    sightings,
    next: nextLinkOf(bundle),
    total: total > size ? total : undefined,
    partial: sightings.length + others.length < size || issues.some(({ code }) => PARTIAL.includes(String(code))),
    size,
    clock: clockOf(reply, bundle),
  };
}

/** Returns the `next` link of a Bundle or of an export's manifest. */
export function nextLinkOf({ link }: JsonObject): string | undefined {
  return textOf(objectsOf(link).find(({ relation }) => relation === 'next')?.url);
}

function entrySighting(type: string, entry: JsonObject, isHistory: boolean, fault?: LastnError): Sighting | undefined {
  const [resource, request, response] = [entry.resource, entry.request, entry.response].map(objectOf);
  const isDelete = request?.method === 'DELETE';
  if (resource && !isDelete) {
    if (resource.resourceType !== type) return undefined;
    const sighting = sightingOf(type, resource, fault);
    if (!isHistory && !request && !response) return sighting;
    const created = request?.method === 'POST' || textOf(response?.status)?.startsWith('201');
    // Some servers show a delete as a stub, and not every one says so in `request`.
    const isStub = Object.keys(resource).every((name) => STUB.includes(name));
    const unclear = isHistory && (isStub || !request?.method || /^4/.test(textOf(response?.status) ?? ''));
    return { ...sighting, first: created || sighting.stamp.version === '1', unclear };
  }
  const place = new RegExp(`(?:^|/)${type}/([^/?]+)(?:/_history/([^/?]+))?$`);
  const places = [request?.url, entry.fullUrl, response?.location].map((url) => place.exec(textOf(url) ?? ''));
  const [, id = textOf(resource?.id), version] = places.find((each) => each) ?? [];
  const tagged = /"(.+)"/.exec(textOf(response?.etag) ?? '')?.[1];
  const stamp = { version: version ?? tagged, time: timeOf(response?.lastModified) };
  // An entry may also name a resource and leave it out.
  return id === undefined ? undefined : { type, id: idOrDigest(id), stamp, unclear: !isDelete };
}

/** Splits a Bundle's text, which must be valid JSON, into the text of each entry. */
function entryTexts(text: string): string[] {
  const texts: string[] = [];
  let [depth, start, inEntries] = [0, 0, false];
  for (const { 0: token, index } of text.matchAll(/"[^"\\]*(?:\\.[^"\\]*)*"|[{}[\]]/g)) {
    if (token === '{' || token === '[') {
      if (++depth === 3) start = index;
    } else if (token === '}' || token === ']') {
      if (depth-- === 3 && inEntries) texts.push(text.slice(start, index + 1));
    } else if (depth === 1) inEntries = token === '"entry"';
  }
  return texts;
}
