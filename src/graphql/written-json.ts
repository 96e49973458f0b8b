import { type GraphQLResolveInfo, Kind, type ValueNode } from 'graphql';
import { Decimal, type Json, type JsonObject } from '../fhir/json.ts';
import type { Context } from './context.ts';
import { exactVariablesOf } from './parameters.ts';

const variablesOfRequests = new WeakMap<Context, JsonObject>();

/**
 * Returns an argument as the caller wrote it, in the document or in variables. A resolver's own arguments have lost
 * their precision: GraphQL turns 1.50 into 1.5.
 */
export function writtenArgument(name: string, context: Context, info: GraphQLResolveInfo): Json | undefined {
  const variable = (variableName: string): Json | undefined => {
    const variables = variablesOfRequests.get(context) ?? (context.http ? exactVariablesOf(context.http) : {});
    variablesOfRequests.set(context, variables);
    if (Object.hasOwn(variables, variableName)) return variables[variableName];
    const definition = info.operation.variableDefinitions?.find((each) => each.variable.name.value === variableName);
    return read(definition?.defaultValue);
  };
  const read = (node: ValueNode | undefined): Json | undefined => {
    if (!node) return undefined;
    switch (node.kind) {
      case Kind.NULL:
        return null;
      case Kind.VARIABLE:
        return variable(node.name.value);
      case Kind.INT:
      case Kind.FLOAT:
        return Decimal.parse(node.value);
      case Kind.LIST:
        return node.values.map((item) => read(item) ?? null);
      case Kind.OBJECT:
        return Object.fromEntries(node.fields.map((field) => [field.name.value, read(field.value)]));
      default:
        return node.value;
    }
  };
  return read(info.fieldNodes[0]?.arguments?.find((argument) => argument.name.value === name)?.value);
}
