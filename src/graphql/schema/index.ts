import type { GraphQLSchema } from 'graphql';
import { builder } from './builder.ts';
import './code-catalog.ts';
import './code-group.ts';
import './extension.ts';
import './observation.ts';
import './observation-definition.ts';
import './patient.ts';
import './resource.ts';
import './source.ts';
import './statistics.ts';
import './subject.ts';
import './subscriptions.ts';
import './worklist.ts';
import './writes.ts';

export const schema: GraphQLSchema = builder.toSchema();
