import type { SourceStatus } from '../../service/source/source-status.ts';
import { builder } from './builder.ts';

const Source = builder.objectRef<SourceStatus>('Source').implement({
  description: 'A FHIR server that this store copies, and how far the copy can be trusted.',
  fields: (t) => ({
    url: t.exposeString('url', { description: 'Its base URL.' }),
    loading: t.exposeBoolean('loading', {
      description: 'True until the first load is complete. Until then any answer may lack results.',
    }),
    syncedAt: t.exposeString('syncedAt', {
      nullable: true,
      description: 'When the last complete round began, by our clock. Null until the first load is complete.',
    }),
    ageSeconds: t.exposeFloat('ageSeconds', {
      nullable: true,
      description: 'The time since `syncedAt`, so that a client need not trust its own clock.',
    }),
    stale: t.exposeBoolean('stale', {
      description:
        'True while loading, while the copy may be incomplete, and when it is older than both a minute and three intervals.',
    }),
    intervalSeconds: t.exposeFloat('intervalSeconds', { description: 'How often the source is asked for changes.' }),
    verifiedAt: t.exposeString('verifiedAt', {
      nullable: true,
      description: 'When the last complete comparison of every id and version began. Null before the first.',
    }),
    problem: t.exposeString('problem', {
      nullable: true,
      description: 'Why the last round, or else the last verification, failed. Null if neither did.',
    }),
    rejected: t.exposeInt('rejected', {
      description: "How many of the source's resources could not be stored as they now stand.",
    }),
  }),
});

builder.queryField('source', (t) =>
  t.field({
    type: Source,
    nullable: true,
    description: 'The FHIR server that this store follows. Null where it follows none.',
    resolve: (_, __, { service }) => service.source(),
  }),
);
