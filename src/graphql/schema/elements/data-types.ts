// FHIR's general data types: https://hl7.org/fhir/R4/datatypes.html
import { numberOf } from '../../../fhir/elements.ts';
import { BOOLEAN, CODE, type DataType, DECIMAL, dataType, INTEGER, many, one, TEXT } from './elements.ts';

export const Coding: DataType = dataType('Coding', 'One code of one code system.', () => ({
  system: one(CODE, 'The URI of the code system, such as http://loinc.org.'),
  version: one(TEXT, 'The release of the code system.'),
  code: one(CODE, 'The code itself.'),
  display: one(TEXT, 'What the code system calls it.'),
  userSelected: one(BOOLEAN, 'Whether a person picked this very coding.'),
}));

export const CodeableConcept: DataType = dataType(
  'CodeableConcept',
  'One meaning, given as codings, as text, or as both.',
  () => ({
    coding: many(Coding, 'The meaning in each code system that was used.', (concept) =>
      concept.coding === undefined && concept.code !== undefined ? concept : concept.coding,
    ),
    text: one(TEXT, 'The meaning in words.'),
  }),
  'text',
);

export const Quantity: DataType = dataType(
  'Quantity',
  'A number with its unit.',
  () => ({
    value: one(DECIMAL, 'The number.'),
    writtenValue: one(CODE, 'The number with its digits as they were written, which show its precision: 1.50.', (q) =>
      numberOf(q.value) === undefined ? undefined : q.value,
    ),
    comparator: one(CODE, '`<`, `<=`, `>=` or `>`, where `value` is only a bound. Always show it with the value.'),
    unit: one(TEXT, 'The unit, written for people.'),
    system: one(CODE, 'The URI of the system of `code`, usually UCUM.'),
    code: one(CODE, 'The unit, written for programs.'),
  }),
  'value',
);

export const Range: DataType = dataType('Range', 'The quantities between two bounds, both included.', () => ({
  low: one(Quantity, 'The lower bound, if there is one.'),
  high: one(Quantity, 'The upper bound, if there is one.'),
}));

export const Ratio: DataType = dataType('Ratio', 'One quantity to another, as in a titre of 1:128.', () => ({
  numerator: one(Quantity, 'The first quantity.'),
  denominator: one(Quantity, 'The second quantity.'),
}));

export const Period: DataType = dataType('Period', 'A stretch of time, with both ends included.', () => ({
  start: one(CODE, 'When it began, as a FHIR dateTime.'),
  end: one(CODE, 'When it ended, as a FHIR dateTime. Null while it goes on.'),
}));

export const SampledData: DataType = dataType('SampledData', 'Evenly spaced readings, such as an ECG trace.', () => ({
  origin: one(Quantity, 'What a sample of 0 stands for, and the unit of them all.'),
  period: one(DECIMAL, 'Milliseconds from one sample to the next.'),
  interval: one(DECIMAL, 'R5: the time from one sample to the next, in `intervalUnit`.'),
  intervalUnit: one(CODE, 'R5: the UCUM unit of `interval`.'),
  factor: one(DECIMAL, 'A reading is `origin` plus a sample times this.'),
  lowerLimit: one(DECIMAL, 'The least that the device detects.'),
  upperLimit: one(DECIMAL, 'The most that the device detects.'),
  dimensions: one(INTEGER, 'How many samples were taken at each moment.'),
  data: one(TEXT, 'The samples, with spaces between. E is an error; L and U lie below and above the limits.'),
}));

export const Identifier: DataType = dataType(
  'Identifier',
  'A number or name that some organisation or system gave, such as a medical record number.',
  () => ({
    use: one(CODE, '`usual`, `official`, `temp`, `secondary` or `old`.'),
    type: one(CodeableConcept, 'What kind of identifier it is.'),
    system: one(CODE, 'The URI within which `value` is unique.'),
    value: one(TEXT, 'The identifier itself.'),
    period: one(Period, 'When it was in force.'),
    assigner: one(Reference, 'Who gave it.'),
  }),
  'value',
);

export const Reference: DataType = dataType(
  'Reference',
  'A pointer to another resource.',
  () => ({
    reference: one(CODE, '`Type/id` on this server, an absolute URL, or `#id` of a contained resource.'),
    type: one(CODE, 'The type of the resource.'),
    identifier: one(Identifier, 'An identifier of the resource, for when its address is not known.'),
    display: one(TEXT, 'A label for the resource.'),
  }),
  'reference',
);

export const Annotation: DataType = dataType(
  'Annotation',
  'A remark, with who made it and when.',
  () => ({
    authorReference: one(Reference, 'Who made it, as a resource.'),
    authorString: one(TEXT, 'Who made it, by name.'),
    time: one(CODE, 'When it was made.'),
    text: one(TEXT, 'The remark, in Markdown.'),
  }),
  'text',
);

export const Attachment: DataType = dataType('Attachment', 'A file, held here or at a URL.', () => ({
  contentType: one(CODE, 'Its media type.'),
  language: one(CODE, 'The language that it is in.'),
  data: one(TEXT, 'Its bytes, in base64.'),
  url: one(CODE, 'Where to fetch it.'),
  size: one(DECIMAL, 'Its length in bytes. A Float, as that may pass 32 bits.'),
  hash: one(CODE, 'The SHA-1 of its bytes, in base64.'),
  title: one(TEXT, 'A label for it.'),
  creation: one(CODE, 'When it was made.'),
}));

export const Meta: DataType = dataType('Meta', 'Facts about the record, rather than about the patient.', () => ({
  versionId: one(CODE, 'The version on this server, counted from 1.'),
  lastUpdated: one(CODE, 'When this server saved that version.'),
  source: one(CODE, 'The URI of the system that it came from.'),
  profile: many(CODE, 'The URLs of the profiles that it claims to follow.'),
  security: many(Coding, 'Its security labels. This server does not act on them.'),
  tag: many(Coding, 'Its tags, which `filter.tag` matches.'),
}));

export const Narrative: DataType = dataType('Narrative', 'A summary of a resource, for people.', () => ({
  status: one(CODE, '`generated`, `extensions`, `additional` or `empty`.'),
  div: one(TEXT, 'XHTML, just as it was sent. Sanitise it before it goes into a page.'),
}));
