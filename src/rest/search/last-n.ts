// https://hl7.org/fhir/R4/observation-operation-lastn.html
import { createHash } from 'node:crypto';
import { invalid, LastnError, quote } from '../../fhir/errors.ts';
import { checkId } from '../../fhir/references.ts';
import { type Page, readCursor, writeCursor } from '../../service/search/cursor.ts';
import type { SortKey } from '../../service/search/sorted-page.ts';
import type { StoredResource } from '../../service/stored-resource.ts';
import type { Call, RestAnswer } from '../call.ts';
import { takeSearchArguments } from './search-arguments.ts';
import { searchset } from './searchset.ts';

export async function lastN(call: Call): Promise<RestAnswer> {
  const { args } = call;
  const { service } = call.caller;
  const max = args.wholeNumber('max', 1) ?? 1;
  const grouping = args.choice('grouping', ['equivalent', 'exact', 'test']) ?? 'equivalent';
  const asked = takeSearchArguments(args, 'Observation');
  const { count, after } = asked;
  const oldestFirst = isOldestFirst(asked.sort);
  const patient = call.target.id && `Patient/${checkId(call.target.id)}`;
  const criteria = patient ? [{ name: 'patient', values: [patient] }, ...asked.criteria] : asked.criteria;

  const groups = await service.lastN({ criteria, max, grouping, wants: { observations: count !== 0 } });
  const total = groups.reduce((sum, { hits }) => sum + hits.length, 0);
  const all: StoredResource[] = [];
  for (const { observations } of groups) {
    for (const observation of oldestFirst ? observations.toReversed() : observations) all.push(observation);
  }
  const page = count === 0 ? { nodes: [], next: undefined } : pageOf(all, count ?? all.length, after);
  return searchset(call, `${patient && `${patient}/`}Observation/$lastn`, asked, { ...page, total });
}

function isOldestFirst(sort: readonly SortKey[]): boolean {
  const other = sort.find(({ name }) => name !== 'date');
  if (!other) return sort[0]?.descending === false;
  throw invalid(
    `_sort: ${quote(other.name)} has no meaning in $lastn, whose answer is in groups. Supported: date, -date.`,
  );
}

/**
 * One write can change an answer's groups and which results they keep, so no position in it is stable. The cursor
 * therefore holds a digest of all the results before it. As long as that digest matches, the pages add up to the answer
 * as it stands when the last one is read.
 */
function pageOf(all: readonly StoredResource[], count: number, after: string | undefined): Page<StoredResource> {
  const [start, digest] = after === undefined ? [0] : readCursor(after, ['number', 'string']);
  if (digest !== undefined && (start < 0 || digest !== digestOfVersions(all.slice(0, start)))) {
    throw new LastnError(
      'conflict',
      'The answer has changed within the pages already read, so going on would skip or repeat results. ' +
        'Start again from the first page, or leave out _count to get the whole answer at once.',
    );
  }
  const end = start + count;
  const next = end < all.length ? writeCursor([end, digestOfVersions(all.slice(0, end))]) : undefined;
  return { nodes: all.slice(start, end), next };
}

function digestOfVersions(observations: readonly StoredResource[]): string {
  const versions = observations.map(({ id, version }) => `${id}/${version}`);
  return createHash('sha256').update(versions.join()).digest('base64url').slice(0, 22);
}
