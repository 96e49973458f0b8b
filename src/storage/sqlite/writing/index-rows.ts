import type { IndexEntry } from '../../../fhir/index-entry.ts';
import { catalogKeyOf } from '../../catalog-entry.ts';
import type { Deadline } from '../../deadline.ts';
import type { Connection } from '../file/connection.ts';
import { INDEX_STATE } from '../file/tables.ts';
import { Texts } from '../file/texts.ts';
import { type MeasurementRow, MeasurementRows, measurementRowOf } from '../measurements/measurement-rows.ts';
import { tokenTextsOf } from '../selecting/kinds.ts';
import { CountChanges } from './counts.ts';

/** An index entry as a flat list, which crosses between threads far faster than objects do. */
export type IndexRow = [
  kind: string,
  catalogKey: string,
  time: number,
  start: number,
  end: number,
  lastUpdated: number,
  tokens: string,
  facts: string,
  members: string | null,
  report: string,
  measurements: MeasurementRow,
];

export function indexRowOf(entry: IndexEntry): IndexRow {
  const { kind, others } = tokenTextsOf(entry);
  return [
    kind,
    catalogKeyOf(entry),
    entry.time,
    entry.start,
    entry.end,
    entry.lastUpdated,
    others,
    entry.facts.join('\n'),
    entry.members.length > 0 ? JSON.stringify(entry.members) : null,
    entry.report.join(' '),
    measurementRowOf(entry),
  ];
}

const INSERT = 'INSERT INTO observations VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)';
const DELETE = 'DELETE FROM observations WHERE key = ? RETURNING subject, kind, time, catalog_entry, series';
type DeletedRow = [subject: string, kind: number, time: number, entry: number, series: string];

/** Adds and removes the rows of the index. */
export class IndexRows {
  readonly measurements: MeasurementRows;
  counts = new CountChanges();
  private readonly texts: Texts;
  private build: number | undefined;

  constructor(private readonly connection: Connection) {
    this.texts = new Texts(connection);
    this.measurements = new MeasurementRows(connection, this.texts);
  }

  /** Runs `work` in one transaction, within which it may call `add` and `remove`. */
  write<T>(work: () => T, deadline?: Deadline): T {
    const { connection } = this;
    this.counts = new CountChanges();
    try {
      return connection.write(() => {
        const build = connection.value<number>(`SELECT build FROM ${INDEX_STATE}`);
        if (build !== this.build) this.texts.forget();
        this.build = build;
        const result = work();
        this.counts.save(connection);
        return result;
      }, deadline);
    } catch (error) {
      this.texts.forget();
      throw error;
    }
  }

  add(key: number, id: string, version: number, subject: string, row: IndexRow): void {
    const [kindText, catalogKey, time, start, end, lastUpdated, tokens, facts, members, report, measured] = row;
    const kind = this.texts.idOf(kindText);
    const entry = this.texts.idOf(catalogKey);
    const series = this.measurements.add({ key, subject, time, kind }, measured);
    const first = [key, id, version, subject, kind, entry];
    this.connection.run(INSERT, ...first, time, start, end, lastUpdated, tokens, facts, members, report, series);
    this.counts.changeKind(subject, kind, 1, time);
    this.counts.changeEntry(entry, 1);
  }

  remove(key: number): void {
    for (const [subject, kind, time, entry, series] of this.connection.rows<DeletedRow>(DELETE, key)) {
      this.measurements.remove({ key, subject, time, kind }, series);
      this.counts.changeKind(subject, kind, -1, time);
      this.counts.changeEntry(entry, -1);
    }
  }
}
