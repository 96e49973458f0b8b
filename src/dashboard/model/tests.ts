// Turns the server's groups into the tests that the page lists, each as a card or as a row of the flowsheet.
import type { ConceptFragment, FullTestFragment, OriginFragment, StandingFragment } from '../operations.generated.ts';
import { type Category, mainCategory } from './categories.ts';
import { codingTexts, conceptText, shareCoding } from './codes.ts';
import { DAY, dayText, timeText } from './dates.ts';
import {
  type Member,
  type Result,
  readingsOf,
  type Severity,
  severityOf,
  withoutRepeats,
  worstOf,
} from './readings.ts';

/** The ward asks only for the fields of the `Standing` fragment, so the others are optional. */
export type Group = StandingFragment & Partial<Omit<FullTestFragment, keyof StandingFragment>>;

export interface Test {
  /** Unique on the page. */
  readonly key: string;
  readonly title: string;
  /** Tells this test from another with the same title. It may be empty. */
  readonly qualifier: string;
  readonly category: Category;
  readonly group: Group;
  /** The current result, then any ties that read differently. It is empty if no result was measured. */
  readonly current: readonly Result[];
  /** A newer result that was not measured, or that is dated in the future. */
  readonly passedOver: Result | undefined;
  readonly severity: Severity;
  /** The name of the panel that this test belongs to. A panel has its own name here. */
  readonly panel?: string;
  /** One organism's results, if the group was split by organism. */
  readonly share?: readonly Result[];
}

export function testOf(group: Group): Test {
  const { key, display, code, current, ties } = group;
  const results = current ? [current, ...ties] : [];
  const passedOver = group.passedOver ?? undefined;
  const origin = current ?? passedOver ?? { category: [], bodySite: null, specimen: null };
  // A flag counts even on a result whose date is mistyped.
  const flags = [
    ...results.map(({ flag }) => flag),
    ...(passedOver?.flag && passedOver.flag.severity !== 'NORMAL' ? [passedOver.flag] : []),
  ];
  return {
    key,
    title: titleOf(display, code, origin, group.site),
    qualifier: '',
    category: mainCategory(origin.category),
    group,
    current: withoutRepeats(results),
    passedOver,
    severity: worstOf(flags.map(severityOf)),
  };
}

/** Finds the specimen in a LOINC long name. Blood is left out, because readers assume it. */
const NAMED_SPECIMEN = /\bin ((?:24 hour )?Urine|Stool|Saliva|(?:\w+ ){1,2}fluid)\b/;

/** Adds the body site and specimen to a name that lacks them. A group's `display` already says whose result it is. */
export function titleOf(name: string, code: ConceptFragment, origin: OriginFragment, site?: string | null): string {
  const { bodySite, specimen } = origin;
  const sample = specimen?.display ?? NAMED_SPECIMEN.exec(code.coding.map(({ display }) => display).join())?.[1];
  const details = [site ?? (bodySite && conceptText(bodySite)), sample];
  const unsaid = details.filter((each) => each && !name.toLowerCase().includes(each.toLowerCase()));
  return unsaid.length > 0 ? `${name} (${[...new Set(unsaid)].join(', ')})` : name;
}

/**
 * Sets each test's panel, and tells apart tests with the same title. A panel that only lists other tests is dropped,
 * and its name heads those tests.
 */
export function arranged(tests: readonly Test[]): Test[] {
  const panels = new Map<Test, string>();
  const bare = new Set<Test>();
  const newestFirst = tests.toSorted((a, b) => (b.current[0]?.time ?? '').localeCompare(a.current[0]?.time ?? ''));
  for (const panel of newestFirst) {
    const members = membersOf(panel).flatMap((member) => testOfMember(member, tests) ?? []);
    if (members.length === 0) continue;
    panels.set(panel, panel.title);
    for (const member of members) if (!panels.has(member)) panels.set(member, panel.title);
    const saysMore = (result: Result): boolean =>
      result.note.length > 0 || readingsOf(result, (member) => !!testOfMember(member, tests)).length > 0;
    if (!panel.current.some(saysMore) && !panel.passedOver) bare.add(panel);
  }
  return tests.flatMap((test) => {
    const [defined] = test.group.definition?.memberOf ?? [];
    const panel =
      panels.get(test) ?? (defined && (defined.preferredReportName ?? defined.title ?? conceptText(defined.code)));
    // A member with no card of its own is ranked with its panel.
    const unlisted = membersOf(test).filter((member) => !testOfMember(member, tests));
    const severity = worstOf([test.severity, ...unlisted.map(({ flag }) => severityOf(flag))]);
    return bare.has(test) ? [] : { ...test, panel, severity, qualifier: qualifierOf(test, tests) };
  });
}

function membersOf({ current }: Test): Member[] {
  return current.flatMap(({ members = [] }) => members);
}

/** Finds the test on this page that a panel's member belongs to. */
export function testOfMember({ id, code }: Member, tests: readonly Test[]): Test | undefined {
  const alike = tests.filter(({ group }) => shareCoding(group.code, code));
  return alike.length > 1 ? alike.find(({ current }) => current.some((result) => result.id === id)) : alike[0];
}

/** Tells apart tests with the same title, by naming the codings that the others do not all have. */
function qualifierOf(test: Test, tests: readonly Test[]): string {
  const nameOf = ({ title, qualifier }: Test): string => `${title.trim()} ${qualifier}`.toLowerCase();
  const namesakes = tests.filter((other) => other !== test && nameOf(other) === nameOf(test));
  if (namesakes.length === 0) return test.qualifier;
  const { code, display } = test.group;
  const all = codingTexts(code);
  const own = all.filter((coding) => !namesakes.every(({ group }) => codingTexts(group.code).includes(coding)));
  const codes = own.length > 0 ? own.join(', ') : all.length > 0 ? `Only ${all.join(', ')}` : 'Sent without a code';
  const longName = code.coding.find((coding) => coding.display && coding.display !== display)?.display;
  return [test.qualifier, longName, codes].filter(Boolean).join(' · ');
}

/** Whether every word of the search occurs in the test's title, qualifier, panel name or codes. */
export function matchesSearch({ title, qualifier, panel, group }: Test, search: string): boolean {
  const plain = (text: string): string => text.normalize('NFKD').replace(/\p{M}/gu, '').toLowerCase();
  const text = plain(
    [title, qualifier, panel, ...group.code.coding.flatMap(({ code, display }) => [code, display])].join(' '),
  );
  return plain(search)
    .split(/\s+/)
    .every((word) => text.includes(word));
}

/** Describes the change since the previous result. Returns an empty string if there is no such result. */
export function changeText({ group: { current, previous, change }, share }: Test): string {
  if (share || !current || !previous?.valueText) return '';
  // The previous result's time of day matters only if it was taken shortly before the current one.
  const isRecent = Date.parse(current.time ?? '') - Date.parse(previous.time ?? '') < 2 * DAY;
  const when = isRecent ? timeText(previous) : dayText(timeText(previous));
  if (typeof change?.value !== 'number')
    return previous.valueText.length > 60 ? '' : `Was ${previous.valueText} (${when})`;
  if (change.value === 0) return `Unchanged (${when})`;
  return `${change.value > 0 ? 'Up' : 'Down'} ${change.writtenValue?.replace('-', '')} from ${previous.valueText} (${when})`;
}
