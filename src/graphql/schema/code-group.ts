import type { GraphQLResolveInfo } from 'graphql';
import { escapeValue } from '../../fhir/search/values.ts';
import type { CodeGroup as CodeGroupShape } from '../../service/last-n/code-group.ts';
import type { Grouping as GroupingValue } from '../../service/last-n/grouping.ts';
import type { Wants } from '../../service/last-n/last-n.ts';
import type { ChangedGroups } from '../../service/live/changed-groups.ts';
import type { StoredResource } from '../../service/stored-resource.ts';
import type { Context } from '../context.ts';
import { countCopies, type FieldSelection, selectionOf } from '../look-ahead.ts';
import { builder, type ObjectType } from './builder.ts';
import { CATEGORY, MERGED, SUBJECT, TOKENS } from './descriptions.ts';
import { CodeableConcept, Quantity } from './elements/data-types.ts';
import { criteriaOf, type Filter, filterCriteria, ObservationFilter } from './filter.ts';
import { Observation } from './resources/observation.ts';
import { ObservationDefinition } from './resources/observation-definition.ts';
import { STATISTICS_ARGUMENTS, Statistics, statisticsOptions } from './statistics/statistics.ts';

const Grouping = builder.enumType('Grouping', {
  description: 'Which Observations count as the same test.',
  values: {
    EQUIVALENT_CODE: {
      value: 'equivalent',
      description: "Those with a coding in common, also by way of other Observations. This is FHIR's rule.",
    },
    EXACT_CODE: { value: 'exact', description: 'Those whose codings are all the same.' },
    TEST: {
      value: 'test',
      description:
        'As `EQUIVALENT_CODE`, but with the `parts` of each mixed group in its place. No test can then hide another, so this is the one to use for showing results.',
    },
  } as const,
});

const Order = builder.enumType('Order', {
  description: 'The direction of a list of Observations. It does not change which ones are in it.',
  values: {
    NEWEST_FIRST: { description: 'By `time` downward, then by id, with the undated last.' },
    OLDEST_FIRST: { description: 'The exact reverse, as a chart wants it.' },
  },
});

const StatisticsScope = builder.enumType('StatisticsScope', {
  description: "Which of a group's Observations its statistics cover.",
  values: {
    MATCHING: { value: 'matching', description: 'Every one that passes the filters, however small `max` is.' },
    RETURNED: { value: 'returned', description: 'Just the ones that `max` kept.' },
  } as const,
});

export const CodeGroup: ObjectType<CodeGroupShape> = builder.objectRef<CodeGroupShape>('CodeGroup');

builder.objectType(CodeGroup, {
  description: 'The results of one test for one subject.',
  fields: (t) => ({
    key: t.exposeID('key', {
      description:
        'An opaque name for the group, unique in its list. It changes only when its codings do, or its parts.',
    }),
    code: t.expose('code', {
      type: CodeableConcept.type,
      description: "All the codings that the group's matching Observations use.",
    }),
    display: t.exposeString('display', {
      description:
        "What to call it: its definition's report name, else its newest text or display, else its code. It adds whose results they are if not the subject's, and the place for one part of several.",
    }),
    about: t.string({
      nullable: true,
      description: "The other person whom its results are about, such as a fetus. Null for the subject's own.",
      resolve: ({ about }) => about?.name,
    }),
    site: t.string({
      nullable: true,
      description: 'The place on the body that all its results are from. Null for vital signs.',
      resolve: ({ site }) => site?.name,
    }),
    total: t.exposeInt('total', { description: 'The number of matching Observations, of which `max` keeps some.' }),
    mixed: t.exposeBoolean('mixed', {
      description:
        'Whether it holds several tests: different measurements under a broad coding, different places, or different names under one code. Show its `parts` if so, or ask with `groupBy: TEST`.',
    }),
    parts: t.field({
      type: [CodeGroup],
      description:
        'The tests of a mixed group, and of any other its groups by `EXACT_CODE`. Each keeps `max` of its own.',
      resolve: (group) => group.parts,
    }),
    current: t.expose('current', {
      type: Observation,
      nullable: true,
      description:
        'The result to show: the newest that was measured and still stands, however small `max` is. It passes over what is entered in error, cancelled, dated more than a day ahead or without a value, and in a test with numbers over a bare remark. Of a tie it is the most severe.',
    }),
    ties: t.field({
      type: [Observation],
      description: 'The other results that `current` was chosen from, because they are no older. Show them beside it.',
      resolve: ({ current, tied }) => tied.filter((each) => each !== current),
    }),
    passedOver: t.field({
      type: Observation,
      nullable: true,
      description: '`latest`, where `current` passed over it: a remark such as "haemolysed", say. Null for most tests.',
      resolve: ({ observations: [latest], current, tied }) =>
        latest && latest.time >= (current?.time ?? latest.time) && !tied.some(({ id }) => id === latest.id)
          ? latest
          : null,
    }),
    previous: t.expose('previous', {
      type: Observation,
      nullable: true,
      description: 'What was `current` before it, by the same rules. In a mixed group it is of the same part.',
    }),
    change: t.expose('change', {
      type: Quantity.type,
      nullable: true,
      description:
        "`current` minus `previous`, in `current`'s unit and to the decimals that were written. Null unless both are plain numbers in units that convert.",
    }),
    latest: t.field({
      type: Observation,
      description:
        "FHIR's newest Observation, which may be an entry made in error or have no value. Prefer `current` for showing a result. Of several at the same time, it is the one with the least id.",
      resolve: (group) => group.observations[0] as StoredResource,
    }),
    observations: t.field({
      type: [Observation],
      description: 'The newest `max` Observations, and any that have the same time as the last of those.',
      args: {
        order: t.arg({ type: Order, required: true, defaultValue: 'NEWEST_FIRST', description: 'Which end is first.' }),
      },
      resolve: ({ observations }, { order }) => (order === 'NEWEST_FIRST' ? observations : observations.toReversed()),
    }),
    statistics: t.field({
      type: [Statistics],
      description: 'Statistics for each code measured and each kind of unit. A blood pressure so has two.',
      args: {
        over: t.arg({
          type: StatisticsScope,
          required: true,
          defaultValue: 'matching',
          description: 'Which Observations to take values from.',
        }),
        ...STATISTICS_ARGUMENTS,
      },
      resolve: (group, args, context, info) =>
        context.service.groupStatistics(group, { ...statisticsOptions(args, context, info), over: args.over }),
    }),
    definition: t.expose('definition', {
      type: ObservationDefinition,
      nullable: true,
      description:
        'The definition that shares a coding with the group, or with every part of a mixed one. Of several, the one saved last, and a draft only if there is no other.',
    }),
  }),
});

