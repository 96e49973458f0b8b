import { weightOf } from '../budget.ts';
import { Deadline } from '../deadline.ts';
import { indexMissing } from '../format.ts';
import type { MeasurementAnswer, MeasurementRequest } from '../measurement-requests.ts';
import type {
  Bucket,
  IndexedReport,
  LastNRequest,
  Panel,
  ReportRequest,
  Screened,
  ScreeningRequest,
  SearchRequest,
  SearchResult,
  Selection,
  WideSelection,
} from '../observation-index.ts';
import type { Connection } from './file/connection.ts';
import { INDEX_STATE } from './file/tables.ts';
import { Texts } from './file/texts.ts';
import { lastN } from './last-n/last-n.ts';
import { measurements } from './measurements/measurement-queries.ts';
import { across, forgetConditions, hasCoding, passesFacts, timed } from './selecting/condition-sql.ts';
import { parseKind } from './selecting/kinds.ts';
import { rowsOf } from './selecting/part-rows.ts';
import { screen } from './selecting/screening.ts';
import { search } from './selecting/search.ts';
import { type IndexReader, partsOf } from './selecting/selection-parts.ts';
import { isSmall } from './threads/small-queries.ts';

/** The service copies each hit and bucket to wrap, group and sort it. Elasticsearch's larger replies need no factor. */
const COPIES_IN_SERVICE = 3;

/** Searching this many characters of facts takes about a millisecond. The deadline is then checked again. */
const CHARACTERS_BETWEEN_CHECKS = 100_000;

const PANELS = 'FROM observations o INDEXED BY panels_by_subject WHERE o.subject = ? AND o.members IS NOT NULL';

export type QueryName = 'lastN' | 'reports' | 'search' | 'measurements' | 'panels' | 'labels' | 'screen';
export type QueryInput<Q extends QueryName> = Parameters<IndexQueries[Q]>[0];
export type QueryOutput<Q extends QueryName> = ReturnType<IndexQueries[Q]>;

const BY_PARTS: readonly QueryName[] = ['lastN', 'reports', 'measurements'];

/** The SQL of the index. It is synchronous, and runs on whichever thread owns the connection. */
export class IndexQueries {
  private reading: IndexReader;
  private hitsSoFar = 0;
  private readonly texts: Texts;
  private build: number | undefined;

  constructor(private readonly connection: Connection) {
    this.texts = new Texts(connection);
    this.reading = this.readerFor(Deadline.NONE);
    // Only an SQL function that throws can stop a running statement at the deadline.
    connection.database.function('in_time', () => {
      this.reading.deadline.check();
      return 1;
    });
    connection.database.function('has_coding', (text, test) => Number(hasCoding(text as string, test as number)));
    let searched = 0;
    const beforeTest = (characters: number): void => {
      searched += characters + 1;
      if (searched < CHARACTERS_BETWEEN_CHECKS) return;
      searched = 0;
      this.reading.deadline.check();
    };
    connection.database.function('passes_facts', (facts, condition) =>
      Number(passesFacts(facts as string, condition as number, beforeTest)),
    );
  }

  /** Answers all the inputs from one snapshot of the store. */
  run<Q extends QueryName>(query: Q, inputs: readonly QueryInput<Q>[], deadline: Deadline): QueryOutput<Q>[] {
    return this.inTransaction(deadline, () => this.answer(query, inputs));
  }

  /** Like `run`, but returns undefined without answering if the work would hold up this thread for long. */
  runIfSmall<Q extends QueryName>(
    query: Q,
    inputs: readonly QueryInput<Q>[],
    deadline: Deadline,
  ): QueryOutput<Q>[] | undefined {
    return this.inTransaction(deadline, () =>
      isSmall(this.reading, inputs, BY_PARTS.includes(query)) ? this.answer(query, inputs) : undefined,
    );
  }

  checkComplete(): void {
    const build = this.connection.value<number>(`SELECT build FROM ${INDEX_STATE} WHERE complete`);
    if (build === undefined) throw indexMissing('The SQLite index');
    if (build !== this.build) this.texts.forget();
    this.build = build;
  }

  lastN(request: LastNRequest): Bucket[] {
    const buckets = lastN(this.reading, { ...request, mostHits: request.mostHits - this.hitsSoFar });
    for (const { hits } of buckets) this.hitsSoFar += hits.length;
    return buckets;
  }

  reports({ times, limit = Number.MAX_SAFE_INTEGER, ...selection }: ReportRequest): IndexedReport[] {
    const found: IndexedReport[] = [];
    for (const part of partsOf(this.reading, selection)) {
      this.reading.deadline.check();
      const { text, values } = rowsOf(part, times);
      const sql = `SELECT o.id, o.time, o.report ${text} LIMIT ? + 0`;
      const { label } = part.history.kind;
      for (const [id, time, report] of this.connection.rows<[string, number, string]>(
        sql,
        ...values,
        limit - found.length,
      )) {
        found.push({ id, time, label, report: report.split(' ') });
      }
    }
    return found;
  }

  search(request: SearchRequest): SearchResult {
    return search(this.reading, request);
  }

  measurements(request: MeasurementRequest): MeasurementAnswer {
    return measurements(this.reading, request);
  }

  panels({ subject, condition }: Selection): Panel[] {
    // The condition may name thousands of ids, which SQLite would look up even for a subject without a panel.
    if (!this.connection.value(`SELECT 1 ${PANELS} LIMIT 1`, subject)) return [];
    const where = timed(condition);
    const sql = `SELECT o.id, o.kind, o.members ${PANELS} AND ${where.text}`;
    const rows = this.connection.rows<[string, number, string]>(sql, subject, ...where.values);
    return rows.map(([id, kind, members]) => ({ id, label: this.labelOf(kind), members: JSON.parse(members) }));
  }

  labels(selection: WideSelection): string[] {
    const where = timed(across(selection));
    const sql = `SELECT DISTINCT o.kind FROM observations o WHERE ${where.text}`;
    return [...new Set(this.connection.column<number>(sql, ...where.values).map((kind) => this.labelOf(kind)))];
  }

  screen(request: ScreeningRequest): Screened[] {
    return screen(this.reading, request);
  }

  private labelOf(kind: number): string {
    return parseKind(this.texts.textOf(kind)).label;
  }

  private inTransaction<T>(deadline: Deadline, work: () => T): T {
    this.reading = this.readerFor(deadline);
    this.hitsSoFar = 0;
    try {
      return this.connection.read(() => {
        this.checkComplete();
        return work();
      });
    } finally {
      forgetConditions();
      this.reading = this.readerFor(Deadline.NONE);
    }
  }

  private answer<Q extends QueryName>(query: Q, inputs: readonly QueryInput<Q>[]): QueryOutput<Q>[] {
    const { deadline } = this.reading;
    const answerOne = this[query] as (input: QueryInput<Q>) => QueryOutput<Q>;
    return inputs.map((input) => {
      deadline.check();
      const output = answerOne.call(this, input);
      deadline.budget.spend(weightOf(output, COPIES_IN_SERVICE));
      return output;
    });
  }

  private readerFor(deadline: Deadline): IndexReader {
    return { connection: this.connection, texts: this.texts, deadline, histories: new Map(), parts: new Map() };
  }
}
