import { isFuture } from '../model/dates.ts';
import { cardSections } from '../model/sections.ts';
import type { Test } from '../model/tests.ts';
import { card } from './card.ts';
import { element } from './dom.ts';

/** Returns a function that draws the page's cards at each update. It reuses unchanged cards, with their charts. */
export function cardDrawer(max: number, open: (key: string) => void): (tests: readonly Test[]) => HTMLElement[] {
  let drawn = new Map<string, HTMLElement>();
  return (tests) => {
    const before = drawn;
    drawn = new Map();
    const cardOf = (test: Test, section: string): HTMLElement => {
      // What a panel's card lists depends on which other cards there are.
      const others = test.current.some(({ members }) => members?.length) ? tests.map(({ key }) => key) : [];
      const content = JSON.stringify([
        section,
        test,
        others,
        test.current.map((result) => isFuture(result, Date.now())),
      ]);
      const node = before.get(content) ?? card(test, max, tests, () => open(test.key));
      drawn.set(content, node);
      return node;
    };
    return cardSections(tests).map(({ title, tests }) =>
      element(
        'section',
        '',
        element('h3', '', title),
        element('div', 'grid', ...tests.map((test) => cardOf(test, title))),
      ),
    );
  };
}
