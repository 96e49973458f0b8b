// Which UCUM code a unit's text stands for, where it has only one meaning in a clinic. The table is closed on purpose:
// a UCUM parser would read "F" as the farad, "pH" as the picohenry and "ft" as the femtotonne.
import { memoize } from '../collections.ts';

/** Whole spellings, in lower case and without spaces. */
const WHOLE = tableOf({
  'mm[Hg]': 'mmhg mm[hg] mm/hg',
  'cm[H2O]': 'cmh2o',
  '/min': 'bpm /minute permin perminute',
  '{beats}/min': 'beats/min beats/minute beatsperminute beat/min',
  '{breaths}/min': 'breaths/min breaths/minute breathsperminute breath/min',
  '[degF]': '°f ºf ℉ degf degreesf fahrenheit',
  Cel: '°c ºc ℃ degc degreesc celsius cel',
  '[lb_av]': 'lb lbs pound pounds',
  '[in_i]': 'in inch inches',
  kg: 'kg kgs kilogram kilograms',
  cm: 'cm',
  s: 'sec secs second seconds',
  'kg/m2': 'kg/m2 kg/m² kg/m^2',
  'g/dL': 'g/dl gm/dl',
  'mg/dL': 'mg/dl',
  'mg/L': 'mg/l',
  'ng/mL': 'ng/ml',
  'pg/mL': 'pg/ml',
  'mmol/L': 'mmol/l',
  'umol/L': 'umol/l',
  'meq/L': 'meq/l',
  'mosm/kg': 'mosm/kg',
  'mm/h': 'mm/hr',
  'mL/min/{1.73_m2}': 'ml/min/1.73m2 ml/min/1.73m² ml/min/1.73m^2',
  '/uL': '/ul cells/ul /mm3 cells/mm3 /cumm',
  '10*3/uL': 'k/ul k/mm3 k/cumm thou/ul thousand/ul',
  '10*6/uL': 'mil/ul mill/ul million/ul',
});

/** Spellings whose case matters: a capital M may be a million, or a careless "milli". */
const EXACT = new Map([['M/uL', '10*6/uL']]);

const PREFIX = '[kdcmunpf]?';
const ATOM = String.raw`(?:${PREFIX}(?:g|mol|eq|osm|kat|[Ll]|m[23]?|s|U|\[IU\]|\[iU\]|m\[Hg\]|m\[H2O\])|kPa|Cel|min|h|d|wk|10\*\d+|\[(?:lb_av|oz_av|in_i|ft_i|degF)\])`;
const NOTE = String.raw`\{[!-z|~]*\}`;
const TERM = `(?:${ATOM}(?:${NOTE})?|${NOTE})`;
const PLAINLY_UCUM = new RegExp(`^/?${TERM}(?:[/.]${TERM}){0,3}$`);
const LONGEST = 64;

function tableOf(spellingsByCode: Record<string, string>): Map<string, string> {
  return new Map(Object.entries(spellingsByCode).flatMap(([code, all]) => all.split(' ').map((one) => [one, code])));
}

/** Null for a text that has two meanings, or none that we know. */
export const ucumCodeOfText: (text: string) => string | null = memoize((text) => {
  if (text.length > LONGEST) return null;
  const tidy = text.replace(/\s/g, '').replace(/[µμ]|\bmc(?=[gLl]\b)/g, 'u');
  const known = EXACT.get(tidy) ?? WHOLE.get(tidy.toLowerCase());
  if (known) return known;
  const code = tidy
    .replace(/^[x×*]?10(?:[eE^*](\d+)|\((\d+)\))(?=\/)/, '10*$1$2')
    .replace(/^([kmu]?)IU(?=\/|$)/, '$1[IU]')
    .replace(/^([mu])Eq(?=\/|$)/, '$1eq');
  return PLAINLY_UCUM.test(code) ? code : null;
});
