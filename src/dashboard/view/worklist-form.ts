// The form for a worklist's criteria. The fields of each criterion are named as in its query string.
import { type Choice, writeChoice } from '../model/choice.ts';
import { PRESETS } from '../model/worklist.ts';
import { byId, link } from './dom.ts';

const presets = byId('presets', HTMLElement);
const criteria = byId('criteria', HTMLElement);
const template = byId('criterion', HTMLTemplateElement);
const form = byId('worklist-form', HTMLFormElement);
const match = byId('match', HTMLSelectElement);
const group = byId('group', HTMLInputElement);

export function startWorklistForm(choose: (change: Partial<Choice>) => void): void {
  byId('add-criterion', HTMLButtonElement).addEventListener('click', () =>
    addCriterion('').querySelector('input')?.focus(),
  );
  form.addEventListener('submit', (event) => {
    event.preventDefault();
    const where = [...criteria.querySelectorAll('fieldset')].map((fieldset) => {
      const pairs = fieldsOf(fieldset).map(({ name, value }) => [name, value.trim()]);
      return String(new URLSearchParams(pairs.filter(([, value]) => value)));
    });
    choose({ where: where.filter(Boolean), matchAll: match.value === 'all', group: group.value.trim() });
  });
}

export function showWorklistForm(choice: Choice): void {
  presets.replaceChildren(
    ...PRESETS.map(({ name, where }) => {
      const anchor = link(writeChoice({ ...choice, where: [where], matchAll: false }), name);
      return Object.assign(anchor, { ariaCurrent: String(choice.where.join() === where) });
    }),
  );
  criteria.replaceChildren();
  if (choice.view !== 'worklist') return;
  for (const written of choice.where.length > 0 ? choice.where : ['']) addCriterion(written);
  match.value = choice.matchAll ? 'all' : 'any';
  group.value = choice.group;
}

function fieldsOf(fieldset: HTMLElement): (HTMLInputElement | HTMLSelectElement)[] {
  return [...fieldset.querySelectorAll<HTMLInputElement | HTMLSelectElement>('[name]')];
}

function addCriterion(written: string): HTMLElement {
  const fieldset = template.content.firstElementChild?.cloneNode(true) as HTMLElement;
  const values = new URLSearchParams(written);
  for (const field of fieldsOf(fieldset)) field.value = values.get(field.name) ?? '';
  fieldset.querySelector('button')?.addEventListener('click', () => {
    fieldset.remove();
    byId('add-criterion', HTMLButtonElement).focus();
  });
  return criteria.appendChild(fieldset);
}
