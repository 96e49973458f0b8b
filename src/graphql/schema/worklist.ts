import type { WorklistEntry as EntryShape, Worklist as WorklistShape } from '../../service/worklist/page.ts';
import { countCopies, selectionOf } from '../look-ahead.ts';
import { builder } from './builder.ts';
import { CATEGORY, PAGING, SUBJECT, TOKENS } from './descriptions.ts';
import { Severity } from './resources/assessment.ts';
import { Observation } from './resources/observation.ts';
import { Subject } from './subject.ts';

const Match = builder.enumType('Match', {
  description: "How a worklist's criteria combine.",
  values: {
    ANY: { description: 'One must hold. If none does and one cannot be decided, the person is undetermined.' },
    ALL: { description: 'Each must hold. If none fails and one cannot be decided, the person is undetermined.' },
  },
});

const Criterion = builder.inputType('Criterion', {
  description:
    "Chooses tests, and says what the `current` result of one of them must be like. All that is given must hold. Results about someone else, such as a fetus's, do not count. An empty list counts as left out.",
  fields: (t) => ({
    code: t.stringList({
      description: `Codes that answer one question, so only the newest of their results counts, for each body site. ${TOKENS}`,
    }),
    category: t.stringList({ description: CATEGORY }),
    codeIn: t.stringList({ description: 'As `code`, by the canonical URLs of stored ValueSets.' }),
    component: t.string({ description: 'A token for the component to test, such as `8480-6` in a blood pressure.' }),
    since: t.string({ description: 'A FHIR date or dateTime. Results from before its start are ignored.' }),
    severity: t.field({
      type: [Severity],
      description: 'The `flag` has one of these. A result with no flag has none.',
    }),
    from: t.float({ description: 'The value is this or more.' }),
    to: t.float({ description: 'The value is this or less.' }),
    above: t.float({ description: 'The value is more than this.' }),
    below: t.float({ description: 'The value is less than this.' }),
    unit: t.string({
      description:
        'The UCUM unit of the bounds, or `1` for numbers with no unit. Bounds need it, and `code` or `codeIn`.',
    }),
    valueConcept: t.stringList({ description: 'Tokens, one of which matches the coded value.' }),
    missing: t.boolean({ description: 'If true, the criterion holds where the chosen tests have no result.' }),
  }),
});

const WorklistEntry = builder.objectRef<EntryShape>('WorklistEntry').implement({
  description: 'One person on a worklist.',
  fields: (t) => ({
    subject: t.expose('subject', { type: Subject, description: 'Of merged records, the one that survives.' }),
    doubt: t.exposeString('doubt', {
      nullable: true,
      description: 'Why the criteria cannot be decided for this person. Null for a match.',
    }),
    results: t.field({
      type: [Observation],
      description:
        'The results that match, or that raise the doubt: the most severe first, then the newest. Empty where a result is missing.',
      resolve: ({ results }) => results,
    }),
  }),
});

const Worklist = builder.objectRef<WorklistShape>('Worklist').implement({
  description: 'One page of a worklist, with the counts for all of it.',
  fields: (t) => ({
    matched: t.exposeInt('matched', { description: 'How many people meet the criteria.' }),
    undetermined: t.exposeInt('undetermined', { description: 'For how many others that cannot be decided.' }),
    nodes: t.field({
      type: [WorklistEntry],
      description:
        'The matches, then the undetermined. Within each, the most severe come first, then those with the newest result, then by reference.',
      resolve: ({ nodes }) => nodes,
    }),
    next: t.exposeString('next', { nullable: true, description: PAGING.next }),
  }),
});

builder.queryField('worklist', (t) =>
  t.field({
    type: Worklist,
    description:
      'The people whose latest results meet some criteria. Without `references` or `group`, it looks at everyone who has a Patient or a result and is not deceased.',
    args: {
      where: t.arg({ type: [Criterion], required: true, description: 'From 1 to 20 criteria.' }),
      match: t.arg({ type: Match, required: true, defaultValue: 'ANY', description: 'How they combine.' }),
      references: t.arg.stringList({ description: `Only these people, and nobody if it is empty. Each is ${SUBJECT}` }),
      group: t.arg.string({ description: "Only a stored Group's present members: `Group/id`, or just its id." }),
      first: t.arg.int({ required: true, defaultValue: 50, description: PAGING.first }),
      after: t.arg.string({ description: PAGING.after }),
    },
    async resolve(_, { where, match, references, group, first, after }, context, info) {
      const list = await context.service.worklist({
        where,
        match,
        references: references ?? undefined,
        group: group ?? undefined,
        first,
        after: after ?? undefined,
      });
      const results = list.nodes.reduce((sum, node) => sum + node.results.length, 0);
      countCopies(context, results, selectionOf(context, info).below('nodes').get('results'));
      return list;
    },
  }),
);
