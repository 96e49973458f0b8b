import { axisTime, DAY, dayText, isFuture, timeText } from './dates.ts';
import { type Reading, type Result, readingsOf, withoutRepeats } from './readings.ts';
import { allCritical, categorySections, rowSections, type Section, severityOfAll } from './sections.ts';
import { type Test, testOfMember } from './tests.ts';

export interface Column {
  /** Names a day or an hour, or just a month or year if the date says no more. It is the key in `Row.cells`. */
  readonly label: string;
  readonly time: number;
  readonly isFuture: boolean;
}

export interface Entry {
  readonly result: Result;
  readonly reading: Reading;
}

/** A row shows a test, or one of its components. */
export interface Row {
  readonly test: Test;
  /** The component's name. It is empty in the row for the test's own values. */
  readonly part: string;
  /** The name of the test's panel. It is empty if the test is in none. */
  readonly panel: string;
  readonly current: Entry[];
  /** The entries by column label, newest first within each cell. */
  readonly cells: Map<string, Entry[]>;
  /** Before this time an empty cell may have a result that was not loaded. */
  readonly loadedFrom: number;
}

export interface Flowsheet {
  readonly title: string;
  /** Newest first, with the undated last. */
  readonly columns: readonly Column[];
  readonly rows: readonly Row[];
}

const UNDATED = Number.MIN_SAFE_INTEGER;
/** A sheet has a column for each hour if its results all lie this close together, and otherwise for each day. */
const SHORT_PERIOD = 2 * DAY;

/**
 * Returns a sheet for each category, because vital signs and laboratory results seldom share their times. Sheets with a
 * critical result come first.
 */
export function flowsheetsOf(tests: readonly Test[], now: number): Flowsheet[] {
  const rank = (section: Section): number =>
    severityOfAll(section) === 'critical' ? 0 : section.tests[0]?.category.token === 'laboratory' ? 1 : 2;
  const places = new Set(
    tests.flatMap(({ severity, category, panel }) => (severity === 'critical' ? `${category.name} ${panel}` : [])),
  );
  const lead = places.size > 1 ? [{ title: 'Critical', tests: allCritical(tests) }] : [];
  return [...lead, ...categorySections(tests).sort((a, b) => rank(a) - rank(b))]
    .map((section) => {
      const results = section.tests.flatMap(historyOf);
      const times = results.flatMap((result) => axisTime(result) ?? []).sort((a, b) => a - b);
      const isShort = (times.at(-1) ?? 0) - (times[0] ?? 0) <= SHORT_PERIOD;
      const labelOf = (result: Result): string =>
        isShort ? timeText(result).replace(/:\d\d$/, ':00') : dayText(timeText(result));
      const rows = rowSections(section.tests).flatMap(({ title, tests: some }) =>
        some.flatMap((test) => rowsOf(test, title, tests, labelOf)),
      );
      const columns = new Map<string, Column>();
      for (const result of results) {
        const [label, time] = [labelOf(result), axisTime(result) ?? UNDATED];
        if (time >= (columns.get(label)?.time ?? UNDATED))
          columns.set(label, { label, time, isFuture: isFuture(result, now) });
      }
      const used = [...columns.values()].filter(({ label }) => rows.some(({ cells }) => cells.has(label)));
      return { title: section.title, rows, columns: used.sort((a, b) => b.time - a.time) };
    })
    .filter(({ rows }) => rows.length > 0);
}

/** Cuts a sheet into pages of at most `width` columns. Pages after the first leave out their empty rows. */
export function pagesOf({ title, columns, rows }: Flowsheet, width: number): Flowsheet[] {
  return Array.from({ length: Math.ceil(columns.length / width) }, (_, page) => {
    const some = columns.slice(page * width, (page + 1) * width);
    return {
      title,
      columns: some,
      rows: rows.filter(({ cells }) => page === 0 || some.some(({ label }) => cells.has(label))),
    };
  });
}

function historyOf({ share, group }: Test): readonly Result[] {
  return share ?? group.observations ?? [];
}

function rowsOf(test: Test, panel: string, all: readonly Test[], labelOf: (result: Result) => string): Row[] {
  const { observations = [], total = 0 } = test.group;
  const oldest = observations.at(-1);
  const loadedFrom = (total > observations.length && oldest ? axisTime(oldest) : undefined) ?? UNDATED;
  const rows = new Map<string, Row>();
  const add = (result: Result, listOf: (row: Row) => Entry[]): void => {
    for (const reading of readingsOf(result, (member) => testOfMember(member, all) !== undefined)) {
      if (reading.isHalf) continue;
      const row: Row = rows.get(reading.name) ?? {
        test,
        part: reading.name,
        panel,
        current: [],
        cells: new Map(),
        loadedFrom,
      };
      rows.set(reading.name, row);
      listOf(row).push({ result, reading });
    }
  };
  for (const result of test.current) add(result, ({ current }) => current);
  for (const result of withoutRepeats(historyOf(test))) {
    const label = labelOf(result);
    add(result, ({ cells }) => cells.set(label, cells.get(label) ?? []).get(label) ?? []);
  }
  return [...rows.values()];
}
