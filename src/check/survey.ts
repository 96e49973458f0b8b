// The data that one pass over the store collects for the checks that compare results. It is kept in a temporary file,
// so that memory does not grow with the store.
import type { Database, Statement } from 'better-sqlite3';
import { LRUCache } from 'lru-cache';
import { codeOfLabel, codingKey } from '../fhir/codes.ts';
import type { Equivalences } from '../fhir/terminology/equivalences.ts';
import { words } from '../fhir/text.ts';
import type { Unit } from '../fhir/units.ts';
import { openScratchDatabase } from '../import/loading/scratch-database.ts';
import { identityOf, linkingKeys } from '../service/last-n/grouping.ts';
import { FEW_IDS } from './findings.ts';

const TABLES = `
  -- A label is a code with its names. Its \`code\` is the id of the first label with the same identity.
  CREATE TABLE labels (id INTEGER PRIMARY KEY, label TEXT UNIQUE, identity TEXT, code INTEGER);
  CREATE INDEX labels_by_identity ON labels (identity);
  -- The codings by which a label joins others. \`class\` is the same for those that a ConceptMap makes one test.
  CREATE TABLE codings (key TEXT, class TEXT, label INTEGER, PRIMARY KEY (key, label)) WITHOUT ROWID;
  CREATE INDEX codings_by_label ON codings (label);
  CREATE INDEX codings_by_class ON codings (class);
  -- The words of a label's text, and of each display with the key of its coding.
  CREATE TABLE names (name TEXT, key TEXT, label INTEGER);
  -- Totals of the values that have one label and unit. There may be several rows for each.
  CREATE TABLE uses (
    label INTEGER, component INTEGER, unit TEXT, count INTEGER, ranged INTEGER, unranged INTEGER,
    least REAL, most REAL, ids TEXT
  );
  CREATE INDEX uses_by_label ON uses (label);
  CREATE TABLE results (
    id TEXT, subject TEXT, code INTEGER, label INTEGER, time INTEGER, "end" INTEGER,
    standing TEXT, value TEXT, circumstances TEXT, traits TEXT, report TEXT
  );
  -- Each identifier of each result.
  CREATE TABLE identifiers (identifier TEXT, result INTEGER);
  -- The results that another says it replaces.
  CREATE TABLE replaced (id TEXT, subject TEXT, PRIMARY KEY (id, subject)) WITHOUT ROWID;
  CREATE TABLE patients (reference TEXT PRIMARY KEY, born INTEGER) WITHOUT ROWID;
  CREATE TABLE merges (retired TEXT, survivor TEXT)`;

const MOST_LABEL_CHARACTERS = 8 * 2 ** 20;
const MOST_USES_IN_MEMORY = 10_000;

type SqlValue = string | number | null;

export interface KnownLabel {
  readonly id: number;
  readonly code: number;
}

/** Whether a value has a range. `needless` means that the value is not a number, or is judged in some other way. */
export type RangeState = 'given' | 'lacking' | 'needless';

/** One value of an Observation or of a component. */
export interface Use {
  readonly id: string;
  readonly label: number;
  readonly isComponent: boolean;
  /** Undefined if the value is not a number. */
  readonly number: { readonly unit: Unit; readonly value: number } | undefined;
  readonly range: RangeState;
}

interface UseTotals {
  readonly of: [label: number, component: number, unit: string | null];
  count: number;
  ranged: number;
  unranged: number;
  least: number;
  most: number;
  readonly ids: string[];
}

export class Survey {
  private readonly database: Database = openScratchDatabase();
  private readonly statements = new Map<string, Statement<SqlValue[]>>();
  private readonly labels = new LRUCache<string, KnownLabel>({
    maxSize: MOST_LABEL_CHARACTERS,
    sizeCalculation: (_, label) => label.length + 100,
  });
  private readonly uses = new Map<string, UseTotals>();

  constructor(
    readonly umbrellas: readonly string[],
    readonly equivalences: Equivalences,
  ) {
    this.database.exec(TABLES);
  }

