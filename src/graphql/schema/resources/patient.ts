import { escapeValue } from '../../../fhir/search/values.ts';
import type { Page } from '../../../service/search/cursor.ts';
import type { StoredResource } from '../../../service/stored-resource.ts';
import { countCopies, selectionOf } from '../../look-ahead.ts';
import { builder, type ObjectType } from '../builder.ts';
import { PAGING } from '../descriptions.ts';
import { Address, ContactPoint, HumanName } from '../elements/contact-details.ts';
import { Attachment, CodeableConcept, Identifier, Period, Reference } from '../elements/data-types.ts';
import { BOOLEAN, CODE, dataType, type Elements, INTEGER, MODIFIABLE, many, one } from '../elements/elements.ts';
import { resourceFields } from '../elements/stored-fields.ts';
import { queryById } from './stored-query.ts';

const GENDER = one(CODE, 'For administration: `male`, `female`, `other` or `unknown`.');

const Contact = dataType('PatientContact', 'Someone to get in touch with about a patient.', () => ({
  ...MODIFIABLE,
  relationship: many(CodeableConcept, 'What they are to the patient.'),
  name: one(HumanName, 'Their name.'),
  telecom: many(ContactPoint, 'How to reach them.'),
  address: one(Address, 'Their address.'),
  gender: GENDER,
  organization: one(Reference, 'The organisation that they act for.'),
  period: one(Period, 'When they are the one to ask.'),
}));

const Communication = dataType('PatientCommunication', 'A language that a patient understands.', () => ({
  ...MODIFIABLE,
  language: one(CodeableConcept, 'The language.'),
  preferred: one(BOOLEAN, 'Whether it is their first choice.'),
}));

const Link = dataType('PatientLink', 'Another record of the same person. Queries do not follow it.', () => ({
  ...MODIFIABLE,
  other: one(Reference, 'The other record.'),
  type: one(CODE, '`replaced-by`, `replaces`, `refer` or `seealso`.'),
}));

const ELEMENTS: Elements = {
  identifier: many(Identifier, 'Record numbers and the like.'),
  active: one(BOOLEAN, 'Whether the record is still in use.'),
  name: many(HumanName, 'Their names, present and past.'),
  telecom: many(ContactPoint, 'How to reach them.'),
  gender: GENDER,
  birthDate: one(CODE, 'When they were born: a year, a month or a day.'),
  deceasedBoolean: one(BOOLEAN, 'Whether they have died, where no date is given.'),
  deceasedDateTime: one(CODE, 'When they died.'),
  address: many(Address, 'Their addresses.'),
  maritalStatus: one(CodeableConcept, 'Whether they are married, single and so on.'),
  multipleBirthBoolean: one(BOOLEAN, 'Whether they are a twin, a triplet or more.'),
  multipleBirthInteger: one(INTEGER, 'Their place in the order of such a birth.'),
  photo: many(Attachment, 'Pictures of them.'),
  contact: many(Contact, 'Next of kin, guardians and others to get in touch with.'),
  communication: many(Communication, 'Their languages.'),
  generalPractitioner: many(Reference, 'Who gives their primary care.'),
  managingOrganization: one(Reference, 'Who keeps this record.'),
  link: many(Link, 'Other records of the same person.'),
};

export const Patient: ObjectType<StoredResource> = builder.objectRef<StoredResource>('Patient').implement({
  description: "A person's demographics, with FHIR R4's elements under their JSON names.",
  fields: (t) => resourceFields(t, ELEMENTS),
});

const PatientPage = builder.objectRef<Page<StoredResource>>('PatientPage').implement({
  description: 'One page of Patients.',
  fields: (t) => ({
    nodes: t.field({ type: [Patient], description: 'In the order of their ids.', resolve: (page) => page.nodes }),
    next: t.exposeString('next', { nullable: true, description: PAGING.next }),
  }),
});

queryById('patient', Patient);

builder.queryField('patients', (t) =>
  t.field({
    type: PatientPage,
    description: 'Finds stored Patients. With no filter, it lists them all.',
    args: {
      name: t.arg.string({
        description:
          'Plain text. Each of its words must start a word of a name, whatever the case and accents. Blank is no filter.',
      }),
      identifier: t.arg.string({ description: 'A token: `value` or `system|value`.' }),
      birthDate: t.arg.string({
        description: 'A FHIR date, such as `1985-06-01` or `1985`. It may have a prefix, as in `ge1985`.',
      }),
      first: t.arg.int({ required: true, defaultValue: 50, description: PAGING.first }),
      after: t.arg.string({ description: PAGING.after }),
    },
    async resolve(_, { name, identifier, birthDate, first, after }, context, info) {
      const page = await context.service.searchPatients({
        name: name?.trim() ? [[escapeValue(name)]] : undefined,
        identifier: typeof identifier === 'string' ? [[identifier]] : undefined,
        criteria: typeof birthDate === 'string' ? [{ name: 'birthdate', label: 'birthDate', values: [birthDate] }] : [],
        first,
        after: after ?? undefined,
      });
      countCopies(context, page.nodes.length, selectionOf(context, info).get('nodes'));
      return page;
    },
  }),
);
