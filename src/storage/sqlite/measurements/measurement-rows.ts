// The rows behind statistics: their table, and how they are added and removed.
import type { IndexEntry } from '../../../fhir/index-entry.ts';
import type { Connection } from '../file/connection.ts';
import type { Texts } from '../file/texts.ts';

export const MEASUREMENT_TABLE_NAMES = ['measurements'];

export const MEASUREMENT_TABLES = `
  CREATE TABLE measurements (
    subject TEXT NOT NULL,
    kind INTEGER NOT NULL, -- that of its Observation, which settles the usual filters for all its rows at once
    series INTEGER NOT NULL,
    time INTEGER NOT NULL,
    observation INTEGER NOT NULL,
    position INTEGER NOT NULL,
    value REAL NOT NULL,
    PRIMARY KEY (subject, kind, series, time, observation, position)
  ) STRICT, WITHOUT ROWID;
`;

/** The series and the value of each measurement, in turn. A flat list crosses to the writer's thread fastest. */
export type MeasurementRow = (string | number)[];

export function measurementRowOf(entry: IndexEntry): MeasurementRow {
  const row: MeasurementRow = [];
  for (const { series, value } of entry.measurements) row.push(series, value);
  return row;
}

/** The Observation that some measurements belong to. */
export interface Measured {
  readonly key: number;
  readonly subject: string;
  readonly time: number;
  /** The id in `texts` of the Observation's kind: see `ObservationKind`. */
  readonly kind: number;
}

const COLUMNS = 'subject, kind, series, time, observation, position';
const STRAY = `NOT EXISTS (SELECT 1 FROM observations o WHERE o.key = m.observation
  AND o.subject = m.subject AND o.kind = m.kind AND o.time = m.time AND o.series ->> m.position = m.series)`;

export class MeasurementRows {
  constructor(
    private readonly connection: Connection,
    private readonly texts: Texts,
  ) {}

  /** Returns the Observation's column `series`: a JSON list with the number of each measurement's series. */
  add({ key, subject, kind, time }: Measured, row: MeasurementRow): string {
    const series: number[] = [];
    for (let i = 0; i < row.length; i += 2) {
      const id = this.texts.idOf(row[i] as string);
      const sql = 'INSERT OR REPLACE INTO measurements VALUES (?, ?, ?, ?, ?, ?, ?)';
      this.connection.run(sql, subject, kind, id, time, key, series.length, row[i + 1] as number);
      series.push(id);
    }
    return `[${series}]`;
  }

  remove({ key, subject, kind, time }: Measured, series: string): void {
    const measured =
      'subject = ? AND kind = ? AND series IN (SELECT value FROM json_each(?)) AND time = ? AND observation = ?';
    this.connection.run(`DELETE FROM measurements WHERE ${measured}`, subject, kind, series, time, key);
  }

  /**
   * Finds rows that belong to no Observation, without writing. Returns a function that removes them in a later write.
   */
  findStrays(): () => void {
    const strays = this.connection.rows<[string, ...number[]]>(`SELECT ${COLUMNS} FROM measurements m WHERE ${STRAY}`);
    const sql = `DELETE FROM measurements AS m WHERE (${COLUMNS}) = (?, ?, ?, ?, ?, ?) AND ${STRAY}`;
    return () => {
      for (const stray of strays) this.connection.run(sql, ...stray);
    };
  }
}
