import { send } from '../client/api.ts';
import { Loader } from '../client/loader.ts';
import { type Choice, subjectLink } from '../model/choice.ts';
import { type OtherRecord, otherRecord, patientFacts, patientName, recordNumbers } from '../model/patients.ts';
import { SubjectRecord } from '../operations.generated.ts';
import { byId, element, link } from './dom.ts';

const banner = byId('subject', HTMLElement);
const otherRecords = byId('other-records', HTMLElement);
const loader = new Loader();
const TITLES = { cards: 'Latest results', flowsheet: 'Latest results', ward: 'Ward', worklist: 'Worklist' };
const TEST_DATA = 'HTEST';
let [shown, shownName] = ['', ''];

/** Who the page is about, in one line. */
export function subjectText(): string {
  return shown;
}

export function subjectName(): string {
  return shownName;
}

/** Shows the reference at once, and the name later. The name has its own request, as a token may not read Patients. */
export function showSubject(reference: string, choice: Choice): void {
  loader.cancel();
  otherRecords.replaceChildren();
  show(reference || TITLES[choice.view], []);
  if (!reference) return;
  loader.start(
    async (signal) => {
      const [subject] = (await send(SubjectRecord, { reference }, signal)).subjects;
      const { patient, records = [] } = subject ?? {};
      const merged = records.filter((each) => each !== subject?.reference);
      if (merged.length > 0)
        otherRecords.append(
          element(
            'p',
            'hint merged',
            `Includes the results of the merged ${merged.length > 1 ? 'records' : 'record'} ${merged.join(', ')}.`,
          ),
        );
      if (!patient) return show(reference, ['No Patient resource is available for this subject']);
      const labels = [...(patient.meta?.tag ?? []), ...(patient.meta?.security ?? [])];
      const isTestData = labels.some(({ code }) => code === TEST_DATA);
      show(
        patientName(patient),
        [...patientFacts(patient, Date.now()), ...recordNumbers(patient), reference],
        isTestData,
      );
      const others = patient.link.flatMap((each) => otherRecord(each, merged) ?? []);
      otherRecords.append(...others.map((each) => otherRecordNode(each, choice)));
    },
    ({ message }) => show(reference, [`The name is not available. ${message}`]),
  );
}

function show(name: string, facts: readonly string[], isTestData = false): void {
  [shown, shownName] = [[name, ...facts].join(' · '), name];
  // The print styles put this text in the margin of each page.
  document.documentElement.style.setProperty('--subject', `"${CSS.escape(shown)}"`);
  const caution = isTestData && element('span', 'flag status', 'Test data. Example ranges, not for clinical use');
  banner.replaceChildren(element('h2', '', name), element('p', 'hint', facts.join(' · '), caution));
}

function otherRecordNode({ subject, name, why }: OtherRecord, choice: Choice): HTMLElement {
  const other = subject ? link(subjectLink(subject, choice), name) : name;
  return element('p', 'warning-line', `${why} More results may be under `, other, '.');
}
