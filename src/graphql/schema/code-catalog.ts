import type { CatalogCode, CodeCatalog as CodeCatalogShape } from '../../service/search/code-catalog.ts';
import { builder } from './builder.ts';
import { CATEGORY, MERGED, PAGING, SUBJECT } from './descriptions.ts';
import { CodeableConcept } from './elements/data-types.ts';

const CatalogEntry = builder.objectRef<CatalogCode>('CatalogEntry').implement({
  description: 'A code that some Observation has: one set of codings, or one text.',
  fields: (t) => ({
    code: t.expose('code', { type: CodeableConcept.type, description: 'Its codings and text.' }),
    display: t.exposeString('display', { description: 'Its text or display, else its code.' }),
  }),
});

const CodeCatalog = builder.objectRef<CodeCatalogShape>('CodeCatalog').implement({
  description: 'One page of codes.',
  fields: (t) => ({
    nodes: t.field({
      type: [CatalogEntry],
      description: 'In the order of their names.',
      resolve: (page) => page.nodes,
    }),
    total: t.exposeInt('total', { description: 'How many there are on all the pages.' }),
    next: t.exposeString('next', { nullable: true, description: PAGING.next }),
  }),
});

builder.queryField('observationCodes', (t) =>
  t.field({
    type: CodeCatalog,
    description: 'The codes in use, to fill a menu with.',
    args: {
      subject: t.arg.string({
        description: `Only the codes of this one: ${SUBJECT} Without it, those of everyone that the token reaches.`,
      }),
      merged: t.arg.boolean({ required: true, defaultValue: false, description: MERGED }),
      category: t.arg.stringList({ description: CATEGORY }),
      search: t.arg.string({
        description: "Plain text. Each of its words must start a word of the code's text, displays or codes.",
      }),
      first: t.arg.int({ required: true, defaultValue: 1000, description: PAGING.first }),
      after: t.arg.string({ description: PAGING.after }),
    },
    resolve: (_, { subject, merged, category, search, first, after }, { service }) =>
      service.codes({
        subject: subject ?? undefined,
        merged,
        category: category ?? undefined,
        search: search ?? undefined,
        first,
        after: after ?? undefined,
      }),
  }),
);
