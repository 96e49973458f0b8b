// Builds the GraphQL fields that read FHIR elements. Resources are stored as they came, so these fields never fail:
// they read what is unambiguous, and give null or an empty list for anything else.
import type { FieldMap } from '@pothos/core';
import { codeOf, isPresent, listOf, numberOf, textOf } from '../../../fhir/elements.ts';
import { isObject, type Json, type JsonObject } from '../../../fhir/json.ts';
import { builder, type FieldBuilder, type ObjectType } from '../builder.ts';

type Value = Json | undefined;
type ScalarName = 'String' | 'Float' | 'Int' | 'Boolean';

/** The object that a data type is read from: stored JSON, or a similar object that the service has made. */
export type Holder = { readonly [name: string]: unknown };

/** A GraphQL type, and how to read one JSON value as it. */
export interface ElementType<Type = ScalarName | ObjectType<Holder>> {
  readonly type: Type;
  read(value: Value): unknown;
}

export type DataType = ElementType<ObjectType<Holder>>;

export interface Element {
  readonly type: ScalarName | ObjectType<Holder>;
  readonly description: string;
  readonly shape: 'optional' | 'required' | 'list';
  read(value: Value): unknown;
  /** Finds the element's value, if it is not simply stored under the field's name. */
  readonly from?: (holder: JsonObject) => Value | readonly Json[];
}

export type Elements = Readonly<Record<string, Element>>;

export const TEXT: ElementType = {
  type: 'String',
  read: (value) => (typeof value === 'boolean' ? String(value) : textOf(value)),
};
/** Reads a code, URI or date as text, without the white space around it. */
export const CODE: ElementType = { type: 'String', read: codeOf };
export const DECIMAL: ElementType = { type: 'Float', read: numberOf };
export const INTEGER: ElementType = {
  type: 'Int',
  read(value) {
    const number = numberOf(value);
    return number !== undefined && (number | 0) === number ? number : undefined;
  },
};
export const BOOLEAN: ElementType = {
  type: 'Boolean',
  read(value) {
    const text = typeof value === 'boolean' ? String(value) : codeOf(value)?.toLowerCase();
    return text === 'true' || text === 'false' ? text === 'true' : undefined;
  },
};

export function one({ type, read }: ElementType, description: string, from?: Element['from']): Element {
  const first = (value: Value): unknown => read(Array.isArray(value) ? value.find(isPresent) : value);
  return { type, description, shape: 'optional', read: first, from };
}

export function many({ type, read }: ElementType, description: string, from?: Element['from']): Element {
  const all = (value: Value): unknown[] =>
    listOf(value)
      .map(read)
      .filter((item) => item !== undefined);
  return { type, description, shape: 'list', read: all, from };
}

/** Declares a non-null element. If a resource lacks it anyway, the field gives an empty object. */
export function required(type: DataType, description: string): Element {
  const optional = one(type, description);
  return { ...optional, shape: 'required', read: (value) => optional.read(value) ?? {} };
}

export function elementFields<Parent>(
  t: FieldBuilder<Parent>,
  holderOf: (parent: Parent) => Holder,
  elements: Elements,
): FieldMap {
  const fields: FieldMap = {};
  for (const [name, { type, description, shape, read, from }] of Object.entries(elements)) {
    const resolve = (parent: Parent): unknown => {
      const holder = holderOf(parent) as JsonObject;
      return read((from ? from(holder) : holder[name]) as Value);
    };
    // The casts are safe: each `read` returns what its type takes, but the compiler cannot see that through a table.
    fields[name] = t.field({
      type: (shape === 'list' ? [type] : type) as 'String',
      nullable: shape === 'optional',
      description,
      resolve: resolve as () => string,
    });
  }
  return fields;
}

/** `bare` names the element that a plain string or number stands for, as in `"note": "Fasting"`. */
function declare(name: string, bare?: string): DataType {
  return {
    type: builder.objectRef<Holder>(name),
    read: (value) => (isObject(value) ? value : bare && textOf(value) ? { [bare]: value } : undefined),
  };
}

/** Every type has extensions, and an extension may hold any type, so Extension's fields are added in extension.ts. */
export const Extension: DataType = declare('Extension');

export const ELEMENT: Elements = {
  id: one(
    CODE,
    'Names this element within its resource only. A client cache must not take it for an identity: use the settings in schema/client-cache.generated.ts.',
  ),
  extension: many(Extension, 'Further data that FHIR itself has no element for.'),
};

/** The element that resources and their parts have in addition to `ELEMENT`. */
export const MODIFIABLE: Elements = {
  modifierExtension: many(Extension, 'Extensions that may change what the rest means, and so must not be ignored.'),
};

export function implement({ type }: DataType, description: string, elements: () => Elements): void {
  builder.objectType(type, {
    description,
    fields: (t) => elementFields(t, (holder) => holder, { ...ELEMENT, ...elements() }),
  });
}

export function dataType(name: string, description: string, elements: () => Elements, bare?: string): DataType {
  const declared = declare(name, bare);
  implement(declared, description, elements);
  return declared;
}
