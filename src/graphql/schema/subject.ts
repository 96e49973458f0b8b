import { parseReference } from '../../fhir/references.ts';
import { withCopiesCounted } from '../look-ahead.ts';
import { builder, type ObjectType } from './builder.ts';
import { CodeGroup, LAST_N_ARGUMENTS, resolveLastN } from './code-group.ts';
import { SUBJECT } from './descriptions.ts';
import { Patient } from './resources/patient.ts';

export const Subject: ObjectType<string> = builder.objectRef<string>('Subject').implement({
  description: 'Someone or something that Observations may be about. Its own resource need not be stored.',
  fields: (t) => ({
    reference: t.string({
      description: 'The subject in its one spelling: `Type/id`, or an absolute URL.',
      resolve: (reference) => reference,
    }),
    patient: t.field({
      type: Patient,
      nullable: true,
      description: 'Its resource, if it is a Patient that is stored here.',
      async resolve(reference, _, context, info) {
        if (parseReference(reference)?.type !== 'Patient') return null;
        return withCopiesCounted(await context.service.resolve([reference]), context, info)[0];
      },
    }),
    records: t.stringList({
      description: 'The records that `merged` joins, as far as the token reaches. The surviving one comes first.',
      resolve: (reference, _, { service }) => service.records(reference),
    }),
    lastnObservations: t.field({
      type: [CodeGroup],
      description: 'Its most recent results, as `Query.lastnObservations` gives them.',
      args: LAST_N_ARGUMENTS,
      resolve: resolveLastN,
    }),
  }),
});

builder.queryField('subjects', (t) =>
  t.field({
    type: [Subject],
    description: 'Several subjects, such as a ward, in the round trips that one would take. They keep their order.',
    args: { references: t.arg.stringList({ required: true, description: `Each is ${SUBJECT}` }) },
    resolve: (_, { references }, { service }) => service.subjects(references, 'references'),
  }),
);
