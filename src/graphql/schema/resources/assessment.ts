import type { EnumRef } from '@pothos/core';
import type { Severity as SeverityValue } from '../../../fhir/interpretations.ts';
import type { Assessment as AssessmentShape } from '../../../service/ranges/assessment.ts';
import type { Flag as FlagShape } from '../../../service/reading/flag.ts';
import { builder, type ObjectType, type Types } from '../builder.ts';
import { Quantity } from '../elements/data-types.ts';

const Level = builder.enumType('Level', {
  description: 'How a value stands against its ranges. A value on a bound is within it.',
  values: {
    CRITICAL_LOW: { description: 'So low that a critical interval flags it.' },
    LOW: { description: 'Below the reference range.' },
    NORMAL: { description: 'Within the reference range.' },
    HIGH: { description: 'Above the reference range.' },
    CRITICAL_HIGH: { description: 'So high that a critical interval flags it.' },
  },
});

export const Severity: EnumRef<Types, SeverityValue> = builder.enumType('Severity', {
  description: 'How much attention a result needs.',
  values: {
    CRITICAL: { description: 'Beyond a critical limit, or flagged as critical by its sender.' },
    ABNORMAL: { description: 'Outside its range, not what its range calls normal, or flagged by its sender.' },
    NORMAL: { description: 'Something says that it is normal, and nothing in the result says otherwise.' },
  },
});

export const Flag: ObjectType<FlagShape> = builder.objectRef<FlagShape>('Flag').implement({
  description: "The worst of what a result's ranges, its sender and its value say of it.",
  fields: (t) => ({
    severity: t.expose('severity', { type: Severity, description: 'How much attention it needs.' }),
    level: t.expose('level', {
      type: Level,
      nullable: true,
      description: 'Which way it lies. Null for a finding such as "detected", and where it is both high and low.',
    }),
    text: t.exposeString('text', { description: 'The flag in words, such as "Critical high" or "Resistant".' }),
    reported: t.exposeBoolean('reported', {
      description: "True where this severity rests on the sender's `interpretation` alone.",
    }),
  }),
});

const RangeSource = builder.enumType('RangeSource', {
  description: 'Where a range was found.',
  values: {
    OBSERVATION: { description: 'In the `referenceRange` that came with the value.' },
    DEFINITION: { description: "In the code's ObservationDefinition, for the patient's gender and age at the time." },
  },
});

export const Assessment: ObjectType<AssessmentShape> = builder.objectRef<AssessmentShape>('Assessment').implement({
  description: 'A value judged against the range that applies to it.',
  fields: (t) => ({
    level: t.expose('level', { type: Level, description: 'The verdict.' }),
    low: t.expose('low', {
      type: Quantity.type,
      nullable: true,
      description: "The lower bound of the reference range, in the value's unit.",
    }),
    high: t.expose('high', {
      type: Quantity.type,
      nullable: true,
      description: "The upper bound of the reference range, in the value's unit.",
    }),
    source: t.expose('source', { type: RangeSource, description: 'Whose range it is.' }),
  }),
});
