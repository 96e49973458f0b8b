// Finds codings that join different tests, and tests that are split across codes that nothing joins. Both findings are
// guesses, so both ask for a review.
import { LRUCache } from 'lru-cache';
import { type Code, type Coding, codeOfLabel, codingKey } from '../fhir/codes.ts';
import { UNDATED } from '../fhir/effective-time.ts';
import type { JsonObject } from '../fhir/json.ts';
import { words } from '../fhir/text.ts';
import { conversion, type Unit } from '../fhir/units.ts';
import { groupByCode, isMixed, linkingKeys } from '../service/last-n/grouping.ts';
import type { Checking } from './checking.ts';
import { quoted, resultNamed } from './findings.ts';
import { idsIn, type Survey } from './survey.ts';
import { draftId } from './tests.ts';

/** A coding needs this many tests to count as an umbrella. Fewer may well be one test under several names. */
const MANY_TESTS = 3;
/** Only this many of the commonest labels are compared for each coding or name. */
const MOST_COMPARED = 60;
const MOST_NAMES_SHOWN = 5;

/** The Observations that have one label. */
interface Spelling {
  readonly label: number;
  /** The id of the label's code, as in the `code` column of `results`. */
  readonly codeId: number;
  readonly code: Code;
  readonly count: number;
  readonly ids: readonly string[];
  /** The units of the numeric values. */
  readonly units: readonly Unit[];
  readonly least: number;
  readonly most: number;
}

interface SpellingRow extends Omit<Spelling, 'code' | 'ids' | 'units'> {
  readonly text: string;
  readonly ids: string;
  readonly units: string;
}

/** Returns the commonest spellings among some labels. `labels` is an SQL query that selects the labels' ids. */
function spellingsOf(survey: Survey, labels: string, ...values: (string | number)[]): Spelling[] {
  const sql = `SELECT l.id AS label, l.code AS codeId, l.label AS text, sum(count) AS count, min(ids) AS ids,
      json_group_array(DISTINCT unit) AS units, min(least) AS least, max(most) AS most
    FROM labels l JOIN uses u ON u.label = l.id WHERE l.id IN (${labels}) AND NOT component
    GROUP BY l.id ORDER BY 4 DESC, 3 LIMIT ${MOST_COMPARED}`;
  return survey.all<SpellingRow>(sql, ...values).map(({ text, ids, units, ...rest }) => ({
    ...rest,
    code: codeOfLabel(text),
    ids: idsIn(ids),
    units: (JSON.parse(units) as (string | null)[]).flatMap((unit) => (unit ? JSON.parse(unit) : [])),
  }));
}

const convertible = (a: readonly Unit[], b: readonly Unit[]): boolean =>
  a.some((from) => b.some((to) => conversion(from, to)));

/**
 * Whether at least a quarter of the rarer spelling's results have a different result under the other spelling, for the
 * same subject, time and site. That suggests two tests.
 */
function wereTakenTogether(survey: Survey, a: Spelling, b: Spelling): boolean {
  const sql = `SELECT avg(EXISTS (
      SELECT 1 FROM results b INDEXED BY results_by_code
      WHERE b.code = ? AND b.subject = a.subject AND b.time = a.time AND b.label = ? AND b.standing = 'report'
        AND b.traits IS a.traits AND (b.value <> a.value OR b.circumstances IS NOT a.circumstances)
    )) AS share FROM (SELECT * FROM results WHERE label = ? AND standing = 'report' AND time <> ${UNDATED} LIMIT 200) a`;
  const [rare, common] = a.count <= b.count ? [a, b] : [b, a];
  return (survey.all<{ share: number | null }>(sql, common.codeId, common.label, rare.label)[0]?.share ?? 0) >= 0.25;
}

/** Reports suspected umbrella codings and removes them from the survey. Returns the known and suspected ones. */
export function checkUmbrellas({ survey, findings }: Checking): readonly string[] {
  const suspects: string[] = [];
  const shared = `SELECT key, sum(count) AS count FROM codings JOIN uses USING (label) WHERE NOT component
    GROUP BY key HAVING count(DISTINCT label) >= ${MANY_TESTS} ORDER BY 2 DESC, 1`;
  for (const { key, count } of survey.each<{ key: string; count: number }>(shared)) {
    const tests = testsUnder(survey, key);
    if (tests.length < MANY_TESTS) continue;
    suspects.push(key);
    const names = tests.map(({ name }) => quoted(name)).join(', ');
    const ids = tests.flatMap(({ ids }) => ids.slice(0, 1)).map(resultNamed);
    findings.add('umbrella-coding', { summary: `${quoted(key)} has tests such as ${names}`, count, ids });
  }
  const umbrellas = [...survey.umbrellas, ...suspects];
  if (suspects.length > 0) findings.offerSetting('umbrella-coding', settingOf(umbrellas));
  for (const table of ['codings', 'names']) {
    survey.run(`DELETE FROM ${table} WHERE key IN (SELECT value FROM json_each(?))`, JSON.stringify(suspects));
  }
  return umbrellas;
}

