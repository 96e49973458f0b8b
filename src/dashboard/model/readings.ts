// Turns a result into lines to show. The server has already read and judged each value.
import type { MembersFragment, ReadingFragment, ShownFragment } from '../operations.generated.ts';
import { conceptText } from './codes.ts';
import { whenText } from './dates.ts';
import { counted } from './values.ts';

export type Member = MembersFragment['members'][number];
export type Result = ShownFragment & Partial<MembersFragment>;
export type Flag = NonNullable<ReadingFragment['flag']>;

/** The most urgent comes first. A result with no flag is `unjudged`, because it may not be normal. */
export const SEVERITIES = ['critical', 'abnormal', 'unjudged', 'normal'] as const;
export type Severity = (typeof SEVERITIES)[number];

export function severityOf(flag: Flag | null | undefined): Severity {
  return flag ? (flag.severity.toLowerCase() as Severity) : 'unjudged';
}

export function worstOf(severities: readonly Severity[]): Severity {
  return SEVERITIES.find((severity) => severities.includes(severity)) ?? 'unjudged';
}

export function isPressing(severity: Severity): boolean {
  return severity === 'critical' || severity === 'abnormal';
}

/** One line: an Observation's own value, a component's or a panel member's. */
export interface Reading {
  /** The component's or member's name. It is empty for the Observation's own value. */
  readonly name: string;
  /** The value, or why there is none. Empty where there is only a flag. */
  readonly text: string;
  readonly isAbsent?: boolean;
  readonly flag?: Flag | null;
  readonly range?: string | null;
  /** What else a reader must know, such as a status other than final. */
  readonly cautions: readonly string[];
  /** Whether this is half of a blood pressure, whose value the first line already shows. */
  readonly isHalf?: boolean;
}

/** Returns lines for a result's own value, its components, and any members not listed elsewhere on the page. */
export function readingsOf(result: Result, isListed: (member: Member) => boolean = () => false): Reading[] {
  const { members, hasMember } = result;
  if (!members) return ownReadings(result, '');
  const missing = new Set(hasMember.map(({ reference }) => reference)).size - members.length;
  const ofMembers = members.flatMap((member) => {
    if (isListed(member) || member.status === 'entered-in-error') return [];
    const name = conceptText(member.code) + (member.time === result.time ? '' : ` (${whenText(member)})`);
    // The query follows `hasMember` one level down.
    const nested = membersNote(name, member.hasMember.length, 'shown apart');
    return [...ownReadings(member, name, commentsOf(member)), ...nested];
  });
  return [...ownReadings(result, ''), ...ofMembers, ...membersNote('', missing, 'not available here')];
}

/** A comment can change what a value means ("haemolysed"), or be the whole finding. */
export function commentsOf({ note }: Result): string[] {
  return note.flatMap(({ text }) => text || []);
}

function ownReadings(result: Result, name: string, comments: readonly string[] = []): Reading[] {
  const { valueText, component, status, flag } = result;
  const cautions = [...(status === 'final' ? [] : [status ?? 'unknown status']), ...cautionsOf(result), ...comments];
  const parts = component.filter((part) => part.valueText !== null || part.flag);
  if (valueText === null && parts.length === 0) {
    if (result.hasMember.length > 0 && !flag) return cautions.length > 0 ? [{ name, text: '', cautions }] : [];
    return [{ name, ...absence([result, ...component], flag), flag, cautions }];
  }
  // Without a value of its own, `valueText` lists the components, and starts with a blood pressure's pair.
  const listing = (part: ReadingFragment): boolean => valueText?.includes(`: ${part.valueText}`) ?? false;
  const pair = component.length > 1 ? /^([^\s/]+)\/([^\s/;]+)[^;]*/.exec(valueText ?? '') : null;
  const halves = (pair?.slice(1) ?? []).flatMap((number) => {
    return parts.filter((part) => part.valueText?.split(' ')[0] === number && !listing(part));
  });
  const text = halves.length > 0 ? pair?.[0] : parts.some(listing) ? '' : valueText;
  const own = { name, text: text ?? '', flag, range: result.rangeText, cautions };
  const lines = [...new Set([...halves, ...component])].map((part) => ({
    name: conceptText(part.code),
    ...(part.valueText === null ? absence([part], part.flag) : { text: part.valueText }),
    flag: part.flag,
    range: part.rangeText,
    cautions: cautionsOf(part),
    isHalf: halves.includes(part),
  }));
  const saysMore =
    text || name || cautions.length > 0 || (flag && !parts.some((part) => part.flag?.text === flag.text));
  return saysMore ? [own, ...lines] : lines;
}

/** A sender's flag that the server could not interpret, such as "indeterminate", is printed as it came. */
function cautionsOf({ flag, interpretation, modifierExtension }: Result | Result['component'][number]): string[] {
  const unread = flag ? [] : interpretation.map((concept) => `reported: ${conceptText(concept)}`);
  return modifierExtension.length > 0 ? [...unread, 'meaning changed by an extension'] : unread;
}

/** Says once that there is no value, however many components repeat it. */
function absence(holders: readonly ReadingFragment[], flag: Flag | null): Pick<Reading, 'text' | 'isAbsent'> {
  const reason = holders.find((each) => each.dataAbsentReason)?.dataAbsentReason;
  return { text: reason ? `No value: ${conceptText(reason)}` : flag ? '' : 'No value', isAbsent: true };
}

function membersNote(name: string, count: number, why: string): Reading[] {
  return count > 0 ? [{ name, text: `${counted(count, 'panel member')} ${why}`, isAbsent: true, cautions: [] }] : [];
}

/** Drops each result that reads exactly like an earlier one, as when a feed sends a result twice. */
export function withoutRepeats<Each extends Result>(results: readonly Each[]): Each[] {
  const seen = new Set<string>();
  return results.filter((result) => {
    const spoken = JSON.stringify([result.time, readingsOf(result), commentsOf(result)]);
    return !seen.has(spoken) && seen.add(spoken);
  });
}

/** Splits a value into number and unit, so that each can have its own style. Other text gives undefined. */
export function splitNumber(text: string): [number: string, unit: string] | undefined {
  const [, number, unit = ''] = /^([<>≤≥]?-?[\d.?][\d.?/:e+-]*)(?: (?!to |: )(\S.{0,24}))?$/.exec(text) ?? [];
  return number === undefined ? undefined : [number, unit];
}
