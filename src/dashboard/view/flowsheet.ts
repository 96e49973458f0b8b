import { instantText, timeText, whenText } from '../model/dates.ts';
import { type Column, type Entry, type Flowsheet, flowsheetsOf, pagesOf, type Row } from '../model/flowsheet.ts';
import { commentsOf, isPressing, severityOf, splitNumber, worstOf } from '../model/readings.ts';
import type { Test } from '../model/tests.ts';
import { ageNode } from './age.ts';
import { opener } from './card.ts';
import { type Child, element, heading, keyed } from './dom.ts';
import { briefReading, SHORT_FLAGS } from './reading.ts';

const COLUMNS_ON_PAPER = 8;
const NOT_LOADED = '…';
const COMMENT = '†';

type Open = (key: string) => void;

export function flowsheets(tests: readonly Test[], open: Open): HTMLElement[] {
  const sheets = flowsheetsOf(tests, Date.now()).map((sheet) => {
    const scroller = keyed(sheet.title, element('div', 'scroller', sheetTable(sheet, open)));
    Object.assign(scroller, { role: 'region', ariaLabel: `${sheet.title} by date`, tabIndex: 0 });
    blurCutNumbers(scroller);
    return element('section', 'on-screen', element('h3', '', sheet.title), scroller);
  });
  return [
    ...sheets,
    element('p', 'hint legend on-screen', `${legend(tests)} Open a test for each result and comment.`),
  ];
}

/** Paper does not scroll, so the columns are cut into sheets. The head names the patient on every printed page. */
export function printedFlowsheets(tests: readonly Test[], whose: string): HTMLElement[] {
  const sheets = flowsheetsOf(tests, Date.now()).flatMap((sheet) => pagesOf(sheet, COLUMNS_ON_PAPER));
  return sheets.flatMap((sheet) => {
    const table = sheetTable(sheet);
    const across = (tag: 'th' | 'td', text: string): HTMLElement =>
      element('tr', '', Object.assign(element(tag, 'across', text), { colSpan: sheet.columns.length + 1 }));
    table.tHead?.prepend(across('th', `${sheet.title} · ${whose}`));
    table.createTFoot().append(across('td', `${legend(tests)} Printed ${instantText(Date.now())}.`));
    return [table, ...footnotes(sheet).map((text) => element('p', 'comment', text))];
  });
}

/** A printed test cannot be opened, so its comments are listed below the sheet. */
function footnotes({ rows, columns }: Flowsheet): string[] {
  const notes = rows.flatMap(({ test, cells, current }) =>
    [...current, ...columns.flatMap(({ label }) => cells.get(label) ?? [])].flatMap(({ result }) =>
      commentsOf(result).map((text) => `${COMMENT} ${test.title}, ${timeText(result)}: ${text}`),
    ),
  );
  return [...new Set(notes)];
}

function legend(tests: readonly Test[]): string {
  const isCut = tests.some(({ group }) => (group.total ?? 0) > (group.observations?.length ?? 0));
  const cut = isCut ? ` ${NOT_LOADED} older results are not loaded: raise Last N.` : '';
  return `Newest first. ${SHORT_FLAGS} ${COMMENT} has a comment. A cell with several results shows the newest, and the worst if that is worse.${cut}`;
}

function sheetTable({ columns, rows }: Flowsheet, open?: Open): HTMLTableElement {
  const first = heading(
    'col',
    '',
    element('div', 'lead', element('span', '', 'Test'), ' ', element('span', 'now', 'Current')),
  );
  const head = element('tr', '', first, ...columns.map(columnHeading));
  const body = rows.flatMap((row, i) => {
    const line = element(
      'tr',
      row.panel && 'member',
      rowHeading(row, open),
      ...columns.map((column) => cell(row, column)),
    );
    if (!row.panel || row.panel === rows[i - 1]?.panel) return line;
    return [
      element(
        'tr',
        'panel',
        heading('row', '', row.panel),
        Object.assign(element('td', ''), { colSpan: columns.length }),
      ),
      line,
    ];
  });
  return element('table', 'flowsheet', element('thead', '', head), element('tbody', '', ...body));
}

