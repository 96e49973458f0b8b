import { closeSync, openSync, writeSync } from 'node:fs';

export const CODES = 1000;
export const PER_PATIENT = 25;
export const CATEGORY = 'laboratory';
export const LONG_HISTORY = 'Patient/long';
export const UNNAMED_HISTORY = 'Patient/unnamed';
export const STAGED_HISTORY = 'Patient/staged';
export const HUGE_HISTORY = 'Patient/huge';
export const FULL_RECORD = { observations: 2000, codes: 80 };

const START = Date.UTC(2020, 0, 1);
const MINUTE = 60_000;
const UNIT = '"unit":"mg/dL","system":"http://unitsofmeasure.org","code":"mg/dL"';
const RANGE = `{"low":{"value":20.0,${UNIT}},"high":{"value":180.0,${UNIT}}}`;
const UNNAMED_SIZE = 200 * PER_PATIENT;

export interface Sizes {
  /** The usual patients' Observations. */
  readonly size: number;
  /** Those of a long history. The patients with a full record have a fifth as many between them. */
  readonly long: number;
  readonly huge: number;
  readonly seed: number;
  readonly countedIds: boolean;
}

export interface DataSet {
  /** Its resources as JSON. No two of a patient's Observations share a time, as the baseline cuts ties. */
  lines(sizes: Sizes): Iterable<string>;
  /** The baseline then needs it in Elasticsearch alone. */
  readonly onlyForStatistics?: boolean;
}

export const USUAL: DataSet = { lines: usualPatients };
/** Copies of the first usual patients, whose codes have no display. */
export const USUAL_UNNAMED: DataSet = { lines: (sizes) => usualPatients({ ...sizes, size: UNNAMED_SIZE }, false) };
export const FULL_RECORDS: DataSet = { lines: fullRecords };
/** The same records as a laboratory sends them, with a reference range on each result. */
export const RANGED_RECORDS: DataSet = {
  *lines(sizes) {
    for (const line of fullRecords(sizes)) yield `${line.slice(0, -1)},"referenceRange":[${RANGE}]}`;
  },
};
/** A fifth as long as the long history. Every second result is stored twice, as preliminary and as final. */
export const STAGED: DataSet = {
  *lines(sizes) {
    let n = 0;
    for (const line of history(STAGED_HISTORY, sizes.long / 5, sizes, { codes: 4 })) {
      const final = { ...JSON.parse(line), identifier: [{ system: 'urn:example:results', value: String(n) }] };
      yield JSON.stringify(final);
      if (n++ % 2 === 0) yield JSON.stringify({ ...final, id: `${final.id}p`, status: 'preliminary' });
    }
  },
};
export const LONG: DataSet = { lines: (sizes) => history(LONG_HISTORY, sizes.long, sizes, { retracted: true }) };
/** As a device's feed has it: its codes have no display and no text. */
export const UNNAMED: DataSet = { lines: (sizes) => history(UNNAMED_HISTORY, sizes.long, sizes, { named: false }) };
/** All of one code, as a monitor gives them. */
export const HUGE: DataSet = {
  lines: (sizes) => history(HUGE_HISTORY, sizes.huge, sizes, { codes: 1 }),
  onlyForStatistics: true,
};

