import { FORMAT_VERSION } from '../../format.ts';
import { MEASUREMENT_TABLE_NAMES, MEASUREMENT_TABLES } from '../measurements/measurement-rows.ts';
import { PERIOD_TABLE } from '../writing/periods.ts';

/** Marks the file as ours: "LSTN". */
export const APPLICATION_ID = 0x4c53544e;

// A process checks the format only when it starts. Each of its writes and searches needs one of these two tables, so
// with the format in their names, an older process that is still running after an upgrade can only fail.
export const INDEX_STATE = `index_state_${FORMAT_VERSION}`;
export const LOOKUP_KEYS = `lookup_keys_${FORMAT_VERSION}`;

export const RECORD_TABLE = `
  CREATE TABLE records (
    key INTEGER PRIMARY KEY,
    type TEXT NOT NULL,
    id TEXT NOT NULL,
    version INTEGER NOT NULL,
    saved INTEGER NOT NULL,
    subject TEXT NOT NULL,
    json TEXT, -- null once it is deleted
    source_version TEXT
  ) STRICT;
  CREATE UNIQUE INDEX resources_by_type_id ON records (type, id);
`;

/** The rest of the store, which a rebuild of the index leaves alone. An upgrade makes the lookup keys anew. */
export const STORE_TABLES = `
  CREATE TABLE ${LOOKUP_KEYS} (
    text TEXT NOT NULL,
    resource INTEGER NOT NULL,
    PRIMARY KEY (text, resource)
  ) STRICT, WITHOUT ROWID;
  CREATE INDEX lookup_keys_by_resource ON ${LOOKUP_KEYS} (resource);

  CREATE TABLE IF NOT EXISTS key_values (key TEXT PRIMARY KEY, value TEXT NOT NULL) STRICT, WITHOUT ROWID;

  -- What the latest transactions changed: see change-log.ts.
  CREATE TABLE IF NOT EXISTS changes (position INTEGER PRIMARY KEY, changed TEXT NOT NULL) STRICT;
`;

export const INDEX_TABLE_NAMES = [
  INDEX_STATE,
  'texts',
  'observations',
  'subject_kinds',
  'periods',
  'catalog',
  ...MEASUREMENT_TABLE_NAMES,
];

export const INDEX_TABLES = `
  -- One row. An index that is being built from nothing is not complete, and must not answer. The build is a random
  -- number, by which other processes notice that the tables were made anew.
  CREATE TABLE ${INDEX_STATE} (build INTEGER NOT NULL, complete INTEGER NOT NULL) STRICT;
  INSERT INTO ${INDEX_STATE} VALUES (random() >> 16, FALSE);

  -- Kinds, series and catalog keys are long and few, so the other tables hold their numbers.
  CREATE TABLE texts (id INTEGER PRIMARY KEY, text TEXT NOT NULL UNIQUE) STRICT;

  CREATE TABLE observations (
    key INTEGER PRIMARY KEY, -- that of its record
    id TEXT NOT NULL,
    version INTEGER NOT NULL,
    subject TEXT NOT NULL,
    kind INTEGER NOT NULL, -- see kinds.ts
    catalog_entry INTEGER NOT NULL,
    time INTEGER NOT NULL,
    start INTEGER NOT NULL,
    "end" INTEGER NOT NULL,
    last_updated INTEGER NOT NULL,
    tokens TEXT NOT NULL, -- those that its kind does not hold
    facts TEXT NOT NULL,
    members TEXT, -- a JSON list of ids
    report TEXT NOT NULL, -- see packReport, with spaces between the parts
    series TEXT NOT NULL -- a JSON list: that of each of its measurements
  ) STRICT;
  CREATE INDEX observations_by_subject_kind_time ON observations (subject, kind, time);
  CREATE INDEX panels_by_subject ON observations (subject) WHERE members IS NOT NULL;

  CREATE TABLE subject_kinds (
    subject TEXT NOT NULL,
    kind INTEGER NOT NULL,
    count INTEGER NOT NULL,
    -- No Observation lies outside these times. A delete does not narrow them.
    oldest INTEGER NOT NULL,
    newest INTEGER NOT NULL,
    PRIMARY KEY (subject, kind)
  ) STRICT, WITHOUT ROWID;
  ${PERIOD_TABLE}
  CREATE TABLE catalog (entry INTEGER PRIMARY KEY, count INTEGER NOT NULL) STRICT;
  ${MEASUREMENT_TABLES}
`;

export const INDEX_NAMES = ['observations_by_subject_kind_time', 'panels_by_subject'];

export const MARK_COMPLETE = `UPDATE ${INDEX_STATE} SET complete = TRUE`;
