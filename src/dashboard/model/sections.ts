// The order of the page. A panel's tests stay together, and rank by the worst of them.
import { byPageOrder } from './categories.ts';
import { axisTime } from './dates.ts';
import { isPressing, SEVERITIES, type Severity, worstOf } from './readings.ts';
import type { Test } from './tests.ts';

export interface Section {
  /** Empty for tests that are in no panel. */
  readonly title: string;
  readonly tests: readonly Test[];
}

/** Critical, then abnormal, then the rest by category. Each is followed by the panels that rank with it. */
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

/** For the top of a page whose critical results lie far apart. Each is repeated in its own panel or sheet. */
export function allCritical(tests: readonly Test[]): Test[] {
  return tests.flatMap((test) => (test.severity === 'critical' ? { ...test, panel: undefined } : []));
}

/** The rows of one sheet: each panel as a whole, and the other tests one by one. */
export function rowSections(tests: readonly Test[]): Section[] {
  const sorted = tests.toSorted(inPageOrder);
  const panels = panelsOf(sorted);
  return sorted.flatMap((test) =>
    test.panel ? panels.filter(({ tests }) => tests[0] === test) : { title: '', tests: [test] },
  );
}

/** Each keeps the order of `tests`. */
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

/** The flagged first. Then the latest day, which also keeps together the tests that are taken together. */
export function inPageOrder(a: Test, b: Test): number {
  const rank = ({ severity }: Test): number => Math.min(SEVERITIES.indexOf(severity), SEVERITIES.indexOf('unjudged'));
  return (
    rank(a) - rank(b) || dayOf(b) - dayOf(a) || a.title.localeCompare(b.title) || a.qualifier.localeCompare(b.qualifier)
  );
}

/** Whole days, so that cards do not change places with each new reading. */
function dayOf({ current, passedOver }: Test): number {
  const result = current[0] ?? passedOver;
  const time = result && axisTime(result);
  return time === undefined ? Number.MIN_SAFE_INTEGER : new Date(time).setHours(0, 0, 0, 0);
}