function columnHeading({ label, isFuture }: Column): HTMLElement {
  const [day = '', hour] = label.split(', ');
  const [, date = day, year] = (!hour && /^(\d+ \w+) (\d+)$/.exec(day)) || [];
  const below = hour ? `${hour}–${hour.slice(0, 3)}59` : year;
  const future = isFuture && element('span', 'flag warning', 'In the future');
  return heading('col', '', date, ' ', below && element('span', 'time', below), future);
}

/** The row's heading never scrolls away, so it holds the test's name and its current result, flag and age. */
function rowHeading({ test, part, current }: Row, open?: Open): HTMLElement {
  const title = open
    ? keyed(
        `${test.key} ${part}`,
        opener(test, () => open(test.key)),
      )
    : element('b', '', test.title);
  const [newest] = current;
  const details = [test.qualifier, newest?.reading.range].filter(Boolean).join(' · ');
  const name = element('span', '', title, part && ` ${part}`, details && element('span', 'details', details));
  // On paper an age would go stale.
  const when = newest && ((open && ageNode(newest.result)) || whenText(newest.result));
  const now = element(
    'span',
    'now',
    ...current.map((entry) => entryNode(entry)),
    when ? element('span', 'details', when) : element('span', 'details', 'None'),
  );
  return heading('row', '', element('div', 'lead', name, ' ', now));
}

function cell({ cells, current, loadedFrom }: Row, { label, time }: Column): HTMLElement {
  const entries = cells.get(label) ?? [];
  // A remark such as "not done" must not cover the value that was measured before it.
  const shown =
    entries.find(({ result }) => result.id === current[0]?.result.id) ??
    entries.find(({ reading }) => splitNumber(reading.text)) ??
    entries.find(({ reading }) => !reading.isAbsent) ??
    entries[0];
  if (!shown) return time < loadedFrom ? element('td', 'not-loaded', NOT_LOADED) : element('td', '');
  const severity = worstOf(entries.map(({ reading }) => severityOf(reading.flag)));
  const isWorse = isPressing(severity) && severity !== severityOf(shown.reading.flag);
  const worst = isWorse && entries.find(({ reading }) => severityOf(reading.flag) === severity);
  const unit = splitNumber(current[0]?.reading.text ?? '')?.[1];
  const all = entries.map(({ result, reading }) =>
    [timeText(result), reading.text, reading.flag?.text].filter(Boolean).join(' '),
  );
  const node = element(
    'td',
    '',
    entryNode(shown, unit, entries),
    entries.length > 1 && element('span', 'details', ` ${entries.length} results`),
    worst && element('span', 'details worst', ' worst ', briefReading(worst.reading, unit)),
  );
  return Object.assign(node, { title: all.join('\n') });
}

/** Shows an entry, with a dagger if any of the results in `among` has a comment. */
function entryNode(entry: Entry, unit?: string, among: readonly Entry[] = [entry]): Child {
  const comments = among.flatMap(({ result }) => commentsOf(result)).join('\n');
  const node = briefReading(entry.reading, unit);
  const mark = { title: comments, role: 'img', ariaLabel: `Comment: ${comments}` };
  if (comments) node.append(Object.assign(element('span', 'mark dagger', COMMENT), mark));
  return node;
}

/** A 140 that is half scrolled out of a flowsheet would read as 14 or as 40, so it is blurred until it shows whole. */
function blurCutNumbers(scroller: HTMLElement): void {
  let watcher: IntersectionObserver | undefined;
  const sizes = new ResizeObserver(() => {
    watcher?.disconnect();
    if (!scroller.isConnected) return sizes.disconnect();
    // The fixed first column covers the cells that scroll under it. Only the left and right edges can cut a number.
    const covered = scroller.querySelector('th')?.offsetWidth ?? 0;
    const rootMargin = `${scroller.scrollHeight}px 0px ${scroller.scrollHeight}px -${covered}px`;
    watcher = new IntersectionObserver(mark, { root: scroller, rootMargin, threshold: [0, 0.99] });
    for (const number of scroller.querySelectorAll('.number')) watcher.observe(number);
  });
  sizes.observe(scroller);
}

function mark(entries: readonly IntersectionObserverEntry[]): void {
  for (const { target, isIntersecting, intersectionRatio } of entries) {
    target.classList.toggle('cut', isIntersecting && intersectionRatio < 0.99);
  }
}
