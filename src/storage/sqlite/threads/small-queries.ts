// Tells, before a query runs, whether it is small enough for the main thread.
import { ALWAYS, leavesOf } from '../../../fhir/search/condition.ts';
import type { LastNRequest, ReportRequest, WideSelection } from '../../observation-index.ts';
import { historiesOf, type IndexReader, keepPartsOf, rowsUpTo } from '../selecting/selection-parts.ts';

type Request = LastNRequest | ReportRequest | WideSelection;

/** Reading or testing this many rows takes a few milliseconds. */
const MOST_WORK = 3000;

/** With `byParts` the query reads only the rows of `partsOf`. Without it, it may test every row of its subjects. */
export function isSmall(reading: IndexReader, requests: readonly Request[], byParts: boolean): boolean {
  let work = 0;
  for (const request of requests) {
    const { condition } = request;
    const subjects = 'subject' in request ? [request.subject] : request.subjects;
    if (!subjects) return false;
    const leaves = leavesOf(condition);
    const tests = Math.max(leaves.length, 1);
    for (const subject of subjects) {
      for (const leaf of leaves) if (leaf.kind === 'id') work += leaf.values.length;
      const histories = historiesOf(reading, subject);
      // Finding the parts is work too, so it must not begin where it would take long.
      if (work + tests * histories.length > MOST_WORK) return false;
      if (!byParts) for (const { count } of histories) work += count * tests;
      for (const part of byParts ? keepPartsOf(reading, { subject, condition }) : []) {
        const [most, each] = part.test === ALWAYS ? [rowsSought(request), 1] : [Infinity, tests];
        work += each * rowsUpTo(reading.connection, part, Math.min(most, MOST_WORK + 1));
        if (work > MOST_WORK) return false;
      }
      if (work > MOST_WORK) return false;
    }
  }
  return true;
}

/** The most rows that the request reads from a part whose rows need no test, however long the history is. */
function rowsSought(request: Request): number {
  if ('max' in request) return request.max;
  return ('times' in request ? request.times?.length : undefined) ?? Infinity;
}
