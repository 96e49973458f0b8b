// The ward is a table of patients by tests. Rows keep their order, because a row that moved under the pointer would
// open the wrong patient.
import { graphiqlLink, send } from '../client/api.ts';
import { Loader } from '../client/loader.ts';
import { followWard } from '../client/ward.ts';
import { type Choice, subjectLink } from '../model/choice.ts';
import { axisTime, HOUR } from '../model/dates.ts';
import { patientFacts, patientName } from '../model/patients.ts';
import { isPressing, type Result, splitNumber } from '../model/readings.ts';
import type { Test } from '../model/tests.ts';
import { counted } from '../model/values.ts';
import { readColumns, type WardColumn, type WardRow } from '../model/ward.ts';
import { BedChanges, PatientSearch } from '../operations.generated.ts';
import { showFailure } from './account.ts';
import { criticalWatch } from './critical-notices.ts';
import { byId, element, heading, keyed, link, redraw } from './dom.ts';
import { clearConnection, noteAnswer, showConnection, showWarnings } from './freshness.ts';
import { showNotice, showStatus } from './notice.ts';
import { briefResult, SHORT_FLAGS } from './reading.ts';
import { offerTests } from './ward-columns.ts';

const OLD_AFTER_HOURS = 12;
/** The ward is also redrawn on a timer, because values grow old without any event. */
const REDRAW_MS = 60_000;
const HOW_TO_CHOOSE = 'Tick patients in the list to make a ward.';

const results = byId('results', HTMLElement);
const loader = new Loader();

export function clearWard(): void {
  loader.cancel();
  offerTests([]);
}

export function showWard(choice: Choice): void {
  showStatus('Loading the ward…', 'loading');
  loader.start(
    async (signal) => {
      const { subjects, whom } = await subjectsOf(choice, signal);
      if (subjects.length === 0) return showNotice('No patients', element('p', '', HOW_TO_CHOOSE));
      const variables = { subjects: [...subjects], merged: true, withPatients: true };
      byId('graphiql', HTMLAnchorElement).href = graphiqlLink(BedChanges, variables);
      const watch = criticalWatch();
      let timer: number | undefined;
      const draw = (rows: readonly WardRow[]): void => {
        if (signal.aborted) return;
        drawWard(rows, choice, whom);
        clearTimeout(timer);
        timer = setTimeout(draw, REDRAW_MS, rows);
      };
      const show = (rows: readonly WardRow[], warnings: readonly string[]): void => {
        noteAnswer();
        showWarnings(warnings);
        watch(rows.map((row) => ({ whose: nameOf(row), tests: row.tests })));
        offerTests(rows.flatMap(({ tests }) => tests));
        draw(rows);
      };
      await followWard(subjects, readColumns(choice.columns), { show, report: showConnection }, signal);
    },
    (error) => {
      clearWard();
      clearConnection();
      results.replaceChildren();
      showFailure(error, () => showWard(choice));
    },
  );
}

/** Returns the ward's patients. If the URL names none, it returns the first page of all patients. */
async function subjectsOf(
  { ward }: Choice,
  signal: AbortSignal,
): Promise<{ subjects: readonly string[]; whom: string }> {
  if (ward.length > 0) return { subjects: ward, whom: '' };
  const everyone = { name: null, birthDate: null, identifier: null, after: null };
  const { nodes, next } = (await send(PatientSearch, everyone, signal)).patients;
  const whom = `These are ${next ? 'only the first' : 'all the'} patients in the store. ${HOW_TO_CHOOSE}`;
  return { subjects: nodes.map(({ id }) => `Patient/${id}`), whom };
}

function nameOf({ bed: { patient, reference } }: WardRow): string {
  return patient ? patientName(patient) : reference;
}

function drawWard(all: readonly WardRow[], choice: Choice, whom: string): void {
  const columns = readColumns(choice.columns);
  const rows = all.filter(({ severity }) => !choice.abnormalOnly || isPressing(severity));
  const count = (wanted: string): string => `${all.filter(({ severity }) => severity === wanted).length} ${wanted}`;
  const hidden = choice.abnormalOnly ? 'Only those with a flag are shown.' : '';
  const unjudged = all.filter(({ cells }) => cells.flat().some(({ current }) => current.some(isUnjudged))).length;
  const caveat = unjudged > 0 ? `, ${unjudged} with a value that has no range to judge by` : '';
  showStatus(
    `${counted(all.length, 'patient')}: ${count('critical')}, ${count('abnormal')}${caveat}. ${hidden} ${whom}`,
  );
  const head = element(
    'tr',
    '',
    ...['Patient', ...columns.map(({ name }) => name)].map((name) => heading('col', '', name)),
  );
  const table = element(
    'table',
    'ward',
    element('thead', '', head),
    ...rows.map((row) => bedNode(row, columns, choice)),
  );
  table.ariaLabel = 'Current results by patient';
  const legend = `${SHORT_FLAGS} Values older than ${OLD_AFTER_HOURS} hours are in italics.`;
  redraw(results, () => [table, element('p', 'hint legend', legend)]);
}

function bedNode(row: WardRow, columns: readonly WardColumn[], choice: Choice): HTMLElement {
  const { bed, cells, others, severity } = row;
  const name = keyed(bed.reference, link(subjectLink(bed.reference, choice), nameOf(row)));
  const facts = bed.patient && element('span', 'details', patientFacts(bed.patient, Date.now()).join(' · '));
  const values = cells.map((tests, i) => {
    const column = columns[i]?.name ?? '';
    const nodes = tests.map((test) => testNode(test, tests.length > 1 || !isNamedAlike(test, column)));
    const cell = element('td', '', ...(nodes.length > 0 ? nodes : [element('span', 'hint', 'None')]));
    cell.dataset.heading = column;
    return cell;
  });
  const who = Object.assign(heading('row', '', name, facts), { rowSpan: others.length > 0 ? 2 : 1 });
  const flagged = element('td', 'others', element('div', '', ...others.map((test) => testNode(test, true))));
  Object.assign(flagged, { colSpan: columns.length }).dataset.heading = 'Other flagged results';
  return element('tbody', severity, element('tr', '', who, ...values), others.length > 0 && element('tr', '', flagged));
}

/** Whether the column's heading already names this test. If not, as with half a blood pressure, the cell does. */
function isNamedAlike({ title }: Test, column: string): boolean {
  return title
    .toLowerCase()
    .replace(/^body /, '')
    .startsWith(column.toLowerCase());
}

function testNode({ title, current, passedOver }: Test, isNamed: boolean): HTMLElement {
  const nodes = [...current, ...(passedOver ? [passedOver] : [])].map((result) => {
    const node = briefResult(result, isUnjudged(result) && ' ·\u00a0no\u00a0range');
    node.classList.toggle('old', (axisTime(result) ?? 0) < Date.now() - OLD_AFTER_HOURS * HOUR);
    return node;
  });
  return element('div', 'test', isNamed && element('span', 'details name', title), ...nodes);
}

function isUnjudged({ flag, valueText }: Result): boolean {
  return !flag && splitNumber(valueText?.split(';')[0] ?? '') !== undefined;
}
