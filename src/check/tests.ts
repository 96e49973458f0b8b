// Finds faults that show only across all the results of a test: units that do not convert, and no range at all.
import { type Code, codeOfLabel, codingKey } from '../fhir/codes.ts';
import { digestOf } from '../fhir/distinctions.ts';
import type { JsonObject } from '../fhir/json.ts';
import { UCUM, type Unit, ucumCodeOf } from '../fhir/units.ts';
import { linkingKeys } from '../service/last-n/grouping.ts';
import { bridgesOf, preferred } from '../service/ranges/definitions.ts';
import { groupByUnit } from '../service/statistics/series-in-units.ts';
import type { Checking } from './checking.ts';
import { FEW_IDS, nameOfTest, quoted, resultNamed } from './findings.ts';
import { idsIn } from './survey.ts';

// The server joins codings for each subject. For the whole store, each label goes with the commonest of its codings,
// so that one miscoded result does not join two tests.
const ASSIGN_TESTS = [
  `CREATE TABLE classes AS SELECT class, sum(count) AS count FROM codings JOIN uses USING (label) GROUP BY class`,
  'CREATE INDEX classes_by_class ON classes (class)',
  `CREATE TABLE tests AS SELECT l.id AS label, coalesce(
    (SELECT class FROM codings c JOIN classes USING (class) WHERE c.label = l.id ORDER BY count DESC, class LIMIT 1),
    l.label) AS test FROM labels l`,
  'CREATE INDEX tests_by_test ON tests (test)',
];

const NUMERIC_TESTS = `SELECT test, sum(count) AS count, sum(ranged) = 0 AND sum(unranged) > 0 AS lacksRange
  FROM tests JOIN uses USING (label) WHERE unit IS NOT NULL GROUP BY test HAVING count(DISTINCT unit) > 1 OR lacksRange
  ORDER BY 2 DESC, 1`;

/** Because of `max(count)`, SQLite takes `ids` and `label` from the row with the highest count. */
const COMMONEST_UNITS = `SELECT unit, sum(count) AS count, max(count), ids, l.label FROM tests t JOIN uses USING (label)
  JOIN labels l ON l.id = t.label WHERE test = ? AND unit IS NOT NULL GROUP BY unit ORDER BY 2 DESC, 1 LIMIT 50`;

interface InUnit {
  readonly unit: Unit;
  readonly count: number;
  readonly ids: readonly string[];
  readonly code: Code;
}

/** `umbrellas` include the suspected ones, which no definition should be offered for. */
export async function checkTests(checking: Checking, umbrellas: readonly string[]): Promise<void> {
  const { survey, findings, definitions } = checking;
  for (const sql of ASSIGN_TESTS) survey.run(sql);
  for (const { test, count, lacksRange } of survey.each<{ test: string; count: number; lacksRange: number }>(
    NUMERIC_TESTS,
  )) {
    const rows = survey.all<{ unit: string; count: number; ids: string; label: string }>(COMMONEST_UNITS, test);
    const units = rows.map(
      (row): InUnit => ({ ...row, unit: JSON.parse(row.unit), ids: idsIn(row.ids), code: codeOfLabel(row.label) }),
    );
    const [commonest] = units;
    if (!commonest) continue;
    const { code } = commonest;
    const draft = (purpose: string, elements: JsonObject): JsonObject[] =>
      definitionFor(code, umbrellas, purpose, elements);

    const bridges = bridgesOf(preferred((await Promise.all(units.map((each) => definitions.of(each.code)))).flat()));
    // `groupByUnit` puts the newest first. Passing the count as `last` puts the commonest first instead.
    const series = groupByUnit(
      units.map((each) => ({ ...each, last: each.count })),
      undefined,
      bridges,
    );
    if (series.length > 1) {
      const counts = series.map(
        ({ unit, runs }) =>
          `${runs.reduce((sum, { run }) => sum + run.count, 0)} ${unit.name ? `in ${quoted(unit.name)}` : 'with no unit'}`,
      );
      const [main, ...others] = series.map(({ unit }) => unit).filter(({ name }) => name);
      findings.add('unconvertible-units', {
        summary: `${identified(code)}: ${counts.join(', ')}`,
        count,
        ids: series.flatMap(({ runs }) => runs[0]?.run.ids.slice(0, 2) ?? []).map(resultNamed),
        resources: others.flatMap((other) =>
          draft(`units ${other.name}`, {
            quantitativeDetails: {
              unit: conceptOf(other),
              customaryUnit: main && conceptOf(main),
              conversionFactor: null,
            },
          }),
        ),
      });
    }
    if (lacksRange) {
      const bound = { value: null, ...quantityIn(commonest.unit) };
      findings.add('no-range', {
        summary: identified(code),
        count,
        ids: commonest.ids.slice(0, FEW_IDS).map(resultNamed),
        resources: draft('range', {
          qualifiedInterval: [{ category: 'reference', range: { low: bound, high: bound } }],
        }),
      });
    }
  }
}

function identified(code: Code): string {
  const [key] = code.keys;
  return code.name && key ? `${nameOfTest(code)} (${quoted(key)})` : nameOfTest(code);
}

/** Drafts a definition, unless the test has no coding of its own: a definition finds its results by coding. */
function definitionFor(code: Code, umbrellas: readonly string[], purpose: string, elements: JsonObject): JsonObject[] {
  const keys = linkingKeys(code, umbrellas);
  const coding = code.concept.coding.filter((each) => keys.includes(codingKey(each)));
  if (coding.length === 0) return [];
  const id = draftId(`${purpose} ${keys}`);
  return [{ resourceType: 'ObservationDefinition', id, code: { coding, text: code.concept.text }, ...elements }];
}

/** A draft gets the same id in every run, so that importing it again replaces it. */
export function draftId(about: string): string {
  return `check-${digestOf(about).replaceAll('_', '.')}`;
}

function quantityIn(unit: Unit): JsonObject {
  const code = ucumCodeOf(unit);
  return code ? { unit: unit.name, system: UCUM, code } : { unit: unit.name };
}

function conceptOf(unit: Unit): JsonObject {
  const code = ucumCodeOf(unit);
  return code ? { coding: [{ system: UCUM, code }] } : { text: unit.name };
}
