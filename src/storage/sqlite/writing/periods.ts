// A long history is cut into periods, each with the number of its Observations. A count between two times then adds
// up the periods between them, and reads rows only at its two ends.
import type { Connection } from '../file/connection.ts';

/** Only a history longer than this has periods. A longer period is split, unless all its rows have the same time. */
export const MOST_IN_PERIOD = 256;
/** Where a history's first period starts, and its last ends. */
const [FIRST, LAST] = [Number.MIN_SAFE_INTEGER, Number.MAX_SAFE_INTEGER];

export const PERIOD_TABLE = `
  CREATE TABLE periods (
    subject TEXT NOT NULL,
    kind INTEGER NOT NULL,
    start INTEGER NOT NULL, -- it lasts until the next one starts
    count INTEGER NOT NULL,
    PRIMARY KEY (subject, kind, start)
  ) STRICT, WITHOUT ROWID;
`;

const PERIODS = 'FROM periods WHERE subject = ? AND kind = ?';
const ROWS = 'FROM observations WHERE subject = ? AND kind = ? AND time >= ? AND time < ?';

/** The time of an Observation that was added (1) or removed (-1). */
export type TimedChange = readonly [time: number, change: number];

/** The periods of one subject's Observations of one kind. */
export class Periods {
  constructor(
    private readonly connection: Connection,
    private readonly subject: string,
    private readonly kind: number,
  ) {}

  /** How many Observations have times `from` to `to`, both included. */
  count(from: number, to: number): number {
    const first = this.startFrom(from);
    const last = first > to ? undefined : this.startUpTo(to);
    if (last === undefined) return this.countRows(from, to + 1);
    const whole = this.value(`SELECT total(count) ${PERIODS} AND start >= ? AND start < ?`, first, last) ?? 0;
    return this.countRows(from, first) + whole + this.countRows(last, to + 1);
  }

  /** Call it once the rows have changed, with the history's length before and after. */
  change(changes: readonly TimedChange[], before: number, after: number): void {
    const [had, has] = [before > MOST_IN_PERIOD, after > MOST_IN_PERIOD];
    if (had !== has) this.renew(after);
    else if (has) this.apply(changes);
  }

  /** Counts the rows afresh, whatever was recorded. */
  renew(length: number): void {
    this.connection.run(`DELETE ${PERIODS}`, this.subject, this.kind);
    if (length > MOST_IN_PERIOD) this.cut(FIRST, LAST);
  }

  private apply(changes: readonly TimedChange[]): void {
    const byTime = changes.toSorted((a, b) => a[0] - b[0]);
    for (let i = 0; i < byTime.length; ) {
      const [time] = byTime[i] as TimedChange;
      const [start, end] = [this.startUpTo(time) ?? FIRST, this.startFrom(time + 1)];
      let sum = 0;
      for (let next = byTime[i]; next && next[0] < end; next = byTime[++i]) sum += next[1];
      const count = (this.value(`SELECT count ${PERIODS} AND start = ?`, start) ?? 0) + sum;
      if (count > MOST_IN_PERIOD && !this.isOneTime(start, end)) this.cut(start, end);
      else this.save(start, count);
    }
  }

  /** Splits a range of time into periods that are half full, so that the next few writes need no split. */
  private cut(from: number, end: number): void {
    const sql = `SELECT time, count(*) ${ROWS} GROUP BY time ORDER BY time`;
    let open = { start: from, count: 0 };
    const periods = [open];
    for (const [time, count] of this.connection.iterate<[number, number]>(sql, this.subject, this.kind, from, end)) {
      if (open.count > 0 && open.count + count > MOST_IN_PERIOD / 2) {
        open = { start: time, count: 0 };
        periods.push(open);
      }
      open.count += count;
    }
    for (const { start, count } of periods) this.save(start, count);
  }

  private save(start: number, count: number): void {
    const { connection, subject, kind } = this;
    if (count === 0 && start !== FIRST) connection.run(`DELETE ${PERIODS} AND start = ?`, subject, kind, start);
    else connection.run('INSERT OR REPLACE INTO periods VALUES (?, ?, ?, ?)', subject, kind, start, count);
  }

  private isOneTime(from: number, end: number): boolean {
    return this.value(`SELECT min(time) ${ROWS}`, from, end) === this.value(`SELECT max(time) ${ROWS}`, from, end);
  }

  private startFrom(time: number): number {
    return this.value(`SELECT min(start) ${PERIODS} AND start >= ?`, time) ?? LAST;
  }

  private startUpTo(time: number): number | undefined {
    return this.value(`SELECT max(start) ${PERIODS} AND start <= ?`, time);
  }

  private countRows(from: number, end: number): number {
    return this.value(`SELECT count(*) ${ROWS}`, from, end) ?? 0;
  }

  private value(sql: string, ...times: number[]): number | undefined {
    return this.connection.value<number | null>(sql, this.subject, this.kind, ...times) ?? undefined;
  }
}
