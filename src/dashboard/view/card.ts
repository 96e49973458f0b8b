import { whenText } from '../model/dates.ts';
import { smallPlotOf } from '../model/long-trend.ts';
import {
  commentsOf,
  isPressing,
  type Reading,
  type Result,
  readingsOf,
  severityOf,
  splitNumber,
} from '../model/readings.ts';
import { changeText, type Test, testOfMember } from '../model/tests.ts';
import { counted } from '../model/values.ts';
import { ageNode } from './age.ts';
import { smallChart } from './chart.ts';
import { button, type Child, element, keyed } from './dom.ts';
import { flagsNode, valueNode } from './reading.ts';

/** A questionnaire can have dozens of readings. The card shows this many, and says how many more there are. */
const MOST_READINGS = 6;
/** If a result has more readings than this, each named reading gets one line, without its range. */
const MOST_IN_FULL = 3;

/** `max` is the page's Last N. A panel's card leaves out each member that has its own card among `others`. */
export function card(test: Test, max: number, others: readonly Test[], open: () => void): HTMLElement {
  const { current, passedOver, qualifier, share, group } = test;
  const total = share?.length ?? group.total ?? 0;
  const count = total > max && !share ? `last ${max} of ${total}` : counted(total, 'result');
  const plot = smallPlotOf(test);
  const node = (result: Result, change?: string): HTMLElement =>
    resultNode(
      result,
      readingsOf(result, (member) => !!testOfMember(member, others)),
      change,
    );
  return element(
    'article',
    `card ${test.severity}`,
    element('h4', '', opener(test, open)),
    qualifier && element('p', 'qualifier', qualifier),
    current.length > 1 && element('p', 'note', `${current.length} results at the same time`),
    ...current.map((result, i) => node(result, i === 0 ? changeText(test) : '')),
    passedOver &&
      (current.length > 0
        ? element('div', 'passed-over', element('p', 'label', 'Since then'), node(passedOver))
        : node(passedOver)),
    (plot && smallChart(plot, count)) ?? (total > 1 && element('p', 'above-chart', element('span', ''), count)),
  );
}

export function opener({ key, title }: Test, open: () => void): HTMLElement {
  return keyed(key, Object.assign(button('opener', title, open), { ariaHasPopup: 'dialog' }));
}

function resultNode(result: Result, readings: readonly Reading[], change = ''): HTMLElement {
  // A flagged reading is never among those that are folded away.
  const shown = readings.filter(
    ({ flag, cautions }, i) => i < MOST_READINGS || isPressing(severityOf(flag)) || cautions.length > 0,
  );
  const inFull = readings.length <= MOST_IN_FULL;
  return element(
    'div',
    inFull ? 'readings' : 'readings many',
    element('p', 'when', whenText(result), ' ', ageNode(result)),
    ...shown.map((reading) => (reading.isHalf ? halfRow(reading) : readingRow(reading, inFull || !reading.name))),
    shown.length < readings.length && element('p', 'note', `${readings.length - shown.length} more in the opened card`),
    change &&
      element(
        'p',
        'change',
        change.replace(/\([^(]*\)$/, (date) => date.replaceAll(' ', '\u00a0')),
      ),
    ...commentsOf(result).map((text) => element('p', 'comment', `Comment: ${text}`)),
  );
}

function readingRow(reading: Reading, withRange: boolean): HTMLElement {
  const { name, range } = reading;
  const reference = withRange && range && element('span', 'details', `Reference ${range}`);
  return element(
    'p',
    'reading',
    name && element('span', 'name', name),
    valueNode(reading),
    flagsNode(reading),
    reference,
  );
}

/** Shows the flag and range of half a blood pressure. The line above already shows its value. */
function halfRow({ name, text, flag, range, cautions }: Reading): Child {
  const bounds = range?.replace(` ${splitNumber(text)?.[1]}`, '');
  const facts = [flag?.text.toLowerCase(), bounds && `ref. ${bounds}`, ...cautions].filter(Boolean);
  return facts.length > 0 && element('p', 'details', `${name}: ${facts.join(', ')}`);
}
