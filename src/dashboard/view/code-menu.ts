import { send } from '../client/api.ts';
import { Loader } from '../client/loader.ts';
import { type Choice, variablesOf } from '../model/choice.ts';
import { keysOf } from '../model/codes.ts';
import { CodeMenu, type CodeMenuQuery } from '../operations.generated.ts';
import { byId, element } from './dom.ts';

type Catalog = CodeMenuQuery['observationCodes'];

const menu = byId('code-menu', HTMLDetailsElement);
const summary = byId('codes-chosen', HTMLElement);
const search = byId('code-search', HTMLInputElement);
const list = byId('codes', HTMLUListElement);
const status = byId('codes-status', HTMLElement);
const loader = new Loader();
const boxes = new Map<HTMLInputElement, string[]>();

export function startCodeMenu(current: () => Choice, choose: (codes: readonly string[]) => void): void {
  menu.addEventListener('toggle', () => menu.open && loadCodes(current));
  search.addEventListener('input', filterCodes);
  byId('clear-codes', HTMLButtonElement).addEventListener('click', () => choose([]));
  list.addEventListener('change', ({ target }) => {
    if (!(target instanceof HTMLInputElement)) return;
    const keys = boxes.get(target) ?? [];
    const others = current().codes.filter((key) => !keys.includes(key));
    choose(target.checked ? [...others, ...keys] : others);
  });
  menu.addEventListener('keydown', ({ key }) => {
    if (key !== 'Escape') return;
    closeCodeMenu();
    summary.focus();
  });
  for (const type of ['pointerdown', 'focusin']) {
    document.addEventListener(
      type,
      ({ target }) => target instanceof Node && !menu.contains(target) && closeCodeMenu(),
    );
  }
}

/** The menu is loaded each time that it opens, so it never shows another patient's codes. */
export function closeCodeMenu(): void {
  loader.cancel();
  menu.open = false;
}

export function markCodes({ codes }: Choice): void {
  summary.textContent = codes.length > 0 ? 'Chosen codes' : 'All codes';
  for (const [box, keys] of boxes) box.checked = keys.some((key) => codes.includes(key));
}

function loadCodes(current: () => Choice): void {
  const { subject, category } = variablesOf(current(), 0);
  boxes.clear();
  list.replaceChildren();
  status.textContent = 'Loading codes…';
  loader.start(
    async (signal) => {
      let after: string | null = null;
      do {
        const page: Catalog = (await send(CodeMenu, { subject, category, first: 1000, after }, signal))
          .observationCodes;
        list.append(...page.nodes.map(entry));
        after = page.next;
      } while (after);
      markCodes(current());
      filterCodes();
    },
    ({ message }) => {
      status.textContent = `The codes could not be loaded. ${message}`;
    },
  );
}

function entry({ code, display }: Catalog['nodes'][number]): HTMLElement {
  const box = Object.assign(element('input', ''), { type: 'checkbox' });
  boxes.set(box, keysOf(code));
  const codes = code.coding.flatMap((coding) => coding.code ?? []).join(', ');
  return element(
    'li',
    '',
    element('label', '', box, element('span', '', `${display} `, element('span', 'hint', codes))),
  );
}

function filterCodes(): void {
  const sought = search.value.trim().toLowerCase();
  const items = [...list.querySelectorAll('li')];
  for (const item of items) item.hidden = !item.textContent?.toLowerCase().includes(sought);
  status.textContent = items.some(({ hidden }) => !hidden) ? '' : 'No code found.';
}
