import { Address, ContactPoint, HumanName } from './contact-details.ts';
import { Annotation, Coding, Identifier, Meta, Quantity } from './data-types.ts';
import { CODE, DECIMAL, type ElementType, Extension, INTEGER, implement, one, TEXT } from './elements.ts';
import { Timing } from './timing.ts';
import { VALUES } from './values.ts';

/** The types of `value[x]` that an extension has beyond `VALUES`, by their FHIR names. */
const FURTHER_VALUES: Readonly<Record<string, ElementType>> = {
  Address,
  Age: Quantity,
  Annotation,
  Base64Binary: TEXT,
  Canonical: CODE,
  Code: CODE,
  Coding,
  ContactPoint,
  Count: Quantity,
  Date: CODE,
  Decimal: DECIMAL,
  Distance: Quantity,
  Duration: Quantity,
  HumanName,
  Id: CODE,
  Identifier,
  Instant: CODE,
  Markdown: TEXT,
  Meta,
  Oid: CODE,
  PositiveInt: INTEGER,
  Timing,
  UnsignedInt: INTEGER,
  Uri: CODE,
  Url: CODE,
  Uuid: CODE,
};

implement(
  Extension,
  "Data that FHIR has no element for: one value, or further extensions. A value of a type that has no field here, such as Money, is in the resource's `json`.",
  () => ({
    url: one(CODE, 'The URI of its definition, which says what it means.'),
    ...VALUES,
    ...Object.fromEntries(
      Object.entries(FURTHER_VALUES).map(([name, type]) => [
        `value${name}`,
        one(type, `The value, where its FHIR type is ${name}.`),
      ]),
    ),
  }),
);
