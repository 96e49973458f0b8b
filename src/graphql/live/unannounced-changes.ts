// What a subscription's selection depends on, beyond the newest results of its subjects.
import { type ASTNode, type GraphQLResolveInfo, valueFromASTUntyped, visit } from 'graphql';

/** Whether any field that the operation selects passes the test. A null argument counts as left out. */
function selects(
  { operation, fragments, variableValues }: GraphQLResolveInfo,
  test: (name: string, args: Readonly<Record<string, unknown>>) => boolean,
): boolean {
  let found = false;
  const nodes = new Set<ASTNode | undefined>([operation.selectionSet]);
  for (const node of nodes) {
    if (!node) continue;
    visit(node, {
      FragmentSpread({ name }) {
        nodes.add(fragments[name.value]);
      },
      Field({ name, arguments: given = [] }) {
        const args = given.map((each) => [
          each.name.value,
          valueFromASTUntyped(each.value, variableValues) ?? undefined,
        ]);
        found ||= test(name.value, Object.fromEntries(args));
      },
      Argument: () => false,
    });
  }
  return found;
}

/**
 * Whether an answer can change with no write to its subjects. A `duration` and an approximate date count from now, and
 * `resource` may lead to a resource of any type or subject, whose writes are not announced.
 */
export function changesUnannounced(info: GraphQLResolveInfo): boolean {
  return selects(
    info,
    (name, { duration, filter }) =>
      name === 'resource' || duration !== undefined || /"\s*ap\d/.test(JSON.stringify(filter ?? null)),
  );
}

/** Whether a group can change while its newest results stay as they are. */
export function readsWholeHistory(info: GraphQLResolveInfo): boolean {
  return selects(info, (name, { over }) => name === 'statistics' && over !== 'RETURNED' && over !== 'returned');
}

export function readsMembers(info: GraphQLResolveInfo): boolean {
  return selects(info, (name) => name === 'members' || name === 'statistics');
}
