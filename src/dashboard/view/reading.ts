// How a value and its flag look, in every view.
import { isFuture, whenText } from '../model/dates.ts';
import {
  commentsOf,
  type Flag,
  type Reading,
  type Result,
  readingsOf,
  severityOf,
  splitNumber,
} from '../model/readings.ts';
import { ageNode } from './age.ts';
import { type Child, element } from './dom.ts';

export const SHORT_FLAGS = 'H high, L low, HH and LL critical, * flagged by the sender only.';

const SIGNS = {
  CRITICAL_LOW: { arrow: '▼▼ ', letters: 'LL' },
  LOW: { arrow: '▼ ', letters: 'L' },
  NORMAL: { arrow: '', letters: '' },
  HIGH: { arrow: '▲ ', letters: 'H' },
  CRITICAL_HIGH: { arrow: '▲▲ ', letters: 'HH' },
};

/** Shows a reading's value. The unit is left out if it equals `impliedUnit`. */
export function valueNode({ text, isAbsent }: Reading, impliedUnit?: string): HTMLElement | undefined {
  if (!text) return undefined;
  const [number, unit] = (!isAbsent && splitNumber(text)) || [];
  // In large type a long number would wrap, and its last digits would read as the value.
  const long = (number ?? text).length > (number ? 10 : 60) ? 'long' : '';
  if (!number) return element('span', `value ${isAbsent ? 'absent' : 'text'} ${long}`, text);
  const shown = unit === impliedUnit ? '' : unit || (impliedUnit && 'no unit');
  return element('span', `value number ${long}`, number, shown && element('span', 'unit', ` ${shown}`));
}

export function flagsNode({ flag, cautions, text }: Reading): HTMLElement | undefined {
  const nodes = [
    flag && element('span', `flag ${severityOf(flag)}`, flagText(flag, text)),
    ...cautions.map((caution) => element('span', 'flag status', caution)),
  ];
  return nodes.some(Boolean) ? element('span', 'flags', ...nodes) : undefined;
}

function flagText({ text, level, reported }: Flag, value: string): string {
  if (reported) return `${level ? SIGNS[level].arrow : ''}Reported: ${text}`;
  return text === value ? 'Abnormal' : `${level ? SIGNS[level].arrow : ''}${text}`;
}

/** Shows a reading for a table's cell, with its flag shortened to letters such as H or LL. */
export function briefReading(reading: Reading, impliedUnit?: string): HTMLElement {
  const { flag, cautions, text } = reading;
  const letters =
    flag &&
    (flag.level
      ? SIGNS[flag.level].letters
      : flag.severity === 'NORMAL' && text
        ? ''
        : flagText({ ...flag, reported: false }, text));
  const shown = flag && !text ? letters || flag.text : letters;
  return element(
    'span',
    `brief ${severityOf(flag)}`,
    valueNode(reading, impliedUnit),
    shown && Object.assign(element('span', 'mark', ` ${shown}${flag?.reported ? '*' : ''}`), { title: flag?.text }),
    ...cautions.map((caution) => element('span', 'mark status', ` ${caution}`)),
  );
}

/** Shows a whole result compactly: its values, its age and its comments. */
export function briefResult(result: Result, ...details: Child[]): HTMLElement {
  const lines = readingsOf(result).filter(({ isHalf }) => !isHalf);
  const age = element('span', 'details', ageNode(result) ?? whenText(result), ...details);
  return element(
    'span',
    `result ${isFuture(result, Date.now()) ? 'future' : ''}`,
    ...lines.map((line) =>
      line.name ? element('span', 'details extra', `${line.name}: `, briefReading(line)) : briefReading(line),
    ),
    Object.assign(age, { title: whenText(result) }),
    ...commentsOf(result).map((text) => element('span', 'comment', text)),
  );
}