/** Quoted for a shell, where `|` would start a pipe. */
function settingOf(umbrellas: readonly string[]): string {
  const list = umbrellas.map((key) => key.replaceAll(',', '\\,')).join(',');
  return `LASTN_UMBRELLA_CODINGS='${list.replaceAll("'", "'\\''")}'`;
}

/** Returns a few tests under a coding that all differ, and that would be separated if it were an umbrella. */
function testsUnder(survey: Survey, key: string): (Spelling & { readonly name: string })[] {
  const umbrellas = [...survey.umbrellas, key];
  const spellings = spellingsOf(survey, 'SELECT label FROM codings WHERE key = ?', key);
  const groups = groupByCode(spellings, ({ code }) => survey.equivalences.apply(code), 'equivalent', umbrellas);
  const tests: (Spelling & { readonly name: string })[] = [];
  for (const [spelling] of groups.map(({ members }) => members)) {
    if (!spelling || tests.length === MOST_NAMES_SHOWN) continue;
    const { code } = spelling;
    const [own] = ownCodings(code, umbrellas);
    const name = code.concept.text ?? (own ? (own.display ?? own.code) : code.name) ?? '';
    const differs = (other: (typeof tests)[number]): boolean =>
      !namesAlike(name, other.name) &&
      (isMixed([code, other.code], umbrellas) ||
        valuesDiffer(spelling, other) ||
        wereTakenTogether(survey, spelling, other));
    if (name && tests.every(differs)) tests.push({ ...spelling, name });
  }
  return tests;
}

function ownCodings(code: Code, umbrellas: readonly string[]): Coding[] {
  const keys = linkingKeys(code, umbrellas);
  return code.concept.coding.filter((coding) => keys.includes(codingKey(coding)));
}

/** Whether one name has all the words of the other, as with "Glucose" and "Glucose in blood". */
function namesAlike(a: string, b: string): boolean {
  const [shorter = [], longer = []] = [a, b].map((name) => words(name).split(' ')).sort((x, y) => x.length - y.length);
  return shorter.every((word) => longer.includes(word));
}

/** Whether the values are of different kinds or very different sizes, or only one spelling has numbers. */
function valuesDiffer(a: Spelling, b: Spelling): boolean {
  if (a.units.length === 0 || b.units.length === 0) return a.units.length !== b.units.length;
  if (!mayMeasureAlike(a, b)) return true;
  const inOneUnit = new Set([...a.units, ...b.units].map(({ name }) => name)).size === 1;
  // One or two values say little of a test's usual size.
  const factor = Math.min(a.count, b.count) < 3 ? 20 : 3;
  const isFarBelow = (low: Spelling, high: Spelling): boolean => low.most > 0 && high.least > factor * low.most;
  return inOneUnit && (isFarBelow(a, b) || isFarBelow(b, a));
}

const CONCENTRATIONS: readonly Unit[] = ['g/L', 'mol/L', 'eq/L'].map((name) => ({ name, ucum: true }));

/** Whether the units could belong to one test. A substance may be reported by mass, by moles or with no unit. */
function mayMeasureAlike(a: Spelling, b: Spelling): boolean {
  if (a.units.length === 0 || b.units.length === 0) return a.units.length === b.units.length;
  if ([a, b].some(({ units }) => units.every(({ name }) => name === undefined))) return true;
  return convertible(a.units, b.units) || [a, b].every(({ units }) => convertible(units, CONCENTRATIONS));
}

