// Puts the page's tests in order. A panel's tests stay together, and the panel is ranked by its worst test.
import { byPageOrder } from './categories.ts';
import { axisTime } from './dates.ts';
import { isPressing, SEVERITIES, type Severity, worstOf } from './readings.ts';
import type { Test } from './tests.ts';

export interface Section {
  /** The section's heading. `rowSections` leaves it empty for a test that is in no panel. */
  readonly title: string;
  readonly tests: readonly Test[];
}

/** Orders the cards: critical, abnormal, then the rest by category. Panels follow the single tests of their rank. */
export function cardSections(tests: readonly Test[]): Section[] {
  const sorted = tests.toSorted(inPageOrder);
  const [single, panels] = [sorted.filter(({ panel }) => !panel), panelsOf(sorted)];
  const ranking = (severity: Severity): [Test[], Section[]] => [
    single.filter((test) => test.severity === severity),
    panels.filter((panel) => severityOfAll(panel) === severity),
  ];
  const [[critical, criticalPanels], [abnormal, abnormalPanels]] = [ranking('critical'), ranking('abnormal')];
  const leading = criticalPanels.length + Number(critical.length > 0) > 1 ? allCritical(sorted) : critical;
  const flagged =
    critical.length > 0 && abnormal.length > 0 && criticalPanels.length === 0
      ? [{ title: 'Critical and abnormal', tests: [...critical, ...abnormal] }]
      : [{ title: 'Critical', tests: leading }, ...criticalPanels, { title: 'Abnormal', tests: abnormal }];
  const calmPanels = panels.filter((panel) => !isPressing(severityOfAll(panel)));
  const rest = categorySections(sorted).flatMap(({ title, tests }) => [
    { title, tests: tests.filter(({ panel, severity }) => !panel && !isPressing(severity)) },
    ...calmPanels.filter((panel) => panel.tests[0]?.category.name === title),
  ]);
  return [...flagged, ...abnormalPanels, ...rest].filter(({ tests }) => tests.length > 0);
}

/** Repeats the critical tests at the top of a page where they lie far apart. Each stays in its panel or sheet too. */
export function allCritical(tests: readonly Test[]): Test[] {
  return tests.flatMap((test) => (test.severity === 'critical' ? { ...test, panel: undefined } : []));
}

/** Groups the rows of one sheet into a section for each panel, and one for each other test. */
export function rowSections(tests: readonly Test[]): Section[] {
  const sorted = tests.toSorted(inPageOrder);
  const panels = panelsOf(sorted);
  return sorted.flatMap((test) =>
    test.panel ? panels.filter(({ tests }) => tests[0] === test) : { title: '', tests: [test] },
  );
}

/** Returns a section for each category. Within a section, the tests keep their order. */
export function categorySections(tests: readonly Test[]): Section[] {
  const categories = tests.map(({ category }) => category).sort(byPageOrder);
  return [...new Set(categories.map(({ name }) => name))].map((title) => ({
    title,
    tests: tests.filter(({ category }) => category.name === title),
  }));
}

function panelsOf(tests: readonly Test[]): Section[] {
  const titles = new Set(tests.flatMap(({ panel }) => panel || []));
  return [...titles].map((title) => ({ title, tests: tests.filter(({ panel }) => panel === title) }));
}

export function severityOfAll({ tests }: Section): Severity {
  return worstOf(tests.map(({ severity }) => severity));
}

/** Sorts flagged tests first, then by day, newest first. That also keeps together tests that were taken together. */
export function inPageOrder(a: Test, b: Test): number {
  const rank = ({ severity }: Test): number => Math.min(SEVERITIES.indexOf(severity), SEVERITIES.indexOf('unjudged'));
  return (
    rank(a) - rank(b) || dayOf(b) - dayOf(a) || a.title.localeCompare(b.title) || a.qualifier.localeCompare(b.qualifier)
  );
}

/** Returns only the day of the test's result, so that cards do not change places with each new reading. */
function dayOf({ current, passedOver }: Test): number {
  const result = current[0] ?? passedOver;
  const time = result && axisTime(result);
  return time === undefined ? Number.MIN_SAFE_INTEGER : new Date(time).setHours(0, 0, 0, 0);
}
