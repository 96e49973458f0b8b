import { Attachment, CodeableConcept, Period, Quantity, Range, Ratio, Reference, SampledData } from './data-types.ts';
import { BOOLEAN, CODE, DECIMAL, type Elements, one, TEXT } from './elements.ts';

/** The types of `value[x]` that Observations, components and extensions share. */
export const VALUES: Elements = {
  valueQuantity: one(Quantity, 'The value, where it is a measured amount.'),
  valueCodeableConcept: one(CodeableConcept, 'The value, where it is coded.'),
  valueString: one(TEXT, 'The value, where it is text.'),
  valueBoolean: one(BOOLEAN, 'The value, where it is yes or no.'),
  valueInteger: one(DECIMAL, "The value, where it is a whole number. A Float, as real ones pass an Int's 32 bits."),
  valueRange: one(Range, 'The value, where it is known only to lie between two bounds.'),
  valueRatio: one(Ratio, 'The value, where it is a ratio.'),
  valueSampledData: one(SampledData, 'The value, where it is a run of samples.'),
  valueTime: one(CODE, 'The value, where it is a time of day.'),
  valueDateTime: one(CODE, 'The value, where it is a date, perhaps with a time.'),
  valuePeriod: one(Period, 'The value, where it is a stretch of time.'),
  valueAttachment: one(Attachment, 'The value, where it is a file. Observations have this in STU3 and R5.'),
  valueReference: one(Reference, 'The value, where it is a resource. Observations have this in R5.'),
};
