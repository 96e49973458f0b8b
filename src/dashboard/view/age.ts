import { ageText, calendarDate, instantText, isFuture } from '../model/dates.ts';
import type { TimingFragment } from '../operations.generated.ts';
import { byId, element } from './dom.ts';

const TICK_MS = 15_000;

/** Updates the ages on a timer, so that they stay right when no results arrive, above all without a connection. */
export function startAges(): void {
  setInterval(() => {
    for (const node of document.querySelectorAll('time')) node.textContent = ageText(node.dateTime, Date.now());
  }, TICK_MS);
  // On paper an age means nothing without the time from which it counts.
  addEventListener('beforeprint', () => {
    byId('printed', HTMLElement).textContent = `Printed ${instantText(Date.now())}`;
  });
}

/** How long ago a result was taken, or a warning that its date is yet to come. */
export function ageNode(result: TimingFragment): HTMLElement | undefined {
  if (isFuture(result, Date.now())) return element('span', 'flag warning', 'Dated in the future');
  const dateTime = calendarDate(result) ?? result.time;
  if (!dateTime || !ageText(dateTime, Date.now())) return undefined;
  return Object.assign(element('time', '', ageText(dateTime, Date.now())), { dateTime });
}
