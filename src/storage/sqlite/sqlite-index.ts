import type { Deadline } from '../deadline.ts';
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
    return this.run('lastN', requests, deadline);
  }

  reports(requests: readonly ReportRequest[], deadline: Deadline): Promise<IndexedReport[][]> {
    return this.run('reports', requests, deadline);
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

  /** Always runs on a worker thread, since it looks at every kind in the store however few subjects it names. */
  async screen(request: ScreeningRequest, deadline: Deadline): Promise<Screened[]> {
    return (await this.readers.run<Screened[][]>({ query: 'screen', inputs: [request] }, deadline)).flat();
  }

  async catalog(): Promise<string[]> {
    return explained(() => {
      this.queries.checkComplete();
      return this.connection.column('SELECT t.text FROM catalog c CROSS JOIN texts t ON t.id = c.entry');
    });
  }

  private async run<Q extends Exclude<QueryName, 'screen'>>(
    query: Q,
    inputs: readonly QueryInput<Q>[],
    deadline: Deadline,
  ): Promise<QueryOutput<Q>[]> {
    return (
      explained(() => this.queries.runIfSmall(query, inputs, deadline)) ?? this.readers.run({ query, inputs }, deadline)
    );
  }
}
