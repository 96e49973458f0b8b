// One subject's results, as cards or as a flowsheet.
import { graphiqlLink } from '../client/api.ts';
import { Loader } from '../client/loader.ts';
import { followTests, resultVariables, type Scope } from '../client/tests.ts';
import { type Choice, PERIODS } from '../model/choice.ts';
import { isPressing } from '../model/readings.ts';
import { matchesSearch, type Test } from '../model/tests.ts';
import { counted } from '../model/values.ts';
import { Results } from '../operations.generated.ts';
import { showFailure } from './account.ts';
import { cardDrawer } from './cards.ts';
import { categoryName, offerCategories } from './controls.ts';
import { criticalWatch } from './critical-notices.ts';
import { button, byId, element, redraw } from './dom.ts';
import { flowsheets, printedFlowsheets } from './flowsheet.ts';
import { clearConnection, noteAnswer, showConnection, showWarnings } from './freshness.ts';
import { showNotice, showStatus } from './notice.ts';
import { closeCard, openCard, refreshCard } from './opened-card.ts';
import { subjectName, subjectText } from './subject-banner.ts';

type Choose = (change: Partial<Choice>) => void;

/** The summary names this many critical tests. */
const MOST_NAMED = 4;

const results = byId('results', HTMLElement);
const paper = byId('paper', HTMLElement);
const graphiql = byId('graphiql', HTMLAnchorElement);
const loader = new Loader();
let narrow: ((search: string) => void) | undefined;

export function clearResults(): void {
  loader.cancel();
  narrow = undefined;
  closeCard();
  clearConnection();
  results.replaceChildren();
  paper.replaceChildren();
  graphiql.href = 'graphql';
}

/** Narrows the tests on the page, without asking the server again. */
export function findTests(search: string): void {
  narrow?.(search);
}

/** Clears the old results at once, so that they never appear under a new name or choice. */
export function showResults(choice: Choice, choose: Choose): void {
  clearResults();
  graphiql.href = graphiqlLink(Results, resultVariables(choice, true));
  showStatus('Loading results…', 'loading');
  let { search } = choice;
  let loaded: { readonly tests: readonly Test[]; readonly scope: Scope } | undefined;
  const shown = (): Test[] =>
    (loaded?.tests ?? []).filter(
      (test) => (!choice.abnormalOnly || isPressing(test.severity)) && matchesSearch(test, search),
    );
  const open = (key: string): void => {
    const test = loaded?.tests.find((each) => each.key === key);
    if (loaded && test) openCard(test, loaded.scope, `${subjectText()} · ${scopeText(choice)}`);
  };
  const cards = cardDrawer(choice.max, open);
  const draw = (): void => {
    if (!loaded) return;
    const [{ tests }, some] = [loaded, shown()];
    redraw(results, () => (choice.view === 'flowsheet' ? flowsheets(some, open) : cards(some)));
    const found = search.trim() && ` Showing the ${counted(some.length, 'test')} found by “${search.trim()}”.`;
    if (tests.length === 0) showNothing(choice, choose);
    else if (some.length > 0 || found) showStatus(`${summaryText(tests, choice)}${found} ${leftOutText(choice)}`);
    else showNoneFlagged(tests, choice, choose);
  };
  narrow = (text) => {
    search = text;
    draw();
  };
  const watch = criticalWatch();
  const show = (tests: readonly Test[], scope: Scope, warnings: readonly string[]): void => {
    loaded = { tests, scope };
    noteAnswer();
    showWarnings(warnings);
    offerCategories(tests.flatMap(({ group }) => (group.current ?? group.passedOver)?.category ?? []));
    watch([{ whose: subjectName(), tests }]);
    refreshCard(tests, scope);
    draw();
  };
  const print = (): void => {
    const whose = [
      subjectText(),
      scopeText(choice),
      choice.abnormalOnly && 'Abnormal only',
      search && `Found by “${search}”`,
    ];
    paper.replaceChildren(...printedFlowsheets(shown(), whose.filter(Boolean).join(' · ')));
  };
  loader.start(
    (signal) => {
      if (choice.view === 'flowsheet') addEventListener('beforeprint', print, { signal });
      return followTests(choice, { show, report: showConnection }, signal);
    },
    (error) => {
      clearResults();
      showFailure(error, () => showResults({ ...choice, search }, choose));
    },
  );
}

function scopeText({ category, codes, period }: Choice): string {
  const parts = [
    category && categoryName(category),
    codes.length > 0 && 'Chosen codes only',
    PERIODS.get(period)?.label,
  ];
  return parts.filter(Boolean).join(' · ');
}

/** A test with no range or flag may not be normal, so such tests are counted separately. */
function summaryText(tests: readonly Test[], choice: Choice): string {
  const count = (wanted: Test['severity']): number => tests.filter(({ severity }) => severity === wanted).length;
  const critical = tests.filter(({ severity }) => severity === 'critical').map(({ title }) => title);
  const counts = [
    [count('critical'), critical.length > MOST_NAMED ? 'critical' : `critical (${critical.join(', ')})`],
    [count('abnormal'), 'abnormal'],
    [count('normal'), 'normal'],
    [count('unjudged'), 'with no range or flag to judge by'],
  ];
  const parts = counts.filter(([number]) => number).map((words) => words.join(' '));
  const hidden = choice.abnormalOnly ? ' Only those whose current result is flagged are shown.' : '';
  return `${scopeText(choice)} · ${counted(tests.length, 'test')}: ${parts.join(', ')}.${hidden}`;
}

function leftOutText({ period }: Choice): string {
  return `Results entered in error${period && ' or with no effective date'} are left out.`;
}

function showNoneFlagged(tests: readonly Test[], choice: Choice, choose: Choose): void {
  showNotice(
    'No current result is flagged',
    element('p', '', summaryText(tests, { ...choice, abnormalOnly: false })),
    button('', 'Show all results', () => choose({ abnormalOnly: false })),
  );
}

function showNothing(choice: Choice, choose: Choose): void {
  const narrowed = choice.category || choice.codes.length > 0;
  const text =
    narrowed || choice.period ? `Nothing matches: ${scopeText(choice)}.` : 'None are stored for this subject.';
  showNotice(
    'No results',
    element('p', '', text),
    choice.period && button('', 'Show all time', () => choose({ period: '' })),
    narrowed && button('', 'Show all categories and codes', () => choose({ category: '', codes: [] })),
  );
}
