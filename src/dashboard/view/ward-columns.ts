// The menu in which a ward's columns are chosen.
import type { Choice } from '../model/choice.ts';
import { tokensOf } from '../model/codes.ts';
import type { Test } from '../model/tests.ts';
import { readColumns, VALUE_SET, type WardColumn, writeColumns } from '../model/ward.ts';
import { button, byId, element, keyed, redraw } from './dom.ts';

const form = byId('column-form', HTMLFormElement);
const list = byId('columns', HTMLUListElement);
const kind = byId('column-kind', HTMLSelectElement);
const codes = byId('column-codes', HTMLInputElement);
const name = byId('column-name', HTMLInputElement);
const offered = byId('column-tests', HTMLDataListElement);
let columns: readonly WardColumn[] = [];
let choose: (columns: readonly WardColumn[]) => void;

export function startWardColumns(chosen: (columns: readonly string[]) => void): void {
  choose = (all) => chosen(writeColumns(all));
  byId('usual-columns', HTMLButtonElement).addEventListener('click', () => choose([]));
  form.addEventListener('submit', (event) => {
    event.preventDefault();
    const written = codes.value.replace(/\s+/g, '');
    const known = [...offered.options].find(({ value }) => value === written)?.label;
    const column = {
      codes: kind.value === 'valueSet' ? VALUE_SET + written : written,
      name: name.value.trim() || known || '',
    };
    if (!written) return;
    form.reset();
    choose([...columns, column]);
  });
}

export function showWardColumns(choice: Choice): void {
  columns = readColumns(choice.columns);
  redraw(list, () =>
    columns.map((column, i) => {
      const remove = button('', 'Remove', () => choose(columns.filter((each) => each !== column)));
      Object.assign(remove, { ariaLabel: `Remove ${column.name}`, disabled: columns.length === 1 });
      return element(
        'li',
        '',
        element('span', '', `${column.name} `, element('span', 'hint', column.codes)),
        keyed(`column ${i}`, remove),
      );
    }),
  );
}

/** Offers the tests that the ward's patients have as suggestions for a new column. */
export function offerTests(tests: readonly Test[]): void {
  const byToken = new Map(tests.map(({ group }) => [tokensOf(group.code)[0], group.display]));
  byToken.delete(undefined);
  // Replacing the options would close the list while the reader is using it.
  const options = [...offered.options];
  if (byToken.size === options.length && options.every(({ value }) => byToken.has(value))) return;
  offered.replaceChildren(
    ...[...byToken].map(([token, display]) => Object.assign(new Option('', token), { label: display })),
  );
}
