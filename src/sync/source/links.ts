import { SourceError } from './source-error.ts';

/** Where the part of a path that follows a FHIR base begins: a type that we ask for, or an operation. */
const AFTER_BASE = /\/(?:Patient|Observation|ObservationDefinition|Group|Binary|\$[^/]+|%24[^/]+|__?page)(?:\/|$)/;

/** Behind a proxy, some servers add their port to a host that already has one. */
export function withOnePort(link: string): string {
  return link.replace(/^(https?:\/\/(?:\[.*?\]|[^/:]+):\d+):\d+/i, '$1');
}

/**
 * Returns the URL to call for a link from the source. That URL is always on the configured origin, because behind a
 * proxy a server's links often name its internal host and path. `from` is the request that the link came from.
 */
export function rebase(written: string, from: URL, base: string, ownBase: string | undefined): URL {
  // The host is replaced anyway, so it need not be a valid one.
  const mended = withOnePort(written);
  const link = URL.canParse(mended, base) ? mended : mended.replace(/^https?:\/\/[^/?]*/i, 'http://unknown.invalid');
  // HAPI keeps its pages at the base. Any other bare query continues the same path.
  const against = link.startsWith('?') && !link.includes('_getpages=') ? from.href : `${base}/`;
  if (!URL.canParse(link, against)) throw new SourceError('The source gave a link that is no URL.');
  const { origin, pathname, search } = new URL(link, against);
  const { origin: baseOrigin } = new URL(base);
  const under = (url: string | undefined): string | undefined => {
    const path = url && new URL(url).pathname.replace(/\/$/, '');
    return path !== undefined && `${pathname}/`.startsWith(`${path}/`) ? pathname.slice(path.length) : undefined;
  };
  if (origin === baseOrigin && under(base) !== undefined) return new URL(origin + pathname + search);

  const start = pathname.search(AFTER_BASE);
  const own = ownBase && new URL(ownBase).origin === origin ? under(ownBase) : undefined;
  const tail = own ?? (start >= 0 ? pathname.slice(start) : search.includes('_getpages=') ? '' : under(base));
  return new URL((tail === undefined ? baseOrigin + pathname : base + tail) + search);
}
