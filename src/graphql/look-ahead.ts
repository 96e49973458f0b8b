import {
  type FieldNode,
  GraphQLIncludeDirective,
  type GraphQLResolveInfo,
  GraphQLSkipDirective,
  getDirectiveValues,
  Kind,
  type SelectionNode,
  type SelectionSetNode,
} from 'graphql';
import { addTo } from '../fhir/collections.ts';
import type { Context } from './context.ts';
import { type FieldSelection, SelectedFields } from './selection.ts';

export type { FieldSelection };

const constantSelections = new WeakMap<FieldNode, FieldSelection>();

export function selectionOf(context: Context, info: GraphQLResolveInfo): FieldSelection {
  const nodes = info.fieldNodes;
  // Which nodes are merged into one field can itself depend on variables.
  const only = nodes.length === 1 ? nodes[0] : undefined;
  const known = (only && constantSelections.get(only)) ?? context.selections?.get(nodes);
  if (known) return known;

  const walk = new Walk(info);
  const selection = walk.below(nodes);
  if (only && !walk.usedVariables) constantSelections.set(only, selection);
  else context.selections = (context.selections ?? new Map()).set(nodes, selection);
  return selection;
}

/**
 * Returns `resources` unchanged. The service has counted each once toward its limit, and this counts the extra copies
 * that aliases put in the answer.
 */
export function withCopiesCounted<T>(
  resources: readonly T[],
  context: Context,
  info: GraphQLResolveInfo,
): readonly T[] {
  countCopies(context, resources.length, mostCopies(selectionOf(context, info)));
  return resources;
}

export function countCopies({ service }: Context, resources: number, copies = 0): void {
  if (copies > 1) service.countRepeated(resources * (copies - 1));
}

export function mostCopies(selection: FieldSelection): number {
  let most = 1;
  for (const copies of selection.values()) most = Math.max(most, copies);
  return most;
}

class Walk {
  usedVariables = false;

  constructor(private readonly info: GraphQLResolveInfo) {}

  below(nodes: readonly FieldNode[]): SelectedFields {
    const byResponseName = new Map<string, FieldNode[]>();
    const spread = new Set<string>();
    const collect = (set: SelectionSetNode | undefined): void => {
      for (const node of set?.selections ?? []) {
        if (!this.isIncluded(node)) continue;
        if (node.kind === Kind.FIELD) {
          addTo(byResponseName, (node.alias ?? node.name).value, node);
        } else if (node.kind === Kind.INLINE_FRAGMENT) {
          collect(node.selectionSet);
        } else if (!spread.has(node.name.value)) {
          spread.add(node.name.value);
          collect(this.info.fragments[node.name.value]?.selectionSet);
        }
      }
    };
    for (const { selectionSet } of nodes) collect(selectionSet);

    const selection = new SelectedFields();
    for (const merged of byResponseName.values()) {
      const below = this.below(merged);
      selection.add(merged[0]?.name.value ?? '', mostCopies(below), below);
    }
    return selection;
  }

  private isIncluded(node: SelectionNode): boolean {
    if (!node.directives?.length) return true;
    this.usedVariables ||= node.directives.some((directive) =>
      directive.arguments?.some(({ value }) => value.kind === Kind.VARIABLE),
    );
    const { variableValues } = this.info;
    return (
      getDirectiveValues(GraphQLSkipDirective, node, variableValues)?.if !== true &&
      getDirectiveValues(GraphQLIncludeDirective, node, variableValues)?.if !== false
    );
  }
}
