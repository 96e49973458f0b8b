import type { StoredResource } from '../../../service/stored-resource.ts';
import { builder, type ObjectType } from '../builder.ts';
import { CodeableConcept, Coding, Identifier, Period, Range, Reference } from '../elements/data-types.ts';
import {
  BOOLEAN,
  CODE,
  DECIMAL,
  dataType,
  type Elements,
  INTEGER,
  MODIFIABLE,
  many,
  one,
  required,
  TEXT,
} from '../elements/elements.ts';
import { resourceFields } from '../elements/stored-fields.ts';

const QuantitativeDetails = dataType(
  'ObservationDefinitionQuantitativeDetails',
  'How the numeric results of a test are expressed.',
  () => ({
    ...MODIFIABLE,
    customaryUnit: one(CodeableConcept, 'The unit in everyday use.'),
    unit: one(CodeableConcept, 'The SI unit, which is also that of any bound that names none.'),
    conversionFactor: one(DECIMAL, 'The factor between those two units.'),
    decimalPrecision: one(INTEGER, 'How many digits to report after the point.'),
  }),
);

const QualifiedInterval = dataType(
  'ObservationDefinitionQualifiedInterval',
  'A range of values, and the patients that it holds for.',
  () => ({
    ...MODIFIABLE,
    category: one(
      CODE,
      "`reference`, `critical` or `absolute`; also read from R5's `rangeCategory`.",
      (interval) => interval.category ?? interval.rangeCategory,
    ),
    rangeCategory: one(CODE, "R5's name for `category`."),
    range: one(Range, 'Its bounds.'),
    context: one(CodeableConcept, 'What it is a range of, such as normal or therapeutic values.'),
    appliesTo: many(CodeableConcept, 'The populations that it holds for.'),
    gender: one(CODE, 'The gender that it holds for.'),
    age: one(Range, 'The ages that it holds for.'),
    gestationalAge: one(Range, 'The stage of pregnancy that it holds for.'),
    condition: one(TEXT, 'Any further condition, in words.'),
  }),
);

const Component = dataType('ObservationDefinitionComponent', "R5: one component of the test's results.", () => ({
  ...MODIFIABLE,
  code: required(CodeableConcept, 'The component. Its ranges apply to those that share a coding with this.'),
  permittedDataType: many(CODE, 'The FHIR types that its value may have.'),
  permittedUnit: many(Coding, 'The units that its value may have.'),
  qualifiedValue: many(QualifiedInterval, 'Its ranges.'),
}));

const ELEMENTS: Elements = {
  category: many(CodeableConcept, "The broad kinds of the test's results."),
  code: required(CodeableConcept, 'The test. The definition applies to results that share a coding with this.'),
  identifier: many(Identifier, "Its publishers' own identifiers for it."),
  permittedDataType: many(CODE, 'The FHIR types that a value may have.'),
  multipleResultsAllowed: one(BOOLEAN, 'Whether one test may give several results.'),
  method: one(
    CodeableConcept,
    'How the test is done. The definition does not judge a result that names another method.',
  ),
  preferredReportName: one(TEXT, "What reports should call the test. It becomes a group's `display`."),
  quantitativeDetails: one(QuantitativeDetails, 'Units and precision.'),
  qualifiedInterval: many(
    QualifiedInterval,
    "Its ranges; also read from R5's `qualifiedValue`.",
    (definition) => definition.qualifiedInterval ?? definition.qualifiedValue,
  ),
  validCodedValueSet: one(Reference, 'The ValueSet of all the coded results that may occur.'),
  normalCodedValueSet: one(Reference, 'The ValueSet of the normal ones.'),
  abnormalCodedValueSet: one(Reference, 'The ValueSet of the abnormal ones.'),
  criticalCodedValueSet: one(Reference, 'The ValueSet of the critical ones.'),
  url: one(CODE, 'R5: its canonical URL.'),
  version: one(TEXT, "R5: its publisher's version of it."),
  name: one(TEXT, 'R5: its name for programs.'),
  title: one(TEXT, 'R5: its name for people.'),
  description: one(TEXT, 'R5: what it is about, in Markdown.'),
  status: one(CODE, 'R5: `draft`, `active`, `retired` or `unknown`. A retired one applies to nothing.'),
  permittedUnit: many(Coding, 'R5: the units that a value may have.'),
  qualifiedValue: many(QualifiedInterval, "R5's name for `qualifiedInterval`."),
  experimental: one(BOOLEAN, 'R5: whether it is only for trying out. It then counts as a draft.'),
  effectivePeriod: one(Period, 'R5: the definition judges only results of this period.'),
  bodySite: one(
    CodeableConcept,
    'R5: where on the body. The definition does not judge a result that names another site.',
  ),
  hasMember: many(Reference, "R5: the definitions of this panel's members."),
  component: many(Component, "R5: its results' components, with their ranges."),
};

export const ObservationDefinition: ObjectType<StoredResource> =
  builder.objectRef<StoredResource>('ObservationDefinition');

builder.objectType(ObservationDefinition, {
  description: "A test's name, units and ranges, with FHIR R4's elements and the main ones of R5.",
  fields: (t) => ({
    ...resourceFields(t, ELEMENTS),
    memberOf: t.field({
      type: [ObservationDefinition],
      description:
        'The panels that it is in: the definitions that name it in `hasMember`, the one saved last first. Retired ones are left out, and drafts if there is another.',
      resolve: (definition, _, { service }) => service.panelsOf(definition),
    }),
  }),
});
