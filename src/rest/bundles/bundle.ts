// https://hl7.org/fhir/R4/http.html#transaction
import { STATUS_CODES } from 'node:http';
import { formatInstant } from '../../fhir/dates.ts';
import { codeOf } from '../../fhir/elements.ts';
import { invalid, quote } from '../../fhir/errors.ts';
import { isObject, type Json } from '../../fhir/json.ts';
import type { Call, RestAnswer } from '../call.ts';
import { withList, withMember } from '../json-text.ts';
import { inEntry } from '../outcomes.ts';
import { etagOf } from '../versions.ts';
import { batch } from './batch.ts';
import { type Entry, placeOf, type Router, readEntry } from './entries.ts';
import { checkEntryCount, ReplyBudget } from './size-limits.ts';
import { transaction } from './transaction.ts';

export async function answerBundle({ caller, args, resource }: Call, findRoute: Router): Promise<RestAnswer> {
  args.finish();
  if (!isObject(resource) || resource.resourceType !== 'Bundle') {
    throw invalid('The base URL takes a batch or transaction Bundle. Post any other resource to its type.');
  }
  const type = codeOf(resource.type) ?? '';
  if (type !== 'batch' && type !== 'transaction') {
    throw invalid(`Bundle.type is ${quote(type)}. Supported: batch, transaction. \`lastn import\` loads any other.`);
  }
  const items = resource.entry ?? [];
  if (!Array.isArray(items)) throw invalid('Bundle.entry must be a list.');
  checkEntryCount(items.length);

  const budget = new ReplyBudget();
  const read = (item: Json, index: number): Entry => budget.charging(readEntry(caller, findRoute, item, index));
  const readOrFail = (item: Json, index: number): Entry => {
    try {
      return read(item, index);
    } catch (error) {
      throw inEntry(placeOf(index), error);
    }
  };
  const answers = await (type === 'batch' ? batch(caller, items, read) : transaction(caller, items.map(readOrFail)));
  const head = JSON.stringify({ resourceType: 'Bundle', type: `${type}-response` });
  return { status: 200, json: withList(head, 'entry', responseEntries(answers, caller.baseUrl)) };
}

function responseEntries(answers: readonly RestAnswer[], baseUrl: string): string[] {
  const named = new Set<string>();
  return answers.map(({ status, json, outcome, stored, location }) => {
    const response = JSON.stringify({
      status: `${status} ${STATUS_CODES[status]}`,
      location,
      etag: stored && etagOf(stored),
      lastModified: stored && formatInstant(stored.lastUpdated),
    });
    let entry = `{"response":${withMember(response, 'outcome', outcome)}}`;
    // No two entries of a Bundle may have one fullUrl.
    if (json && stored && !named.has(stored.reference)) {
      named.add(stored.reference);
      entry = withMember(entry, 'fullUrl', JSON.stringify(`${baseUrl}/${stored.reference}`));
    }
    return withMember(entry, 'resource', json);
  });
}