  /** Runs a statement and returns the id of the last inserted row. Do not call it while iterating over `each`. */
  run(sql: string, ...values: SqlValue[]): number {
    return Number(this.statement(sql).run(...values).lastInsertRowid);
  }

  all<Row>(sql: string, ...values: SqlValue[]): Row[] {
    return this.statement(sql).all(...values) as Row[];
  }

  /** Iterates over rows that may be too many to hold in memory. */
  each<Row>(sql: string, ...values: SqlValue[]): IterableIterator<Row> {
    return this.statement(sql).iterate(...values) as IterableIterator<Row>;
  }

  close(): void {
    this.database.close();
  }

  labelled(label: string): KnownLabel {
    let known = this.labels.get(label);
    if (!known) {
      known = this.all<KnownLabel>('SELECT id, code FROM labels WHERE label = ?', label)[0] ?? this.addLabel(label);
      this.labels.set(label, known);
    }
    return known;
  }

  addUse({ id, label, isComponent, number, range }: Use): void {
    const unit = number ? JSON.stringify(number.unit) : null;
    const key = `${label} ${isComponent} ${unit}`;
    let totals = this.uses.get(key);
    if (!totals) {
      if (this.uses.size >= MOST_USES_IN_MEMORY) this.saveUses();
      totals = {
        of: [label, Number(isComponent), unit],
        count: 0,
        ranged: 0,
        unranged: 0,
        least: Infinity,
        most: -Infinity,
        ids: [],
      };
      this.uses.set(key, totals);
    }
    totals.count++;
    totals.ranged += Number(range === 'given');
    totals.unranged += Number(range === 'lacking');
    totals.least = Math.min(totals.least, number?.value ?? Infinity);
    totals.most = Math.max(totals.most, number?.value ?? -Infinity);
    if (totals.ids.length < FEW_IDS) totals.ids.push(id);
  }

  /** Call this once the whole store has been read. */
  finish(): void {
    this.saveUses();
    this.run('CREATE INDEX results_by_code ON results (code, subject, time)');
    this.run('CREATE INDEX results_by_label ON results (label)');
  }

  private saveUses(): void {
    for (const { of, count, ranged, unranged, least, most, ids } of this.uses.values()) {
      this.run(
        'INSERT INTO uses VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)',
        ...of,
        count,
        ranged,
        unranged,
        least,
        most,
        ids.join(' '),
      );
    }
    this.uses.clear();
  }

  private addLabel(label: string): KnownLabel {
    const code = codeOfLabel(label);
    const identity = `${code.normalized} ${identityOf(code, this.umbrellas)}`;
    const [same] = this.all<KnownLabel>('SELECT code FROM labels WHERE identity = ? LIMIT 1', identity);
    const next = '(SELECT coalesce(max(id), 0) + 1 FROM labels)';
    const id = this.run(
      `INSERT INTO labels VALUES (${next}, ?, ?, coalesce(?, ${next}))`,
      label,
      identity,
      same?.code ?? null,
    );
    const keys = linkingKeys(code, this.umbrellas);
    for (const key of keys)
      this.run('INSERT INTO codings VALUES (?, ?, ?)', key, this.equivalences.of(key)[0] ?? key, id);

    const addName = (name: string | undefined, key: string | null): void => {
      if (name && words(name)) this.run('INSERT INTO names VALUES (?, ?, ?)', words(name), key, id);
    };
    addName(keys.length > 0 ? code.concept.text : code.name, null);
    for (const coding of code.concept.coding)
      if (keys.includes(codingKey(coding))) addName(coding.display, codingKey(coding));
    return { id, code: same?.code ?? id };
  }

  private statement(sql: string): Statement<SqlValue[]> {
    const statement = this.statements.get(sql) ?? this.database.prepare<SqlValue[]>(sql);
    this.statements.set(sql, statement);
    return statement;
  }
}

/** Returns the first few ids of a column that holds several, separated by spaces. */
export function idsIn(column: string): string[] {
  return column.split(' ', FEW_IDS);
}
