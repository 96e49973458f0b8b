// A card that moves is easy to miss, so a critical result that arrives gets a notice that stays until it is dismissed.
import { conceptText } from '../model/codes.ts';
import { timeText } from '../model/dates.ts';
import { readingsOf } from '../model/readings.ts';
import type { Test } from '../model/tests.ts';
import { button, byId, element } from './dom.ts';

const notices = byId('critical-notices', HTMLElement);
const TITLE = document.title;
const NO_ALARM =
  'This page is no alarm system. It notices only the tests that it has loaded, and only while it is live.';

/** One patient's tests, and how to name that patient. */
export interface Chart {
  readonly whose: string;
  readonly tests: readonly Test[];
}

/** Returns a function to call with each answer. It announces critical results that arrive after the first answer. */
export function criticalWatch(): (charts: readonly Chart[]) => void {
  let seen: Set<string> | undefined;
  return (charts) => {
    const isFirst = !seen;
    seen ??= new Set();
    for (const { whose, tests } of charts) {
      for (const [key, text] of tests.flatMap(criticalsOf)) {
        if (!seen.has(key) && !isFirst) announce(`${whose}: ${text}`);
        seen.add(key);
      }
    }
  };
}

/** The key includes the value, so a correction to another critical value is announced too. */
function criticalsOf({ title, current, passedOver }: Test): [key: string, text: string][] {
  const results = [...current, ...(passedOver ? [passedOver] : [])];
  const named = results.flatMap((result) => [
    { result, name: title },
    ...(result.members ?? []).map((member) => ({ result: member, name: `${title}, ${conceptText(member.code)}` })),
  ]);
  return named.flatMap(({ result, name }) => {
    if (result.flag?.severity !== 'CRITICAL') return [];
    const [line] = readingsOf(result).filter(({ flag }) => flag?.severity === 'CRITICAL');
    const value = [name, line?.name, line?.text].filter(Boolean).join(' ');
    return [[`${result.id} ${result.valueText}`, `${value}, ${result.flag.text.toLowerCase()}, ${timeText(result)}.`]];
  });
}

function announce(text: string): void {
  const notice = element('div', 'critical-notice', element('p', '', element('b', '', 'New critical result. '), text));
  const dismiss = button('', 'Dismiss', () => {
    notice.remove();
    showCount();
    (
      notices.querySelector('button') ??
      notices.closest('dialog')?.querySelector('button') ??
      byId('main', HTMLElement)
    ).focus();
  });
  notice.append(Object.assign(dismiss, { ariaLabel: `Dismiss: ${text}` }));
  notices.prepend(notice);
  showCount();
}

/** Notices stay through a change of patient or view. They are cleared when someone signs in or out. */
export function clearCriticalNotices(): void {
  notices.replaceChildren();
  showCount();
}

function showCount(): void {
  const count = notices.querySelectorAll('.critical-notice').length;
  document.title = count > 0 ? `(${count}) New critical result · ${TITLE}` : TITLE;
  notices.querySelector('.hint')?.remove();
  if (count > 0) notices.append(element('p', 'hint', NO_ALARM));
}
