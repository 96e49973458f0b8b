// The fields that every stored resource has.
import type { FieldMap } from '@pothos/core';
import { objectsOf, textOf } from '../../../fhir/elements.ts';
import { type JsonObject, stringifyJson } from '../../../fhir/json.ts';
import type { StoredResource } from '../../../service/stored-resource.ts';
import { builder, type FieldBuilder } from '../builder.ts';
import { Meta, Narrative } from './data-types.ts';
import { CODE, ELEMENT, type Elements, elementFields, MODIFIABLE, one } from './elements.ts';

const ContainedResource = builder.objectRef<JsonObject>('ContainedResource').implement({
  description: 'A resource that exists only inside another.',
  fields: (t) => ({
    resourceType: t.string({ nullable: true, description: 'Its type.', resolve: (held) => textOf(held.resourceType) }),
    id: t.id({
      nullable: true,
      description: 'References within the container call it `#` and this. It is no identity for a client cache.',
      resolve: (held) => textOf(held.id),
    }),
    json: t.string({ description: 'Its JSON text, with its decimals as they were written.', resolve: stringifyJson }),
  }),
});

/** Returns the fields that can be answered without parsing the stored JSON. */
export function recordFields(t: FieldBuilder<StoredResource>): FieldMap {
  return {
    resourceType: t.string({ description: 'Its FHIR type.', resolve: (stored) => stored.type }),
    id: t.id({ description: 'Its id on this server.', resolve: (stored) => stored.id }),
    json: t.string({
      description: 'The whole resource as it is stored, with unknown elements, and decimals as they were written.',
      resolve: (stored) => stored.json,
    }),
  };
}

export function resourceFields(t: FieldBuilder<StoredResource>, elements: Elements): FieldMap {
  const { id: _id, ...extensible } = ELEMENT;
  return {
    ...recordFields(t),
    ...elementFields(t, (stored) => stored.exact, {
      meta: one(Meta, 'Its version, tags and profiles.'),
      implicitRules: one(CODE, 'The URI of rules that one must know in order to read it safely.'),
      language: one(CODE, 'The language that it is written in.'),
      text: one(Narrative, 'A summary for people.'),
      ...extensible,
      ...MODIFIABLE,
      ...elements,
    }),
    contained: t.field({
      type: [ContainedResource],
      description: 'The resources that it carries inside itself.',
      resolve: ({ exact }) => objectsOf(exact.contained),
    }),
  };
}
