import { send } from '../client/api.ts';
import { Loader } from '../client/loader.ts';
import { type Choice, isOfOneSubject, readChoice, subjectLink } from '../model/choice.ts';
import { escapeValue } from '../model/codes.ts';
import { patientFacts, patientName, readSought } from '../model/patients.ts';
import { PatientSearch, type PatientSearchQueryVariables } from '../operations.generated.ts';
import { byId, element, link } from './dom.ts';

type Search = Required<PatientSearchQueryVariables>;

const finder = byId('finder', HTMLDetailsElement);
const input = byId('search', HTMLInputElement);
const list = byId('patients', HTMLUListElement);
const status = byId('finder-status', HTMLElement);
const more = byId('more-patients', HTMLButtonElement);
const loader = new Loader();
const REFERENCE = /(^|\/)[A-Z][A-Za-z]+\/[^\s/|]+$|^urn:uuid:\S+$/;
const BY_REFERENCE = 'Enter a reference, such as Patient/123, to open any subject.';

export function startPatientFinder(current: () => Choice, chooseWard: (ward: readonly string[]) => void): void {
  input.addEventListener('input', findPatients);
  byId('search-form', HTMLFormElement).addEventListener('submit', (event) => {
    event.preventDefault();
    if (list.children.length === 1) list.querySelector('a')?.click();
  });
  list.addEventListener('change', ({ target }) => {
    if (!(target instanceof HTMLInputElement)) return;
    const others = current().ward.filter((reference) => reference !== target.value);
    chooseWard(target.checked ? [...others, target.value] : others);
  });
}

export function findPatients(): void {
  const text = input.value.trim();
  list.replaceChildren();
  more.hidden = true;
  if (REFERENCE.test(text)) {
    loader.cancel();
    status.textContent = '';
    list.append(entry(text, text, 'Open this reference'));
    return;
  }
  const { name, birthDate = null, problem } = readSought(text);
  const byIdentifier = {
    name: null,
    birthDate: null,
    identifier: text.split('|').map(escapeValue).join('|'),
    after: null,
  };
  // What looks like a name or a date may still be an identifier.
  if (problem) loadPage(byIdentifier, undefined, problem);
  else loadPage({ name: name || null, birthDate, identifier: null, after: null }, text ? byIdentifier : undefined);
}

/** Marks the chosen patient, or the ward's. On a narrow screen the list folds away, to make room for the results. */
export function markPatients(choice: Choice): void {
  for (const item of list.querySelectorAll('li')) mark(item, choice);
  const isTicking = document.activeElement?.matches('#patients input') ?? false;
  finder.open = isTicking || (!choice.subject && isOfOneSubject(choice)) || matchMedia('(min-width: 760px)').matches;
}

function mark(item: HTMLElement, choice: Choice): void {
  const [anchor, box] = [item.querySelector('a'), item.querySelector('input')];
  if (!anchor || !box) return;
  anchor.href = subjectLink(box.value, choice);
  anchor.ariaCurrent = String(isOfOneSubject(choice) && box.value === choice.subject);
  box.hidden = choice.view !== 'ward';
  box.checked = choice.ward.includes(box.value);
}

function loadPage(search: Search, otherwise?: Search, ifNone = `No patient found. ${BY_REFERENCE}`): void {
  status.textContent = 'Searching…';
  loader.start(
    async (signal) => {
      const { nodes, next } = (await send(PatientSearch, search, signal)).patients;
      if (nodes.length === 0 && otherwise) return loadPage(otherwise);
      const entries = nodes.map((each) =>
        entry(`Patient/${each.id}`, patientName(each), patientFacts(each).join(' · ')),
      );
      list.append(...entries);
      if (search.after) entries[0]?.querySelector('a')?.focus();
      status.textContent = list.children.length === 0 ? ifNone : '';
      more.hidden = !next;
      more.onclick = () => loadPage({ ...search, after: next });
    },
    ({ code, message }) => {
      if (code === 'UNAUTHENTICATED') status.textContent = '';
      else status.textContent = code === 'FORBIDDEN' ? `This token cannot list patients. ${BY_REFERENCE}` : message;
    },
  );
}

function entry(subject: string, name: string, facts: string): HTMLElement {
  const box = Object.assign(element('input', ''), {
    type: 'checkbox',
    value: subject,
    ariaLabel: `On the ward: ${name}`,
  });
  const item = element('li', '', box, link('', name, element('span', 'hint', facts)));
  mark(item, readChoice(location.search));
  return item;
}
