import { LastnError } from '../../fhir/errors.ts';
import { TRAIT_FIELD } from '../../fhir/index-entry.ts';
import { leavesOf } from '../../fhir/search/condition.ts';
import { Deadline } from '../deadline.ts';
import type { MeasurementAnswer, MeasurementRequest } from '../measurement-requests.ts';
import type {
  Bucket,
  IndexedReport,
  LastNRequest,
  ObservationIndex,
  Panel,
  ReportRequest,
  Screened,
  ScreeningRequest,
  SearchRequest,
  SearchResult,
  Selection,
  WideSelection,
} from '../observation-index.ts';
import { type Connection, explained } from './file/connection.ts';
import { IndexQueries, type QueryInput, type QueryName, type QueryOutput } from './index-queries.ts';
import type { Threads } from './threads/threads.ts';
import type { ReadTask } from './threads/worker.ts';

/** Tests of a row that may run on the main thread: a few milliseconds' worth. */
const MOST_WORK_HERE = 3000;
const LONGEST_TRY_MS = 8;
/** One person's last N asks for results and for corrections, perhaps of two records. */
const MOST_TO_TRY = 4;

/** Runs a small query at once, and hands any other to a worker thread, so that a heavy request stalls nobody. */
export class SqliteIndex implements ObservationIndex {
  private readonly queries: IndexQueries;

  constructor(
    private readonly connection: Connection,
    private readonly readers: Threads<ReadTask>,
  ) {
    this.queries = new IndexQueries(connection);
  }

  lastN(requests: readonly LastNRequest[], deadline: Deadline): Promise<Bucket[][]> {
    return this.tryHere('lastN', requests, deadline);
  }

  reports(requests: readonly ReportRequest[], deadline: Deadline): Promise<IndexedReport[][]> {
    return this.tryHere('reports', requests, deadline);
  }

  search(requests: readonly SearchRequest[], deadline: Deadline): Promise<SearchResult[]> {
    return this.run('search', requests, deadline);
  }

  measurements(requests: readonly MeasurementRequest[], deadline: Deadline): Promise<MeasurementAnswer[]> {
    return this.run('measurements', requests, deadline);
  }

  panels(selections: readonly Selection[], deadline: Deadline): Promise<Panel[][]> {
    return this.run('panels', selections, deadline);
  }

  async labels(selection: WideSelection, deadline: Deadline): Promise<string[]> {
    return (await this.run('labels', [selection], deadline)).flat();
  }

  /** However few subjects it names, it looks at every kind in the store, so it never runs here. */
  async screen(request: ScreeningRequest, deadline: Deadline): Promise<Screened[]> {
    return (await this.readers.run<Screened[][]>({ query: 'screen', inputs: [request] }, deadline)).flat();
  }

  async catalog(): Promise<string[]> {
    return explained(() => {
      this.queries.checkComplete();
      return this.connection.column('SELECT t.text FROM catalog c CROSS JOIN texts t ON t.id = c.entry');
    });
  }

  /** For queries that seek. They are quick however long a history is, unless a filter makes them test every row. */
  private async tryHere<Q extends QueryName>(
    query: Q,
    inputs: readonly QueryInput<Q>[],
    deadline: Deadline,
  ): Promise<QueryOutput<Q>[]> {
    if (inputs.length > MOST_TO_TRY) return this.run(query, inputs, deadline);
    deadline.check();
    try {
      return explained(() => this.queries.run(query, inputs, new Deadline(LONGEST_TRY_MS, deadline.budget)));
    } catch (error) {
      if (!(error instanceof LastnError) || error.kind !== 'timeout') throw error;
      return this.readers.run({ query, inputs }, deadline);
    }
  }

  private async run<Q extends QueryName>(
    query: Q,
    inputs: readonly QueryInput<Q>[],
    deadline: Deadline,
  ): Promise<QueryOutput<Q>[]> {
    const here = (): QueryOutput<Q>[] | undefined =>
      this.isSmall(inputs) ? this.queries.run(query, inputs, deadline) : undefined;
    return explained(() => this.connection.read(here)) ?? this.readers.run({ query, inputs }, deadline);
  }

  private isSmall(selections: readonly (Selection | WideSelection)[]): boolean {
    let work = 0;
    for (const selection of selections) {
      const subjects = 'subject' in selection ? [selection.subject] : selection.subjects;
      if (!subjects) return false;
      // The search for corrections that goes with a filtered last N reads only their few rows.
      if ('max' in selection && 'field' in selection.condition && selection.condition.field === TRAIT_FIELD) continue;
      const tests = Math.max(leavesOf(selection.condition).length, 1);
      for (const subject of subjects) {
        work += tests * this.queries.sizeOf(subject);
        if (work > MOST_WORK_HERE) return false;
      }
    }
    return true;
  }
}
