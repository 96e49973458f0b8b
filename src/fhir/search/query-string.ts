// A query string reads `+` as a space. Device gateways leave it bare in identifiers, as in `…T0930+0800`.

/** One `name=value` of a query string. */
export interface QueryParameter {
  readonly name: string;
  /** The value as the URL standard decodes it. */
  readonly value: string;
  /** The value as it stands in the query string, still percent-encoded. */
  readonly written: string;
}

export function parseQueryString(query: string): QueryParameter[] {
  const parts = query.replace(/^\?/, '').split('&').filter(Boolean);
  const decoded = [...new URLSearchParams(`&${parts.join('&')}`)];
  return decoded.map(([name, value], i) => ({ name, value, written: parts[i]?.replace(/^[^=]*=?/, '') ?? '' }));
}

/** Percent-decodes a value, but leaves each `+` as it is. */
export function withPlusKept(written: string): string {
  return new URLSearchParams(`value=${written.replaceAll('+', '%2B')}`).get('value') ?? '';
}

/** The search value that finds an identifier, whether its bare `+` was meant as a plus or as a space. */
export function identifierValue({ value, written }: QueryParameter): string {
  if (!written.includes('+')) return value;
  // No identifier ends in a space. Reading `AB+` that way would find `AB`, which is a different identifier.
  const endsInPlus = /[^+,|](?<!%2C|%7C)\+$/i.test(written) && !/,|%2C/i.test(written);
  return endsInPlus ? withPlusKept(written) : `${value},${withPlusKept(written)}`;
}
