import { numberOf } from '../../fhir/elements.ts';
import { at, invalid, quote } from '../../fhir/errors.ts';
import { type Criterion, criterionOf, ofType } from '../../fhir/search/criteria.ts';
import { OBSERVATION_PARAMETERS } from '../../fhir/search/observation-parameters.ts';
import { escapeValue, parseToken, splitValue } from '../../fhir/search/values.ts';
import type { WindowInput } from '../../service/statistics/options.ts';
import type { Arguments } from '../arguments.ts';
import { STATISTIC_CODES, type StatisticCode, statisticsNamed } from './statistic-codes.ts';

export interface StatsArguments extends WindowInput {
  readonly subject: string | undefined;
  readonly merged: boolean;
  /** Search tokens, such as `system|code`. */
  readonly codes: readonly string[];
  readonly criteria: readonly Criterion[];
  readonly asked: readonly StatisticCode[];
  readonly include: boolean;
  readonly limit: number | undefined;
}

/** The search parameters of last N, except `subject` and `patient`: `$stats` takes one subject, as its own argument. */
const FILTERS = OBSERVATION_PARAMETERS.map(({ name }) => name).filter((name) => !['subject', 'patient'].includes(name));

export function takeStatsArguments(args: Arguments): StatsArguments {
  const include = args.choice('include', ['true', 'false']) === 'true';
  // The operation's definition says that `limit` is ignored without `include`.
  if (!include) args.all('limit');
  const taken = {
    ...takeSubject(args),
    codes: takeCodes(args),
    duration: takeDuration(args),
    period: takePeriod(args),
    asked: statisticsNamed(args.list('statistic', 'params')),
    include,
    limit: include ? args.wholeNumber('limit', 1) : undefined,
    criteria: args.criteria(FILTERS).map(([key, value]) => criterionOf(key, value)),
  };
  if (taken.asked.length > 0) return taken;
  throw invalid(`statistic is required. Supported: ${STATISTIC_CODES.map(({ code }) => code).join(', ')}.`);
}

function takeSubject(args: Arguments): Pick<StatsArguments, 'subject' | 'merged'> {
  const [first, second] = ['subject', 'patient', 'subject:mdm', 'patient:mdm'].flatMap((name) => {
    const value = args.one(name);
    return value === undefined ? [] : { name, value };
  });
  if (!first) return { subject: undefined, merged: false };
  const { name, value } = first;
  if (second) throw invalid(`Give ${name} or ${second.name}, not both.`);
  const subject = name.startsWith('patient') ? at(name, () => ofType('Patient', value)) : value;
  return { subject, merged: name.endsWith(':mdm') };
}

function takeCodes(args: Arguments): string[] {
  const tokens = (name: string): string[] => args.all(name).flatMap((value) => splitValue(value, ','));
  const [codes, system] = [tokens('code'), args.one('system')];
  if (system !== undefined && codes.length === 0) throw invalid('system needs a code to go with it.');
  const inSystem = codes.map((code) => {
    const own = at('code', () => parseToken(code)).system;
    if (system === undefined || own === system) return code;
    if (own === undefined) return `${escapeValue(system)}|${code}`;
    throw invalid(`code: ${quote(code)} names another system than ${quote(system)}.`);
  });
  return [...new Set([...inSystem, ...tokens('coding')])];
}

function takeDuration(args: Arguments): number | undefined {
  const written = args.one('duration');
  const hours = numberOf(written);
  if (written === undefined || hours !== undefined) return hours;
  throw invalid(`duration must be a number of hours, as in 24 or 0.5, not ${quote(written)}.`);
}

/** FHIR has no way to put a Period in a URL, so it is written as `start/end`, or as `period.start` and `period.end`. */
function takePeriod(args: Arguments): WindowInput['period'] {
  const interval = args.one('period');
  const sides = { start: args.one('period.start'), end: args.one('period.end') };
  const bySides = sides.start !== undefined || sides.end !== undefined;
  if (interval === undefined) return bySides ? sides : undefined;
  if (bySides) throw invalid('Give period, or period.start and period.end, not both.');
  const [start, end, more] = interval.split('/');
  if (end !== undefined && more === undefined && (start || end)) {
    return { start: start || undefined, end: end || undefined };
  }
  throw invalid(`period: ${quote(interval)} is not a period. Write start/end, as in 2024-01/2024-06 or 2024-01/.`);
}
