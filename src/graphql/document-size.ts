import { type ASTVisitor, type FieldNode, Kind, type SelectionSetNode, type ValidationContext } from 'graphql';
import { limitExceeded } from './errors.ts';

export interface GraphqlLimits {
  /** LASTN_MAX_GRAPHQL_DEPTH: fields within fields. */
  readonly depth: number;
  /** LASTN_MAX_GRAPHQL_ALIASES */
  readonly aliases: number;
  /** LASTN_MAX_GRAPHQL_COST: with fragments spelled out, 1 for a scalar field and 2 for any other. */
  readonly cost: number;
}

const MOST_STEPS = 500_000;

/** One place in the answer, with how often the document has asked for it so far. */
interface Place {
  readonly depth: number;
  fields: number;
  spreads: number;
  readonly below: Map<string, Place>;
}

function placeAt(depth: number): Place {
  return { depth, fields: 0, spreads: 0, below: new Map() };
}

/**
 * Walks each operation with its fragments expanded, and throws at the first limit that is exceeded.
 *
 * It also estimates the work of validation, which compares every two fields that merge into one, arguments included,
 * and every two fragments beside each other. Otherwise a cheap `{ id id id … }` would block the server for seconds.
 */
export function documentSizeRule(limits: GraphqlLimits, context: ValidationContext): ASTVisitor {
  // `aliases` and `cost` are counted for each operation, and the other two for the whole document.
  let [aliases, cost, visits, comparisons] = [0, 0, 0, 0];

  const count = ({ alias, selectionSet }: FieldNode, { depth }: Place): void => {
    if (depth > limits.depth) {
      throw limitExceeded(
        `The operation is deeper than the limit of ${limits.depth} fields (LASTN_MAX_GRAPHQL_DEPTH).`,
      );
    }
    if (alias && ++aliases > limits.aliases) {
      throw limitExceeded(
        `The operation has more than the limit of ${limits.aliases} aliases (LASTN_MAX_GRAPHQL_ALIASES).`,
      );
    }
    cost += selectionSet ? 2 : 1;
    if (cost > limits.cost) {
      throw limitExceeded(
        `The operation costs more than the limit of ${limits.cost} (LASTN_MAX_GRAPHQL_COST). Select fewer fields.`,
      );
    }
  };

  const walk = (set: SelectionSetNode | undefined, place: Place, inlined: number): void => {
    for (const node of set?.selections ?? []) {
      if (++visits > MOST_STEPS) throw tooRepetitive();
      if (node.kind === Kind.INLINE_FRAGMENT) {
        // Its fields are compared again for each fragment that it lies in.
        walk(node.selectionSet, place, inlined + 1);
      } else if (node.kind === Kind.FRAGMENT_SPREAD) {
        comparisons += place.spreads++ * inlined;
        walk(context.getFragment(node.name.value)?.selectionSet, place, inlined);
      } else {
        const { value } = node.alias ?? node.name;
        // The usual introspection query is deep, so `__schema` has no depth limit. A standard rule limits its lists.
        const own = place.below.get(value) ?? placeAt(node.name.value === '__schema' ? -Infinity : place.depth + 1);
        place.below.set(value, own);
        count(node, own);
        const argumentLength = (node.arguments?.at(-1)?.loc?.end ?? 0) - (node.arguments?.[0]?.loc?.start ?? 0);
        comparisons += own.fields++ * inlined * (1 + argumentLength);
        walk(node.selectionSet, own, 1);
      }
    }
  };

  return {
    OperationDefinition({ selectionSet }) {
      [aliases, cost] = [0, 0];
      walk(selectionSet, placeAt(0), 1);
      if (visits + comparisons > MOST_STEPS) throw tooRepetitive();
      return false;
    },
  };
}

function tooRepetitive(): Error {
  return limitExceeded('The document repeats the same fields or fragments too often. Select each of them once.');
}
