import { codeOf } from '../../../fhir/elements.ts';
import type { Json } from '../../../fhir/json.ts';
import type { StoredResource } from '../../../service/stored-resource.ts';
import { withCopiesCounted } from '../../look-ahead.ts';
import { builder } from '../builder.ts';
import { Reference } from '../elements/data-types.ts';
import { recordFields } from '../elements/stored-fields.ts';
import { Observation } from './observation.ts';
import { ObservationDefinition } from './observation-definition.ts';
import { Patient } from './patient.ts';

const OtherResource = builder.objectRef<StoredResource>('OtherResource').implement({
  description: 'A stored resource of a type that this schema does not spell out. Its elements are in `json`.',
  fields: recordFields,
});

const SPELLED_OUT = [Observation, Patient, ObservationDefinition];

const Resource = builder.unionType('Resource', {
  description: 'Any stored resource.',
  types: [...SPELLED_OUT, OtherResource],
  resolveType: ({ type }) => SPELLED_OUT.find(({ name }) => name === type) ?? OtherResource,
});

builder.objectField(Reference.type, 'resource', (t) =>
  t.field({
    type: Resource,
    nullable: true,
    description:
      "The resource that `reference` names on this server, in its current version. Null when it is not stored, is beyond the token's patient, or lies on another server. Also null for `#id`: look in `contained`.",
    async resolve(pointer, _, context, info) {
      const reference = codeOf(pointer.reference as Json | undefined);
      if (reference === undefined) return null;
      return withCopiesCounted(await context.service.resolve([reference]), context, info)[0];
    },
  }),
);
