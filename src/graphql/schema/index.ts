import type { GraphQLSchema } from 'graphql';
import { builder } from './builder.ts';
import './code-catalog.ts';
import './code-group.ts';
import './elements/extension.ts';
import './resources/observation.ts';
import './resources/observation-definition.ts';
import './resources/patient.ts';
import './resources/resource.ts';
import './source.ts';
import './statistics/statistics.ts';
import './subject.ts';
import './subscriptions.ts';
import './worklist.ts';
import './resources/writes.ts';

export const schema: GraphQLSchema = builder.toSchema();
