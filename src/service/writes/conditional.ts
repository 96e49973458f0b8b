import { codeOf, objectsOf } from '../../fhir/elements.ts';
import { at, invalid, LastnError, quote } from '../../fhir/errors.ts';
import type { JsonObject } from '../../fhir/json.ts';
import { checkId, referenceTo } from '../../fhir/references.ts';
import { checkValueCount } from '../../fhir/search/criteria.ts';
import { identifierPrefix } from '../../fhir/search/lookup-keys.ts';
import {
  identifierValue,
  parseQueryString,
  type QueryParameter,
  withPlusKept,
} from '../../fhir/search/query-string.ts';
import { escapeValue, parseToken, splitValue } from '../../fhir/search/values.ts';
import type { Lookup } from '../../storage/resource-store.ts';
import type { RequestContext } from '../request-context.ts';
import { StoredResource } from '../stored-resource.ts';
import type { TransactionReads } from './transaction-reads.ts';

export type { Lookup };

/** Standard clients add these parameters to any URL, and they say nothing about which resource is meant. */
const OF_THE_REPLY = ['_format', '_pretty'];

/** `query` is a query string, as in `identifier=system|value`. `resource` is what is to be written, if anything is. */
export function parseCondition(type: string, query: string, resource?: JsonObject): Lookup {
  const clauses: string[][] = [];
  let ids: string[] | undefined;
  for (const parameter of parseQueryString(query)) {
    const { name, value } = parameter;
    if (name === 'identifier') clauses.push(at(name, () => identifierClause(type, parameter, resource)));
    else if (name === '_id') {
      ids = at(name, () => splitValue(value, ',').map(checkId)).filter((id) => ids?.includes(id) ?? true);
    } else if (!OF_THE_REPLY.includes(name)) {
      throw invalid(`${quote(name)} cannot stand in a condition. Supported: identifier, _id.`);
    }
  }
  if (clauses.length === 0 && !ids) throw invalid('A condition needs identifier=system|value.');
  checkValueCount([...clauses, ids ?? []]);
  return { type, clauses, ids };
}

function identifierClause(type: string, parameter: QueryParameter, resource: JsonObject | undefined): string[] {
  const own = resource && ownIdentifier(parameter, resource);
  const tokens = own ? [own] : new Set(splitValue(identifierValue(parameter), ','));
  return [...tokens].map((token) => {
    // A sender whose record number is blank would otherwise get whoever has any number of that system.
    if (parseToken(token).code === undefined) throw invalid(`${quote(token)} has no value. Write system|value.`);
    return identifierPrefix(type, token);
  });
}

/**
 * Senders often paste the resource's identifier into its condition as it is, with any `+`, `,` or `%` unescaped.
 * Where some reading of the condition spells one of the resource's own identifiers, this gives it as a token.
 */
function ownIdentifier({ value, written }: QueryParameter, resource: JsonObject): string | undefined {
  const spellings = objectsOf(resource.identifier).flatMap((identifier) => {
    const [system = '', code] = [codeOf(identifier.system), codeOf(identifier.value)];
    // A value with a bar in it, read alone, could not be told from a system and a value.
    return code ? [[system, code], ...(code.includes('|') ? [] : [[code]])] : [];
  });
  for (const reading of [value, withPlusKept(written), written]) {
    for (const parts of spellings) {
      const token = parts.map(escapeValue).join('|');
      if (reading === token || reading === parts.join('|')) return token;
    }
  }
  return undefined;
}

/** Whether a resource with this id and these lookup keys is one that the lookup finds. */
export function meetsCondition({ clauses, ids }: Lookup, id: string, keys: readonly string[]): boolean {
  if (ids && !ids.includes(id)) return false;
  return clauses.every((prefixes) => prefixes.some((prefix) => keys.some((key) => key.startsWith(prefix))));
}

/** The one resource within the caller's reach that meets a condition, if there is one. Several are an error. */
export async function findMatch(
  context: RequestContext,
  reads: TransactionReads,
  lookup: Lookup,
): Promise<StoredResource | undefined> {
  const records = await reads.find(lookup);
  const all = records.flatMap((record) => StoredResource.of(record) ?? []);
  const [stored, another] = all.filter((each) => context.access.allows(each, 'search', 'read'));
  if (stored && another) throw severalMatches(referenceTo(stored), referenceTo(another));
  return stored;
}

export function severalMatches(one: string, another: string): LastnError {
  const message = `The condition matches more than one resource, among them ${one} and ${another}.`;
  return new LastnError('precondition-failed', message);
}
