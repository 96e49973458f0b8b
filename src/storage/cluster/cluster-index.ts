import type { Deadline } from '../deadline.ts';
import { lastN } from '../elasticsearch/last-n/last-n.ts';
import { measurements } from '../elasticsearch/measurements/measurement-queries.ts';
import { Searcher } from '../elasticsearch/searcher.ts';
import { labels, panels, reports, search } from '../elasticsearch/selecting/listings.ts';
import { screen } from '../elasticsearch/selecting/screening.ts';
import { readCatalog } from '../mongodb/selecting/catalog.ts';
import type { ObservationIndex, Selection, WideSelection } from '../observation-index.ts';
import { freshLastN, type LastNSteps } from './fresh-last-n.ts';
import type { Servers } from './index-state.ts';
import type { IndexSync } from './index-sync.ts';

type Selected = Selection | WideSelection;

/** An index that answers from Elasticsearch, and reflects every write that was acknowledged before the query. */
export function clusterIndex({ mongodb, elasticsearch }: Servers, sync: IndexSync): ObservationIndex {
  // A search can fail when a rebuild or a departing node takes its shard away. A retry finds the new shard.
  const persistently = <T>(work: () => Promise<T>, deadline: Deadline): Promise<T> =>
    elasticsearch.persistently(work, deadline);
  /** Asks only once the index has caught up with the subjects concerned. */
  const fresh =
    <Requests extends Selected | readonly Selected[], Answer>(
      ask: (searcher: Searcher, requests: Requests) => Promise<Answer>,
    ) =>
    async (requests: Requests, deadline: Deadline): Promise<Answer> => {
      await persistently(() => sync.catchUp(subjectsOf([requests].flat() as Selected[]), deadline), deadline);
      return persistently(() => ask(new Searcher(elasticsearch, deadline), requests), deadline);
    };
  return {
    lastN(requests, deadline, onRelations) {
      const steps: LastNSteps = {
        mongodb,
        onRelations,
        search: (some) => persistently(() => lastN(new Searcher(elasticsearch, deadline), some), deadline),
        catchUp: (subjects) => persistently(() => sync.catchUp(subjects, deadline), deadline),
      };
      return freshLastN(steps, requests, deadline);
    },
    search: fresh(search),
    measurements: fresh(measurements),
    reports: fresh(reports),
    panels: fresh(panels),
    labels: fresh(labels),
    screen(request, deadline) {
      if (request.after === undefined) return fresh(screen)(request, deadline);
      return persistently(() => screen(new Searcher(elasticsearch, deadline), request), deadline);
    },
    catalog: (deadline) => readCatalog(mongodb, deadline),
  };
}

function subjectsOf(selections: readonly Selected[]): string[] | undefined {
  const lists = selections.map((selection) => ('subject' in selection ? [selection.subject] : selection.subjects));
  return lists.every((list) => list !== undefined) ? [...new Set(lists.flat())] : undefined;
}
