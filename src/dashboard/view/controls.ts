import { send } from '../client/api.ts';
import { Loader } from '../client/loader.ts';
import { byPageOrder, type Category, categoryOf, categoryOfToken } from '../model/categories.ts';
import { type Choice, PERIODS, VIEWS, writeChoice } from '../model/choice.ts';
import { Categories, type ConceptFragment } from '../operations.generated.ts';
import { byId } from './dom.ts';

const views = byId('views', HTMLElement);
const form = byId('controls', HTMLFormElement);
const category = byId('category', HTMLSelectElement);
const period = byId('period', HTMLSelectElement);
const max = byId('max', HTMLInputElement);
const abnormalOnly = byId('abnormal-only', HTMLInputElement);
const search = byId('find', HTMLInputElement);
const loader = new Loader();
/** The categories of the subject's results, by token. */
let categories = new Map<string, Category>();

export function startControls(choose: (change: Partial<Choice>) => void, find: (search: string) => void): void {
  search.addEventListener('input', () => find(search.value));
  period.append(...[...PERIODS].map(([key, { label }]) => new Option(label, key)));
  // The chosen codes came from the old category's menu.
  category.addEventListener('change', () => choose({ category: category.value, codes: [] }));
  period.addEventListener('change', () => choose({ period: period.value }));
  max.addEventListener('change', () => max.reportValidity() && choose({ max: max.valueAsNumber }));
  abnormalOnly.addEventListener('change', () => choose({ abnormalOnly: abnormalOnly.checked }));
  byId('print', HTMLButtonElement).addEventListener('click', () => print());
  form.addEventListener('submit', (event) => event.preventDefault());
}

export function showControls(choice: Choice): void {
  for (const anchor of views.querySelectorAll('a')) {
    const view = VIEWS.find((each) => each === anchor.dataset.view) ?? 'cards';
    anchor.href = writeChoice({ ...choice, view });
    anchor.ariaCurrent = view === choice.view ? 'page' : null;
  }
  document.body.dataset.view = choice.view;
  form.hidden = choice.view === 'worklist' || (!choice.subject && choice.view !== 'ward');
  if (search.value !== choice.search) search.value = choice.search;
  showCategories(choice.category);
  period.value = choice.period;
  max.valueAsNumber = choice.max;
  abnormalOnly.checked = choice.abnormalOnly;
}

export function categoryName(token: string): string {
  return (categories.get(token) ?? categoryOfToken(token)).name;
}

/** Fills the menu with the categories of this subject's results, including non-standard ones. */
export function loadCategories(subject: string, { category, codes, period }: Choice): void {
  loader.cancel();
  categories = new Map();
  // With no filter, the page's results already have every category.
  if (!subject || !(category || codes.length > 0 || period)) return;
  loader.start(
    async (signal) => {
      const { lastnObservations } = await send(Categories, { subject }, signal);
      offerCategories(lastnObservations.flatMap(({ latest }) => latest.category));
    },
    // The request for the results fails in the same way, and says why.
    () => undefined,
  );
}

export function offerCategories(concepts: readonly ConceptFragment[]): void {
  const { size } = categories;
  for (const each of concepts.map(categoryOf)) if (each.token) categories.set(each.token, each);
  if (categories.size > size) showCategories(category.value);
}

/** A URL may name a category that the subject has no results in. */
function showCategories(chosen: string): void {
  const all = [...categories.values(), ...(chosen && !categories.has(chosen) ? [categoryOfToken(chosen)] : [])];
  const options = all.sort(byPageOrder).map(({ name, token }) => new Option(name, token));
  category.replaceChildren(new Option('All categories', ''), ...options);
  category.value = chosen;
}
