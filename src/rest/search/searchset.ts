import { randomUUID } from 'node:crypto';
import type { Page } from '../../service/search/cursor.ts';
import type { StoredResource } from '../../service/stored-resource.ts';
import type { Call, RestAnswer } from '../call.ts';
import { withList } from '../json-text.ts';
import { type OutcomeWarning, warningOutcome } from '../outcomes.ts';
import { subsetOf } from '../subset.ts';
import { CURSOR, type SearchArguments } from './search-arguments.ts';

const BYTES_PER_ENTRY = 400;

/**
 * Builds the Bundle for a page of matches and their included resources. `path` is relative to the base URL, and is used
 * in links. Stored text is spliced in as it is: no whole resource is parsed, and decimals stay as written.
 */
export async function searchset(
  { caller, args }: Call,
  path: string,
  { subset, summary, includes }: SearchArguments,
  { nodes, next, total }: Page<StoredResource> & { readonly total?: number },
): Promise<RestAnswer> {
  const url = `${caller.baseUrl}/${path}`;
  const links = [{ relation: 'self', url: url + args.query() }];
  if (next) links.push({ relation: 'next', url: url + args.query([CURSOR, next]) });

  // Types and ids hold nothing that JSON would escape.
  const base = JSON.stringify(caller.baseUrl).slice(1, -1);
  const entries = nodes.map((match) => entry(`${base}/${match.reference}`, subset(match.json), 'match'));
  const stale = await caller.service.sourceWarning();
  const warnings: OutcomeWarning[] = stale ? [{ code: 'incomplete', diagnostics: stale }] : [];
  if (includes.length > 0) {
    const { resources, withheld } = await caller.service.included(nodes, includes);
    for (const { type, reference, json } of resources) {
      entries.push(entry(`${base}/${reference}`, subsetOf(type, summary)(json), 'include'));
    }
    for (const type of withheld) {
      warnings.push({
        code: 'suppressed',
        diagnostics: `The token reaches no ${type} resources, so none is included.`,
      });
    }
  }
  if (warnings.length > 0) entries.push(entry(`urn:uuid:${randomUUID()}`, warningOutcome(warnings), 'outcome'));

  // Reading the resources already charged the budget for them and their copies in a reply. This adds the wrappers.
  caller.service.budget.spend(entries.length * (BYTES_PER_ENTRY + 3 * base.length));
  const head = JSON.stringify({ resourceType: 'Bundle', type: 'searchset', total, link: links });
  return { status: 200, json: withList(head, 'entry', entries) };
}

function entry(fullUrl: string, json: string, mode: 'match' | 'include' | 'outcome'): string {
  return `{"fullUrl":"${fullUrl}","resource":${json},"search":{"mode":"${mode}"}}`;
}
