// Replies are put together from JSON text, so that stored resources go out without being parsed.

/** Adds a member to the JSON text of an object, which must not be empty. */
export function withMember(object: string, name: string, json: string | undefined): string {
  return json === undefined ? object : `${object.slice(0, -1)},"${name}":${json}}`;
}

/** Adds a list as a member, unless it is empty: FHIR allows no empty lists. */
export function withList(object: string, name: string, items: readonly string[]): string {
  return withMember(object, name, items.length > 0 ? `[${items.join()}]` : undefined);
}