/** Mulberry32: a uniform whole number below `limit`. */
export function seeded(seed: number): (limit: number) => number {
  let state = seed;
  return (limit) => {
    state = (state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(state ^ (state >>> 15), state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return Math.floor((((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32) * limit);
  };
}

export const timeOf = (minute: number): string => new Date(START + minute * MINUTE).toISOString();
export const codeOf = (code: number): string => `${10_000 + code}-0`;

/** With null for `tenths` it was entered in error, and has no value. */
export function observation(
  id: string,
  subject: string,
  code: number,
  minute: number,
  tenths: number | null,
  named = true,
): string {
  const category = `{"system":"http://terminology.hl7.org/CodeSystem/observation-category","code":"${CATEGORY}"}`;
  const coding = `{"system":"http://loinc.org","code":"${codeOf(code)}"${named ? `,"display":"Generated test ${code}"` : ''}}`;
  const [status, value] =
    tenths === null
      ? ['entered-in-error', '']
      : ['final', `,"valueQuantity":{"value":${(tenths / 10).toFixed(1)},${UNIT}}`];
  return `{"resourceType":"Observation","id":"${id}","status":"${status}","category":[{"coding":[${category}]}],"code":{"coding":[${coding}]},"subject":{"reference":"${subject}"},"effectiveDateTime":"${timeOf(minute)}"${value}}`;
}

/** Ids as long as a UUID and in no order, unless they are counted. Their end keeps them apart. */
function idsOf(prefix: string, { seed, countedIds }: Sizes): (n: number) => string {
  const random = seeded(seed + prefix.length);
  const hex = () =>
    random(2 ** 32)
      .toString(16)
      .padStart(8, '0');
  return (n) => (countedIds ? `${prefix}${n}` : `${hex()}-${hex()}-${hex()}-${prefix}${n}`);
}

export const usualPatient = (size: number, random: (limit: number) => number): string =>
  `Patient/p${random(Math.floor(size / PER_PATIENT))}`;

export const unnamedPatient = (random: (limit: number) => number): string =>
  `Patient/u${random(UNNAMED_SIZE / PER_PATIENT)}`;

/** Each has 15 Observations of random codes and 10 of one. */
function* usualPatients(sizes: Sizes, named = true): Iterable<string> {
  const [random, idOf] = [seeded(sizes.seed), idsOf(named ? 'o' : 'u', sizes)];
  for (let n = 0, repeated = 0; n < sizes.size; n++) {
    const position = n % PER_PATIENT;
    if (position === 0) repeated = random(CODES);
    const code = position < 15 ? random(CODES) : repeated;
    const minute = random(80_000) * PER_PATIENT + position;
    yield observation(
      idOf(n),
      `Patient/${named ? 'p' : 'u'}${Math.floor(n / PER_PATIENT)}`,
      code,
      minute,
      random(2000),
      named,
    );
  }
}

export const fullRecordPatients = ({ long }: Sizes): string[] =>
  Array.from({ length: Math.ceil(long / 5 / FULL_RECORD.observations) }, (_, i) => `Patient/full${i}`);

/** Patients with years of care. A few of their codes are measured often, and most seldom. */
function* fullRecords(sizes: Sizes): Iterable<string> {
  const [random, idOf] = [seeded(sizes.seed), idsOf('full', sizes)];
  const { observations, codes } = FULL_RECORD;
  let n = 0;
  for (const subject of fullRecordPatients(sizes)) {
    const first = random(CODES - codes);
    for (let i = 0; i < observations; i++) {
      const code = first + (i < codes ? i : random(1 + random(codes)));
      yield observation(idOf(n++), subject, code, random(1000) * observations + i, random(2000));
    }
  }
}

/**
 * One patient's Observations, a minute apart, with 2,000 distinct values. With `retracted`, one in 101 was
 * entered in error, but none of the last hundred, so that the baseline's newest are ours whatever the filter on status.
 */
export function* history(
  subject: string,
  size: number,
  sizes: Sizes,
  { codes = 10, named = true, retracted = false } = {},
): Iterable<string> {
  const [random, idOf] = [seeded(sizes.seed), idsOf(subject.split('/')[1]!, sizes)];
  for (let n = 0; n < size; n++) {
    const tenths = retracted && n % 101 === 0 && n < size - 100 ? null : random(2000);
    yield observation(idOf(n), subject, n % codes, n, tenths, named);
  }
}

export function writeNdjson(file: string, ...sources: Iterable<string>[]): string {
  const descriptor = openSync(file, 'w');
  let text = '';
  for (const source of sources) {
    for (const line of source) {
      text += `${line}\n`;
      if (text.length < 2 ** 20) continue;
      writeSync(descriptor, text);
      text = '';
    }
  }
  writeSync(descriptor, text);
  closeSync(descriptor);
  return file;
}
