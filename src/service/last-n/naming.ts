// What to call a code, and a group of codes.
import { type Code, type Coding, type Concept, codingKey, identifies } from '../../fhir/codes.ts';
import { groupBy } from '../../fhir/collections.ts';
import { compareText } from '../../fhir/text.ts';
import { type GroupingRules, groupOf, identityOf, isMixed, nameOf, namingCodings, testsOf } from './grouping.ts';

/** What to call a code that has no name. */
export function fallbackName(code: Code, umbrellas: readonly string[]): string {
  return namingCodings(code, umbrellas).find((coding) => coding.code)?.code ?? '';
}

/** What to call a group of these codes, which come newest first. */
export function nameOfGroup(codes: readonly Code[], rules: GroupingRules): string {
  return nameOfSeveral(codes, rules) ?? newestName(codes, rules.umbrellas);
}

/** Adds to a name the other person whom the results are about and, with `withSite`, the body site. */
export function qualified(name: string, [newest]: readonly Code[], withSite: boolean): string {
  if (!newest?.about && !withSite) return name;
  const notes = [withSite && newest?.site?.name, newest?.about && `about ${newest.about.name}`].filter(Boolean);
  return notes.length > 0 ? `${name} (${notes.join(', ')})`.trim() : name;
}

function newestName(codes: readonly Code[], umbrellas: readonly string[]): string {
  const named = codes.find((code) => nameOf(code, umbrellas)) ?? codes[0];
  return named ? (nameOf(named, umbrellas) ?? fallbackName(named, umbrellas)) : '';
}

/** Names a group of different measurements, which one member's name would misdescribe. Undefined for other groups. */
function nameOfSeveral(codes: readonly Code[], rules: GroupingRules): string | undefined {
  const { umbrellas, crowded } = rules;
  const joinNames = (parts: readonly (readonly Code[])[]): string =>
    [...new Set(parts.map((spellings) => newestName(spellings, umbrellas)))].sort(compareText).join(' / ');
  if (crowded.size > 0) {
    const self = (code: Code): Code => code;
    const tests = testsOf(groupOf(codes, self, umbrellas), self, rules);
    if (tests.some(({ byName }) => byName !== undefined)) return joinNames(tests.map(({ members }) => members));
  }
  if (!isMixed(codes, umbrellas)) return undefined;
  const shared = codes
    .flatMap((code) => namingCodings(code, umbrellas))
    .find((coding) => coding.display && codes.every(({ keys }) => keys.includes(codingKey(coding))));
  return shared?.display ?? joinNames(groupBy(codes, (code) => identityOf(code, umbrellas)));
}

/** Every coding that identifies one of these codes, which come newest first, with the newest display and text. */
export function mergeCodes(codes: readonly Code[], rules: GroupingRules, withSite = false): Concept {
  const codings = new Map<string, Coding>();
  for (const coding of codes.flatMap(({ concept }) => concept.coding)) {
    const key = codingKey(coding);
    if (identifies(coding) && !codings.get(key)?.display) codings.set(key, coding);
  }
  const text =
    codes[0]?.about || (withSite && codes[0]?.site)
      ? qualified(nameOfGroup(codes, rules), codes, withSite)
      : (nameOfSeveral(codes, rules) ?? codes.find(({ concept }) => concept.text)?.concept.text);
  if (codings.size === 0) return { coding: codes[0]?.concept.coding ?? [], text };
  return { coding: [...codings].sort(([a], [b]) => compareText(a, b)).map(([, coding]) => coding), text };
}