export function checkNames({ survey, findings }: Checking, umbrellas: readonly string[]): void {
  survey.run('CREATE INDEX names_by_name ON names (name)');
  // Two codes may share several names, such as a text and a display.
  const reported = new LRUCache<string, true>({ max: 100_000 });
  const shared = `SELECT name FROM names JOIN labels l ON l.id = names.label
    GROUP BY name HAVING count(DISTINCT code) > 1 ORDER BY name`;
  for (const { name } of survey.each<{ name: string }>(shared)) {
    const spellings = spellingsOf(survey, 'SELECT label FROM names WHERE name = ?', name);
    // Spellings that the server already joins form one kind, which its commonest spelling represents.
    const kinds: Spelling[][] = [];
    for (const spelling of spellings) {
      const kind = kinds.find(([first]) => first && areJoined(survey, [first.code, spelling.code], umbrellas));
      if (kind) kind.push(spelling);
      else kinds.push([spelling]);
    }
    // A name may stand for several tests, such as glucose in blood and in urine. Each gets a case of its own.
    const tests: Spelling[][] = [];
    for (const [spelling, ...rest] of kinds) {
      if (!spelling) continue;
      const test = tests.find(
        ([first]) => first && mayMeasureAlike(first, spelling) && !wereTakenTogether(survey, first, spelling),
      );
      const whole = { ...spelling, count: rest.reduce((sum, { count }) => sum + count, spelling.count) };
      if (!test?.[0]) tests.push([whole]);
      else if (isSplit(survey, test[0], spelling, umbrellas)) test.push(whole);
    }
    for (const test of tests.filter(({ length }) => length > 1)) {
      const identity = String(test.map(({ codeId }) => codeId).sort());
      if (reported.has(identity)) continue;
      reported.set(identity, true);
      const codings = test.map(({ code }) => mostSpecific(survey, code, umbrellas));
      const under = test.map(
        ({ code, count }, i) =>
          `${count} ${codings[i] ? `under ${quoted(codingKey(codings[i]))}` : `only named ${quoted(code.name ?? '')}`}`,
      );
      const { text, coding } = test[0]?.code.concept ?? {};
      const written =
        [text, ...(coding ?? []).map(({ display }) => display)].find((each) => each && words(each) === name) ?? name;
      findings.add('unjoined-codes', {
        summary: `${quoted(written)}: ${under.join(', ')}`,
        count: test.reduce((sum, { count }) => sum + count, 0),
        ids: test.flatMap(({ ids }) => ids.slice(0, 2)).map(resultNamed),
        resources: conceptMapOf(
          written,
          codings.flatMap((each) => each ?? []),
        ),
      });
    }
  }
}

/** Whether the server groups the first two codes together when a subject has results with all of `codes`. */
function areJoined(survey: Survey, codes: readonly Code[], umbrellas: readonly string[]): boolean {
  const groups = groupByCode(
    [...codes.keys()],
    (i) => survey.equivalences.apply(codes[i] as Code),
    'equivalent',
    umbrellas,
  );
  return groups.some(({ members }) => members.includes(0) && members.includes(1));
}

/** Whether two spellings stay apart for any subject. A result with both codings joins them only for its subject. */
function isSplit(survey: Survey, a: Spelling, b: Spelling, umbrellas: readonly string[]): boolean {
  const sharing = 'SELECT label FROM codings WHERE class IN (SELECT class FROM codings WHERE label IN (?, ?))';
  const links = spellingsOf(survey, sharing, a.label, b.label);
  const joinedBy = (some: readonly Spelling[]): boolean =>
    areJoined(
      survey,
      [a, b, ...some].map(({ code }) => code),
      umbrellas,
    );
  if (!joinedBy(links)) return true;
  const withBoth = 'SELECT subject FROM results WHERE code = ? INTERSECT SELECT subject FROM results WHERE code = ?';
  const has = "SELECT 1 FROM results WHERE code = ? AND subject = ? AND standing <> 'retracted' LIMIT 1";
  for (const { subject } of survey.each<{ subject: string }>(withBoth, a.codeId, b.codeId)) {
    if (!joinedBy(links.filter(({ codeId }) => survey.all(has, codeId, subject).length > 0))) return true;
  }
  return false;
}

/** Returns the code's coding that the fewest labels have. A broader one could draw other tests into the mapping. */
function mostSpecific(survey: Survey, code: Code, umbrellas: readonly string[]): Coding | undefined {
  const breadth = (coding: Coding): number =>
    survey.all<{ labels: number }>(
      'SELECT count(*) AS labels FROM (SELECT 1 FROM codings WHERE key = ? LIMIT 100)',
      codingKey(coding),
    )[0]?.labels ?? 0;
  return ownCodings(code, umbrellas).sort((a, b) => breadth(a) - breadth(b))[0];
}

/** Drafts an R4 ConceptMap that maps the other codings to the first. */
function conceptMapOf(name: string, [target, ...sources]: readonly Coding[]): JsonObject[] {
  if (!target || sources.length === 0) return [];
  const group = sources.map(({ system, code, display }) => ({
    source: system,
    target: target.system,
    element: [{ code, display, target: [{ code: target.code, display: target.display, equivalence: 'equivalent' }] }],
  }));
  const id = draftId(String([target, ...sources].map(codingKey).sort()));
  return [{ resourceType: 'ConceptMap', id, title: name, status: 'draft', group }];
}
