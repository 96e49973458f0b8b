// The order of a worklist, and the one page of it that is kept while everyone is counted.
import { hash } from 'node:crypto';
import { newestFirst, UNDATED } from '../../fhir/effective-time.ts';
import { invalid } from '../../fhir/errors.ts';
import { compareText } from '../../fhir/text.ts';
import type { Budget } from '../../storage/budget.ts';
import { BY_SEVERITY } from '../last-n/current.ts';
import type { RequestContext } from '../request-context.ts';
import { type Page, readCursor, writeCursor } from '../search/cursor.ts';
import type { FoundObservation } from '../stored-resource.ts';

export interface WorklistEntry {
  readonly subject: string;
  /** Why it cannot be decided whether the subject matches. Undefined for a match. */
  readonly doubt: string | undefined;
  readonly results: readonly FoundObservation[];
}

export interface Worklist extends Page<WorklistEntry> {
  readonly matched: number;
  readonly undetermined: number;
}

/** An entry's sort key. It depends on nobody else's results, so a cursor can hold it. */
type Position = readonly [undetermined: number, severity: number, newest: number, subject: string];

export interface Ranked extends WorklistEntry {
  readonly position: Position;
}

function compare(a: Position, b: Position): number {
  return a[0] - b[0] || a[1] - b[1] || b[2] - a[2] || compareText(a[3], b[3]);
}

export async function entryOf(
  { assessor }: RequestContext,
  subject: string,
  doubt: string | undefined,
  found: readonly FoundObservation[],
): Promise<Ranked> {
  const distinct = [...new Map(found.map((result) => [result.id, result])).values()];
  const ranked = await Promise.all(
    distinct.map(async (result) => ({ result, rank: BY_SEVERITY.indexOf((await assessor.flag(result))?.severity) })),
  );
  ranked.sort((a, b) => a.rank - b.rank || newestFirst(a.result, b.result));
  const severity = ranked[0]?.rank ?? BY_SEVERITY.length;
  const newest = distinct.reduce((most, { time }) => Math.max(most, time), UNDATED);
  const results = ranked.map(({ result }) => result);
  return { subject, doubt, results, position: [Number(doubt !== undefined), severity, newest, subject] };
}

export class WorklistPage {
  private readonly counts = { matched: 0, undetermined: 0 };
  /** The page so far, in order. Each entry's results are charged to the budget until it is pushed off the page. */
  private readonly kept: { readonly entry: Ranked; readonly budget: Budget }[] = [];
  private readonly first: number;
  private readonly after: Position | undefined;
  private readonly digest: string;
  private hasMore = false;

  /** `query` holds everything that decides who is on the list, so that another query's cursor can be refused. */
  constructor(
    private readonly context: RequestContext,
    { first, after }: { readonly first: number; readonly after?: string },
    query: unknown,
  ) {
    this.first = first;
    const text = JSON.stringify(query, (_, value) => value ?? undefined);
    this.digest = hash('sha256', text, 'base64url').slice(0, 16);
    if (after === undefined) return;
    const [digest, ...position] = readCursor(after, ['string', 'number', 'number', 'number', 'string']);
    if (digest !== this.digest) {
      throw invalid(
        'after: This cursor is from another query. Keep `where`, `match`, `references` and `group` the same.',
      );
    }
    this.after = position;
  }

  add(entry: Ranked): void {
    const { kept, context } = this;
    this.counts[entry.doubt === undefined ? 'matched' : 'undetermined']++;
    if (this.after && compare(entry.position, this.after) <= 0) return;
    const place = kept.findLastIndex((each) => compare(each.entry.position, entry.position) < 0) + 1;
    if (kept.length === this.first) {
      this.hasMore = true;
      if (place === this.first) return;
      const last = kept.pop();
      context.countReturned(-(last?.entry.results.length ?? 0));
      last?.budget.release();
    }
    context.countReturned(entry.results.length);
    const budget = context.deadline.budget.part();
    for (const { json } of entry.results) budget.spendOnJson(json);
    kept.splice(place, 0, { entry, budget });
  }

  finish(): Worklist {
    const nodes = this.kept.map(({ entry }) => entry);
    const last = this.hasMore ? nodes.at(-1) : undefined;
    return { ...this.counts, nodes, next: last && writeCursor([this.digest, ...last.position]) };
  }
}
