export type Child = Node | string | false | null | undefined;

/** Strings become text nodes, so nothing from the server is ever parsed as markup. */
export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  className: string,
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children.flatMap((child) => child || []));
  return node;
}

export function button(className: string, text: string, onClick: () => void): HTMLButtonElement {
  const node = element('button', className, text);
  node.type = 'button';
  node.addEventListener('click', onClick);
  return node;
}

export function link(href: string, ...children: Child[]): HTMLAnchorElement {
  return Object.assign(element('a', '', ...children), { href });
}

/** Finds an element of index.html, and throws if it is missing or has another type. */
export function byId<Type extends HTMLElement>(id: string, type: new () => Type): Type {
  const node = document.getElementById(id);
  if (!(node instanceof type)) throw new Error(`index.html has no ${type.name} with the id "${id}".`);
  return node;
}

/** Gives an element a key, by which `redraw` finds the element that replaces it. */
export function keyed<Type extends HTMLElement>(key: string, node: Type): Type {
  node.dataset.key = key;
  return node;
}

/**
 * Replaces the children. Keyed elements keep their focus and scroll position, so that the reader's place is not lost.
 * Both are recorded before `draw` runs, because it may move old elements into new ones.
 */
export function redraw(parent: HTMLElement, draw: () => readonly Node[]): void {
  const all = (): HTMLElement[] => [...parent.querySelectorAll<HTMLElement>('[data-key]')];
  const before = new Map(
    all().map((node) => {
      const { scrollLeft: left, scrollTop: top } = node;
      return [node.dataset.key, { left, top, hadFocus: node === document.activeElement }];
    }),
  );
  parent.replaceChildren(...draw());
  for (const node of all()) {
    const { left, top, hadFocus } = before.get(node.dataset.key) ?? {};
    if (left || top) node.scrollTo({ left, top });
    if (hadFocus) node.focus({ preventScroll: true });
  }
}

export function heading(scope: 'row' | 'col', className: string, ...children: Child[]): HTMLTableCellElement {
  return Object.assign(element('th', className, ...children), { scope });
}
