// Lists the people whose current results meet some criteria. The list is a snapshot, and does not follow changes.
import { ask, graphiqlLink, namedIfAllowed } from '../client/api.ts';
import { Loader } from '../client/loader.ts';
import { type Choice, subjectLink } from '../model/choice.ts';
import { instantText, whenText } from '../model/dates.ts';
import { patientFacts, patientName } from '../model/patients.ts';
import { severityOf, worstOf } from '../model/readings.ts';
import { counted } from '../model/values.ts';
import { csvOf, type Entry, readCriterion, resultTitle } from '../model/worklist.ts';
import { WorklistPage, type WorklistPageQuery, type WorklistPageQueryVariables } from '../operations.generated.ts';
import { showFailure } from './account.ts';
import { button, byId, element, heading, keyed, link, redraw } from './dom.ts';
import { showWarnings } from './freshness.ts';
import { showNotice, showStatus } from './notice.ts';
import { briefResult, SHORT_FLAGS } from './reading.ts';

type Page = WorklistPageQuery['worklist'];
type Question = Pick<Required<WorklistPageQueryVariables>, 'where' | 'match' | 'group'>;

const [PAGE, PAGE_OF_DOWNLOAD] = [100, 1000];
const results = byId('results', HTMLElement);
const loader = new Loader();
const downloader = new Loader();

export function clearWorklist(): void {
  loader.cancel();
  downloader.cancel();
}

export function showWorklist(choice: Choice): void {
  if (choice.where.length === 0) {
    showNotice('Who needs attention?', element('p', '', 'Pick one of the lists above, or give criteria of your own.'));
    return;
  }
  const now = Date.now();
  // Every page must ask with the same `since`.
  const question = (): Question => ({
    where: choice.where.map((written) => readCriterion(written, now)),
    match: choice.matchAll ? 'ALL' : 'ANY',
    group: choice.group || null,
  });
  const load = (entries: readonly Entry[], after: string | null): void =>
    loader.start(
      async (signal) => {
        byId('graphiql', HTMLAnchorElement).href = graphiqlLink(WorklistPage, {
          ...question(),
          first: PAGE,
          after,
          withPatients: true,
        });
        const page = await loadPage(question(), PAGE, after, signal);
        const all = [...entries, ...page.nodes];
        showStatus(
          `${counted(page.matched, 'patient')} listed, ${page.undetermined} undetermined, as of ${instantText(now)}. This list does not update by itself.`,
        );
        const more =
          page.next &&
          keyed(
            'more',
            button('more', `Show more: ${all.length} of ${page.matched + page.undetermined} are shown`, () =>
              load(all, page.next),
            ),
          );
        redraw(results, () => [
          tools(choice, question()),
          ...lists(all, page, choice),
          ...(more ? [more] : []),
          element('p', 'hint legend', SHORT_FLAGS),
        ]);
      },
      (error) => {
        results.replaceChildren();
        showFailure(error, () => showWorklist(choice));
      },
    );
  showStatus('Loading the worklist…', 'loading');
  load([], null);
}

async function loadPage(question: Question, first: number, after: string | null, signal: AbortSignal): Promise<Page> {
  const { data, warnings } = await namedIfAllowed((withPatients) =>
    ask(WorklistPage, { ...question, first, after, withPatients }, signal),
  );
  showWarnings(warnings.map(({ message }) => message));
  return data.worklist;
}

function tools(choice: Choice, question: Question): HTMLElement {
  const progress = Object.assign(element('span', 'hint'), { role: 'status' });
  const start = (): void =>
    downloader.start(
      async (signal) => {
        progress.textContent = 'Loading the whole list…';
        await download(question, signal);
        progress.textContent = '';
      },
      ({ message }) => {
        progress.textContent = `Nothing was downloaded. ${message}`;
      },
    );
  const refresh = keyed(
    'refresh',
    button('', 'Refresh', () => showWorklist(choice)),
  );
  return element(
    'p',
    'tools on-screen',
    refresh,
    keyed('download', button('', 'Download CSV', start)),
    button('', 'Print', () => print()),
    progress,
  );
}

/** Downloads every page of the list, not only the pages that are shown. */
async function download(question: Question, signal: AbortSignal): Promise<void> {
  const entries: Entry[] = [];
  let after: string | null = null;
  do {
    const page: Page = await loadPage(question, PAGE_OF_DOWNLOAD, after, signal);
    entries.push(...page.nodes);
    after = page.next;
  } while (after);
  // Without the byte order mark, Excel misreads UTF-8.
  const url = URL.createObjectURL(new Blob(['\ufeff', csvOf(entries)], { type: 'text/csv' }));
  Object.assign(link(url), { download: 'worklist.csv' }).click();
  setTimeout(() => URL.revokeObjectURL(url), 60_000);
}

function lists(entries: readonly Entry[], { matched, undetermined }: Page, choice: Choice): HTMLElement[] {
  const list = (title: string, some: readonly Entry[], otherwise: string, headings: readonly string[]): HTMLElement => {
    const head = element('thead', '', element('tr', '', ...headings.map((name) => heading('col', '', name))));
    const table = element('table', 'ward worklist', head, ...some.map((entry) => entryNode(entry, choice)));
    table.ariaLabel = title;
    return element('section', '', element('h3', '', title), some.length > 0 ? table : element('p', 'hint', otherwise));
  };
  const [matches, doubts] = [entries.filter(({ doubt }) => !doubt), entries.filter(({ doubt }) => doubt)];
  const sections = [
    list(`Listed (${matched})`, matches, 'Nobody is known to meet the criteria.', ['Patient', 'Results']),
  ];
  if (undetermined === 0) return sections;
  return [
    ...sections,
    list(`Undetermined (${undetermined})`, doubts, 'They follow the others. Show more to reach them.', [
      'Patient',
      'Results',
      'Why',
    ]),
  ];
}

function entryNode({ subject: { reference, patient }, doubt, results }: Entry, choice: Choice): HTMLElement {
  const name = keyed(reference, link(subjectLink(reference, choice), patient ? patientName(patient) : reference));
  const facts = patient && element('span', 'details', patientFacts(patient, Date.now()).join(' · '));
  const found = results.map((result) =>
    element(
      'div',
      'test',
      element('span', 'details name', resultTitle(result)),
      briefResult(result, element('span', 'on-paper', ` · ${whenText(result)}`)),
    ),
  );
  const row = element(
    'tr',
    '',
    heading('row', '', name, facts),
    element('td', 'found', found.length > 0 ? element('div', '', ...found) : element('span', 'hint', 'No such result')),
    doubt && element('td', '', doubt),
  );
  return element('tbody', worstOf(results.map(({ flag }) => severityOf(flag))), row);
}
