import { byId, type Child, element } from './dom.ts';

const status = byId('status', HTMLElement);

/** Sets the line above the results. Screen readers announce each write, so unchanged text is not written again. */
export function showStatus(text: string, className = ''): void {
  if (status.textContent !== text) status.replaceChildren(element('p', `hint ${className}`, text));
}

/** Shows a notice in place of the results. */
export function showNotice(title: string, ...children: Child[]): void {
  status.replaceChildren(element('div', 'notice', element('h3', '', title), ...children));
}

export function showProblem(title: string, ...children: Child[]): HTMLElement {
  const notice = element('div', 'notice error', element('h3', '', title), ...children);
  status.replaceChildren(notice);
  return notice;
}
