import { Loader } from '../client/loader.ts';
import { loadHistory, type Scope } from '../client/tests.ts';
import { codingTexts, conceptText } from '../model/codes.ts';
import { isFuture, whenText } from '../model/dates.ts';
import { commentsOf, type Result, readingsOf, withoutRepeats } from '../model/readings.ts';
import type { Test } from '../model/tests.ts';
import { counted } from '../model/values.ts';
import { ageNode } from './age.ts';
import { button, byId, element } from './dom.ts';
import { flagsNode, valueNode } from './reading.ts';
import { table } from './table.ts';
import { TrendPanel } from './trend-panel.ts';

const dialog = byId('opened', HTMLDialogElement);
/** The dialog would cover the page's warnings, so they move into it while it is open. */
const warnings = byId('warnings', HTMLElement);
const warningsHome = warnings.parentElement;
const loader = new Loader();
let opened: { test: Test; readonly results: HTMLElement; readonly trend: TrendPanel | undefined } | undefined;

dialog.addEventListener('close', () => dialog.open || closeCard());
dialog.addEventListener('click', ({ target }) => target === dialog && closeCard());

export function closeCard(): void {
  if (!opened) return;
  const { test, trend } = opened;
  opened = undefined;
  loader.cancel();
  trend?.close();
  warningsHome?.append(warnings);
  dialog.close();
  dialog.replaceChildren();
  // The button that opened the card may have been redrawn, so look for it by its key.
  if (document.activeElement?.closest('#results')) return;
  document.querySelector<HTMLElement>(`#results [data-key^="${CSS.escape(test.key)}"]`)?.focus({ preventScroll: true });
}

export function openCard(test: Test, scope: Scope, whose: string): void {
  const name = [test.title, test.qualifier].filter(Boolean).join(' · ');
  const title = Object.assign(element('h2', '', name), { id: 'opened-title' });
  const results = element('div', '', element('p', 'hint loading', 'Loading the results…'));
  // The server's statistics would mix one organism's values with another's.
  const trend = test.share ? undefined : new TrendPanel(test, scope);
  const about = element('div', '', title, element('p', 'hint', whose));
  dialog.replaceChildren(
    element(
      'div',
      'sheet',
      element('header', '', about, button('', 'Close', closeCard), warnings),
      trend?.node,
      results,
      element('footer', 'hint', codingTexts(test.group.code).join(' · '), trend?.graphiql),
    ),
  );
  opened = { test, results, trend };
  loadResults(test, scope, results);
  dialog.showModal();
}

/** Updates the opened card when its test changes, and closes it if the test is gone. */
export function refreshCard(tests: readonly Test[], scope: Scope): void {
  if (!opened) return;
  const { key } = opened.test;
  const test = tests.find((each) => each.key === key);
  if (!test) closeCard();
  else if (JSON.stringify(test) !== JSON.stringify(opened.test)) {
    opened.test = test;
    loadResults(test, scope, opened.results);
    opened.trend?.refresh(test, scope);
  }
}

function loadResults(test: Test, scope: Scope, place: HTMLElement): void {
  loader.start(
    async (signal) => {
      const results = test.share ?? test.group.observations ?? (await loadHistory(test, scope, signal));
      place.replaceChildren(resultsTable(results, test.share?.length ?? test.group.total ?? 0));
    },
    ({ message }) => place.replaceChildren(element('p', 'notice error', `The results could not be loaded. ${message}`)),
  );
}

function resultsTable(results: readonly Result[], total: number): HTMLElement {
  const rows = withoutRepeats(results).flatMap((result) =>
    readingsOf(result).map((reading, i) => [
      i === 0 && element('span', '', whenText(result), ' ', isFuture(result, Date.now()) && ageNode(result)),
      reading.name,
      valueNode(reading),
      flagsNode(reading),
      reading.range,
      i === 0 && result.interpretation.map(conceptText).join(', '),
      i === 0 && commentsOf(result).join(' '),
    ]),
  );
  const { length } = results;
  const caption =
    total > length ? `The last ${length} of ${total} results. Raise N for more.` : counted(length, 'result');
  return table(
    'results',
    caption,
    ['Date', 'Part', 'Value', 'Flag', 'Reference range', "Sender's flag", 'Comment'],
    rows,
  );
}
