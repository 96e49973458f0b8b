import { CodeableConcept, Period, Quantity, Range } from './data-types.ts';
import { CODE, type DataType, DECIMAL, dataType, INTEGER, MODIFIABLE, many, one } from './elements.ts';

const TimingRepeat = dataType('TimingRepeat', 'The rule by which something recurs.', () => ({
  boundsDuration: one(Quantity, 'How long the whole schedule runs.'),
  boundsRange: one(Range, 'The shortest and longest that the whole schedule runs.'),
  boundsPeriod: one(Period, 'When the whole schedule runs.'),
  count: one(INTEGER, 'How many times in all.'),
  countMax: one(INTEGER, 'The most times in all, where `count` is the fewest.'),
  duration: one(DECIMAL, 'How long each occurrence lasts.'),
  durationMax: one(DECIMAL, 'The longest that each lasts, where `duration` is the shortest.'),
  durationUnit: one(CODE, 'The UCUM unit of both durations.'),
  frequency: one(INTEGER, 'How many times in each `period`.'),
  frequencyMax: one(INTEGER, 'The most times in each period, where `frequency` is the fewest.'),
  period: one(DECIMAL, 'The length of time that `frequency` is counted over.'),
  periodMax: one(DECIMAL, 'The longest period, where `period` is the shortest.'),
  periodUnit: one(CODE, 'The UCUM unit of both periods.'),
  dayOfWeek: many(CODE, 'On which days, from `mon` to `sun`.'),
  timeOfDay: many(CODE, 'At which times of day.'),
  when: many(CODE, 'At which events of the day, such as meals.'),
  offset: one(INTEGER, 'How many minutes away from those events.'),
}));

export const Timing: DataType = dataType('Timing', 'A schedule: a list of times, a rule, or both.', () => ({
  ...MODIFIABLE,
  event: many(CODE, 'Each time, as a FHIR dateTime.'),
  repeat: one(TimingRepeat, 'The rule.'),
  code: one(CodeableConcept, 'A short name for the schedule, such as BID.'),
}));
