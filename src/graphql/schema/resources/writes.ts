import { at } from '../../../fhir/errors.ts';
import { parseJson } from '../../../fhir/json.ts';
import { referenceTo } from '../../../fhir/references.ts';
import type { WriteRequest } from '../../../service/writes/write-request.ts';
import { writtenArgument } from '../../written-json.ts';
import { builder } from '../builder.ts';

builder.scalarType('JSON', {
  description: 'A JSON value. Its numbers keep the digits that they were written with.',
  serialize: (value) => value,
  parseValue: (value) => value,
});

builder.mutationFields((t) => ({
  saveResources: t.stringList({
    description:
      'Saves all the resources, or none. One with an `id` replaces what has that id; one without gets a new id. Gives the `Type/id` of each, in order. Warnings, such as that no query for a patient will find a result, are in `extensions.warnings` of the reply.',
    args: {
      resources: t.arg({
        type: ['JSON'],
        required: true,
        description: 'FHIR resources of any type, each as an object or as a string of JSON text.',
      }),
    },
    async resolve(_, __, context, info) {
      const written = writtenArgument('resources', context, info);
      const requests = (Array.isArray(written) ? written : [written]).map((item, i): WriteRequest => {
        const place = `resources[${i}]`;
        return { action: 'save', place, resource: typeof item === 'string' ? at(place, () => parseJson(item)) : item };
      });
      const results = await context.service.write(requests);
      for (const warning of results.flatMap(({ warnings }) => warnings)) context.service.warn(warning);
      return results.flatMap(({ key }) => (key ? referenceTo(key) : []));
    },
  }),
  deleteResource: t.boolean({
    description: 'Deletes a resource, and says whether there was one to delete.',
    args: { reference: t.arg.string({ required: true, description: '`Type/id`, or its URL on this server.' }) },
    async resolve(_, { reference }, { service }) {
      const [result] = await service.write([{ action: 'delete', ...service.keyOf(reference) }]);
      return result?.outcome === 'deleted';
    },
  }),
}));
