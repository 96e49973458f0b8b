import type { GraphQLResolveInfo } from 'graphql';
import { invalid } from '../../fhir/errors.ts';
import type { CodeGroup as CodeGroupShape } from '../../service/last-n/code-group.ts';
import type { Refresh, Watch } from '../../service/live/watch.ts';
import type { Context } from '../context.ts';
import type { GroupEvent } from '../live/sent-groups.ts';
import type { EventRoot } from '../live/subscribe.ts';
import { changesUnannounced, readsMembers, readsWholeHistory } from '../live/unannounced-changes.ts';
import { selectionOf } from '../look-ahead.ts';
import { builder } from './builder.ts';
import { CodeGroup, LAST_N_ARGUMENTS, loadGroups, resolveLastN } from './code-group.ts';
import { SUBJECT } from './descriptions.ts';
import { Subject } from './subject.ts';

/** `subscribeLive` reads the watch, and passes each `Refresh` on to the field's resolver. */
function watch(subjects: string[], perSubject: boolean, { session }: Context, info: GraphQLResolveInfo): Watch {
  return session.watch({ subjects, perSubject, periodic: changesUnannounced(info) });
}

const ARGUMENTS = {
  ...builder.args((t) => ({
    subject: t.string({ description: `${SUBJECT} Required, unless the token names a patient.` }),
  })),
  ...LAST_N_ARGUMENTS,
};

function watchSubject(
  _: unknown,
  args: { readonly subject?: string | null },
  context: Context,
  info: GraphQLResolveInfo,
): Watch {
  const subject = args.subject ?? context.session.patient;
  if (subject === undefined) throw invalid('subject is required. Write Patient/123, or just 123.');
  return watch(context.service.subjects([subject], 'subject'), false, context, info);
}

const GroupChanges = builder.objectRef<GroupEvent<CodeGroupShape>>('GroupChanges').implement({
  description: "What has changed in a subject's groups since the event before. Keep the groups by their `key`.",
  fields: (t) => ({
    whole: t.exposeBoolean('whole', {
      description:
        'True for the first event, and the first after a failure. Replace all that you hold with `groups` then.',
    }),
    groups: t.field({
      type: [CodeGroup],
      description: 'The groups that are new, or in which a selected field has changed.',
      resolve({ groups, lists }, _args, _context, { path }) {
        lists.add(path.key);
        return groups;
      },
    }),
    removed: t.exposeIDList('removed', { description: 'The keys of the groups that no longer exist.' }),
  }),
});

builder.subscriptionType({
  description: 'Answers that stay current, by server-sent events or over a WebSocket. Nothing is replayed.',
  fields: (t) => ({
    lastnObservations: t.field({
      type: [CodeGroup],
      description: 'The answer of `Query.lastnObservations` now, and again whenever it changes.',
      args: ARGUMENTS,
      subscribe: watchSubject,
      resolve: (_, args, context, info) => resolveLastN(args.subject, args, context, info),
    }),
    lastnChanges: t.field({
      type: GroupChanges,
      description: 'The answer of `Query.lastnObservations` now, and after that only the groups that change.',
      args: ARGUMENTS,
      subscribe: watchSubject,
      resolve(root, args, context, info) {
        const { sent, everything } = root as EventRoot;
        const all = everything || changesUnannounced(info) || readsWholeHistory(info);
        const selected = selectionOf(context, info).below('groups');
        return sent.compute({ all, readsMembers: readsMembers(info) }, (changes) =>
          loadGroups(args.subject, args, context, selected, changes),
        );
      },
    }),
    subjects: t.field({
      type: [Subject],
      description: 'All of them now; after that, only those whose answer changed. Select `reference` to tell which.',
      args: { references: t.arg.stringList({ required: true, description: `Each is ${SUBJECT}` }) },
      subscribe: (_, { references }, context, info) =>
        watch(context.service.subjects(references, 'references'), true, context, info),
      resolve: (refresh) => (refresh as Refresh).subjects,
    }),
  }),
});
