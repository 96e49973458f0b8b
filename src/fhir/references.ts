import { invalid, quote } from './errors.ts';
import { isObject, type Json, type JsonObject } from './json.ts';

export interface ResourceKey {
  readonly type: string;
  readonly id: string;
}

const TYPE = /^[A-Z][A-Za-z]{1,63}$/;
// Vendors' ids exceed FHIR's 64 characters and hold underscores, so both are allowed. No URL can name `.` or `..`.
const ID = /^(?!\.\.?$)[A-Za-z0-9._-]{1,255}$/;
const ABSOLUTE = /^[A-Za-z][A-Za-z0-9+.-]*:\S+$/;
const CONDITIONAL = /^([A-Z][A-Za-z]+)\?(.+)$/;
const LONGEST_SUBJECT = 1000;

export function isType(text: string): boolean {
  return TYPE.test(text);
}

export function isId(text: string): boolean {
  return ID.test(text);
}

export function checkId(id: string): string {
  if (isId(id)) return id;
  throw invalid(`${quote(id)} is not an id. An id has 1 to 255 letters, digits, "-", "." or "_".`);
}

export function referenceTo({ type, id }: ResourceKey): string {
  return `${type}/${id}`;
}

export function withoutVersion(reference: string): string {
  return reference.includes('/_history/') ? reference.replace(/\/_history\/[^/]*$/, '') : reference;
}

/** The stored resource that a relative reference names, whatever its version. */
export function parseReference(reference: string): ResourceKey | undefined {
  const [type = '', id = '', more] = withoutVersion(reference.trim()).split('/');
  return more === undefined && isType(type) && isId(id) ? { type, id } : undefined;
}

/** `Type?query`, as a transaction may write a reference. */
export function parseConditional(reference: string): { type: string; query: string } | undefined {
  const [, type, query] = CONDITIONAL.exec(reference) ?? [];
  return type && query ? { type, query } : undefined;
}

/** A URL under one of this server's base URLs becomes relative. Any other reference stays as it is. */
export function localize(reference: string, baseUrls: readonly string[]): string {
  for (const base of baseUrls) {
    if (!reference.startsWith(base) || reference[base.length] !== '/') continue;
    const relative = reference.slice(base.length + 1);
    if (parseReference(relative) || parseConditional(relative)) return relative;
  }
  return reference;
}

/** Returns a subject's canonical spelling: `Type/id`, `Type?query` or an absolute URL, without a version. */
export function canonicalSubject(reference: string): string {
  const subject = withoutVersion(reference.trim());
  const known = parseReference(subject) || ABSOLUTE.test(subject) || CONDITIONAL.test(subject);
  if (known && subject.length <= LONGEST_SUBJECT && !/[\p{Cc}\p{Cs}]/u.test(subject)) return subject;
  throw invalid(
    `${quote(reference)} is not a subject. Write Patient/123, another Type/id, ` +
      `or an absolute URL of at most ${LONGEST_SUBJECT} characters.`,
  );
}

/** A subject as a caller names it, where `123` means `Patient/123`. */
export function parseSubject(text: string, baseUrls: readonly string[]): string {
  const trimmed = text.trim();
  return isId(trimmed) ? `Patient/${trimmed}` : canonicalSubject(localize(trimmed, baseUrls));
}

/** Returns the resource with each reference replaced. The input is not changed, and untouched parts are shared. */
export function mapReferences<T extends JsonObject>(resource: T, replace: (reference: string) => string): T {
  const visit = (node: Json): Json => {
    if (Array.isArray(node)) {
      const items = node.map(visit);
      return items.some((item, i) => item !== node[i]) ? items : node;
    }
    // A stored Bundle's references belong to its own entries.
    if (!isObject(node) || node.resourceType === 'Bundle') return node;
    let copy = node;
    for (const name in node) {
      const value = node[name] ?? null;
      const next = name === 'reference' && typeof value === 'string' ? replace(value) : visit(value);
      if (next !== value) copy = { ...copy, [name]: next };
    }
    return copy;
  };
  return visit(resource) as T;
}
