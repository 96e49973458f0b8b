// What an Observation and a component have in common: a code, a value, and the ranges to judge it by.
import { numberOf } from '../../../fhir/elements.ts';
import type { JsonObject } from '../../../fhir/json.ts';
import { quantityOf } from '../../../fhir/measurements.ts';
import { valueText } from '../../../service/reading/value-text.ts';
import { StoredResource } from '../../../service/stored-resource.ts';
import { builder, type InterfaceType } from '../builder.ts';
import { CodeableConcept, Quantity, Range } from '../elements/data-types.ts';
import { dataType, type Elements, elementFields, MODIFIABLE, many, one, required, TEXT } from '../elements/elements.ts';
import { VALUES } from '../elements/values.ts';
import { Assessment, Flag } from './assessment.ts';

const ReferenceRange = dataType('ObservationReferenceRange', 'A range that came with a value.', () => ({
  ...MODIFIABLE,
  low: one(Quantity, 'The lower bound, which is included.'),
  high: one(Quantity, 'The upper bound, which is included.'),
  normalValue: one(CodeableConcept, 'R5: the coded value that is normal.'),
  type: one(CodeableConcept, 'What it is a range of, such as therapeutic values. Without this, of normal ones.'),
  appliesTo: many(CodeableConcept, 'The populations that it is meant for.'),
  age: one(Range, 'The ages that it is meant for.'),
  text: one(TEXT, 'The range in words.'),
}));

const ELEMENTS: Elements = {
  code: required(CodeableConcept, 'What was measured or observed.'),
  ...VALUES,
  dataAbsentReason: one(CodeableConcept, 'Why there is no value.'),
  interpretation: many(CodeableConcept, "The sender's own flags, such as high or low. `flag` takes them into account."),
  referenceRange: many(ReferenceRange, 'The ranges that the sender gave for the value.'),
};

export interface Component {
  readonly observation: StoredResource;
  readonly component: JsonObject;
}

type Result = StoredResource | Component;

function holderOf(result: Result): JsonObject {
  return result instanceof StoredResource ? result.exact : result.component;
}

function partsOf(result: Result): [StoredResource, JsonObject?] {
  return result instanceof StoredResource ? [result] : [result.observation, result.component];
}

export const HasValue: InterfaceType<Result> = builder.interfaceRef<Result>('HasValue').implement({
  description: 'An Observation or one of its components. One fragment on this serves both.',
  resolveType: (result) => (result instanceof StoredResource ? 'Observation' : 'ObservationComponent'),
  fields: (t) => ({
    ...elementFields(t, holderOf, ELEMENTS),
    quantity: t.field({
      type: Quantity.type,
      nullable: true,
      description:
        '`valueQuantity` or `valueInteger` as one Quantity, with its comparator. Null where there is no number, or it does not convert to `unit`.',
      args: { unit: t.arg.string({ description: 'A UCUM code to convert to, such as `kg` or `[degF]`.' }) },
      resolve(result, { unit }, { service }) {
        if (typeof unit === 'string') return service.assessor.quantityIn(unit, ...partsOf(result));
        const quantity = quantityOf(holderOf(result));
        return numberOf(quantity?.value) === undefined ? null : quantity;
      },
    }),
    valueText: t.string({
      nullable: true,
      description:
        'The value in words and digits, whatever its type: `<10 mg/L`, `1:160`, `Detected`. An Observation with only components gives theirs: `148/86 mmHg`. Null where there is no value.',
      resolve: (result) => valueText(holderOf(result)),
    }),
    rangeText: t.string({
      nullable: true,
      description:
        "The range that `assessment` used, in the value's unit. Where it used none, the sender's ranges as they were written.",
      resolve: (result, _, { service }) => service.assessor.rangeText(...partsOf(result)),
    }),
    flag: t.field({
      type: Flag,
      nullable: true,
      description:
        "Whether it needs attention, by its ranges, its sender's flags and its coded value. An Observation's covers its components too. Null where nothing says, or the evidence conflicts, which does not mean normal.",
      resolve: (result, _, { service }) => service.assessor.flag(...partsOf(result)),
    }),
    assessment: t.field({
      type: Assessment,
      nullable: true,
      description:
        "A number against its own reference range, or its definition's if it has none, and against critical limits. Null where no range is known to apply, or the ranges disagree, which does not mean normal. Use it for the bounds; to show whether a result is normal prefer `flag`, which also reads the sender's flags.",
      resolve: (result, _, { service }) => service.assessor.assess(...partsOf(result)),
    }),
  }),
});