export const LAST_N_ARGUMENTS = builder.args((t) => ({
  category: t.stringList({ description: CATEGORY }),
  code: t.stringList({ description: `Codes of tests. ${TOKENS} An empty list is no filter.` }),
  max: t.int({ required: true, defaultValue: 1, description: 'How many to keep of each group, from 1 up.' }),
  filter: t.field({ type: ObservationFilter, description: 'More filters. All apply before grouping and `max`.' }),
  groupBy: t.field({ type: Grouping, required: true, defaultValue: 'equivalent', description: 'What makes a group.' }),
  merged: t.boolean({ required: true, defaultValue: false, description: MERGED }),
}));

interface LastNArguments {
  readonly category?: readonly string[] | null;
  readonly code?: readonly string[] | null;
  readonly max: number;
  readonly filter?: Filter | null;
  readonly groupBy: GroupingValue;
  readonly merged: boolean;
}

export function resolveLastN(
  subject: string | null | undefined,
  args: LastNArguments,
  context: Context,
  info: GraphQLResolveInfo,
): Promise<CodeGroupShape[]> {
  return loadGroups(subject, args, context, selectionOf(context, info));
}

/** Loads all that the selection needs, and no more, so that a group's own fields need not wait for anything. */
export async function loadGroups(
  subject: string | null | undefined,
  { category, code, max, filter, groupBy, merged }: LastNArguments,
  context: Context,
  selected: FieldSelection,
  changes?: ChangedGroups,
): Promise<CodeGroupShape[]> {
  const groups = await context.service.lastN({
    criteria: [
      ...criteriaOf('subject', { name: 'subject' }, typeof subject === 'string' ? [escapeValue(subject)] : []),
      ...criteriaOf('category', { name: 'category' }, category),
      ...criteriaOf('code', { name: 'code' }, code),
      ...filterCriteria(filter),
    ],
    max,
    grouping: groupBy,
    merged,
    wants: wantsOf(selected),
    changes,
  });
  countCopiesOf(groups, selected, context);
  return groups;
}

function wantsOf(selected: FieldSelection): Wants {
  return {
    observations: selected.has('observations'),
    latest: selected.has('latest') || selected.has('passedOver'),
    current: ['current', 'ties', 'passedOver'].some((name) => selected.has(name)),
    previous: selected.has('previous') || selected.has('change'),
    total: selected.has('total'),
    names: selected.has('display') || selected.has('definition'),
    parts: selected.has('parts') ? wantsOf(selected.below('parts')) : undefined,
  };
}

/** `above` is true if these groups are parts of a group whose Observations are also in the answer. */
function countCopiesOf(
  groups: readonly CodeGroupShape[],
  selected: FieldSelection,
  context: Context,
  above = false,
): void {
  const loaded = groups.reduce((sum, { observations }) => sum + observations.length, 0);
  const copies = selected.get('observations');
  countCopies(context, loaded, copies && copies + Number(above));
  for (const one of ['latest', 'current', 'previous', 'passedOver'])
    countCopies(context, groups.length, selected.get(one));
  if (selected.has('ties'))
    countCopies(context, groups.flatMap(({ tied }) => tied.slice(1)).length, selected.get('ties'));
  if (!selected.has('parts')) return;
  const parts = groups.flatMap((group) => group.parts);
  countCopiesOf(parts, selected.below('parts'), context, above || copies !== undefined);
}

builder.queryField('lastnObservations', (t) =>
  t.field({
    type: [CodeGroup],
    description: "FHIR's `$lastn`: a subject's most recent results, in one group for each test, ordered by code.",
    args: {
      subject: t.arg.string({ description: `${SUBJECT} Required, unless the token names a patient.` }),
      ...LAST_N_ARGUMENTS,
    },
    resolve: (_, args, context, info) => resolveLastN(args.subject, args, context, info),
  }),
);
