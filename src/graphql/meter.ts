// Every field of an answer passes through here. It is paid for from the request's budget before it is built, and a
// long answer is built in turns.
import {
  defaultFieldResolver,
  type FieldNode,
  type GraphQLFieldResolver,
  type GraphQLResolveInfo,
  type GraphQLSchema,
  getNamedType,
  isLeafType,
  isObjectType,
  Kind,
  type SelectionSetNode,
} from 'graphql';
import type { ObservationService } from '../service/service.ts';

// Estimates of bytes of memory. A field lies in its object, in the reply's text and in a copy of that.
const FIELD = 96;
const OBJECT = 192;
const CHARACTER = 3;
/** A field that has to wait holds its promises, its `info`, and the closures of all the work that it has begun. */
const WAITING = 8192;
/** The fields of a result, such as its flag, only wait for a lookup that they share. */
const WAITING_IN_RESULT = 1024;
const RESULTS = ['Observation', 'ObservationComponent'];
/** The promises of an item that waits for a later turn. */
const PUT_OFF = 1024;
/** An error takes about as long to make, locate and restate as a hundred fields. */
const ERROR = 16_384;

type Resolver = GraphQLFieldResolver<unknown, { meter?: Meter } | undefined>;

/** Follows one execution. */
export class Meter {
  /** Rejects with the reason once the budget or the time has run out. The execution then never ends by itself. */
  readonly refused: Promise<never>;
  /** What every field waits for once the execution has stopped. It costs less than an error for each. */
  private stopped: Promise<never> | undefined;
  private refuse: (reason: unknown) => void = () => {};

  constructor(private readonly service: ObservationService) {
    this.refused = new Promise((_, reject) => {
      this.refuse = reject;
    });
  }

  /** No further field is resolved. */
  stop(): void {
    this.stopped ??= new Promise(() => {});
    this.service.pace.abandon();
  }

  resolve(resolver: Resolver, isLeaf: boolean, [parent, args, context, info]: Parameters<Resolver>): unknown {
    if (this.stopped) return this.stopped;
    try {
      if (info.fieldNodes[0]?.arguments?.length) this.service.budget.spend(weightOfArgument(args));
      const value = resolver(parent, args, context, info);
      if (!(value instanceof Promise)) return this.paid(value, isLeaf, info);
      const waiting = value
        .then((found) => (this.service.pace.isDue ? this.later(found) : found))
        .then((found) => this.stopped ?? this.paid(found, isLeaf, info))
        .catch((error) => this.failed(error, info));
      return this.spend(RESULTS.includes(info.parentType.name) ? WAITING_IN_RESULT : WAITING) ?? waiting;
    } catch (error) {
      return this.failed(error, info);
    }
  }

  private paid(value: unknown, isLeaf: boolean, info: GraphQLResolveInfo): unknown {
    if (value === null || value === undefined) return value;
    const { budget } = this.service;
    if (!Array.isArray(value)) {
      if (!isLeaf) budget.spend(weightOfSelection(info));
      else if (typeof value === 'string') budget.spend(CHARACTER * value.length);
      return value;
    }
    if (value.length === 0) return value;
    budget.spend(isLeaf ? weightOfArgument(value) : value.length * weightOfSelection(info));
    return isLeaf || value.length === 1 ? value : this.inTurns(value);
  }

  /** The executor completes each item before it takes the next, so this sees how long they take. */
  private *inTurns(items: readonly unknown[]): Iterable<unknown> {
    let isDue = false;
    for (const item of items) {
      if (this.stopped) return yield this.stopped;
      isDue ||= this.service.pace.isDue;
      yield isDue ? this.later(item) : item;
    }
  }

  private later(value: unknown): Promise<unknown> {
    const { deadline, pace } = this.service;
    if (deadline.passed) this.stopFor(deadline.error());
    return this.spend(PUT_OFF) ?? pace.later(value);
  }

  /** It never throws: graphql-js would then leave the promises of a list's earlier items to reject unhandled. */
  private failed(error: unknown, { fieldNodes }: GraphQLResolveInfo): Promise<never> {
    // To find an error's line, graphql-js reads the document up to each of its nodes.
    const located = fieldNodes.reduce((sum, { loc }) => sum + (loc?.start ?? 0), 0);
    return this.spend(ERROR + located) ?? Promise.reject(error);
  }

  private spend(bytes: number): Promise<never> | undefined {
    try {
      this.service.budget.spend(bytes);
    } catch (refusal) {
      this.stopFor(refusal);
    }
    return this.stopped;
  }

  private stopFor(reason: unknown): void {
    if (!this.stopped) this.refuse(reason);
    this.stop();
  }
}

const metered = new WeakSet<object>();

/**
 * Puts the context's meter around every resolver, those of introspection included. A mutation's fields are left out:
 * what they are sent has been paid for as a body, and a write that was saved must be reported as saved.
 */
export function withMeters(schema: GraphQLSchema): GraphQLSchema {
  for (const type of Object.values(schema.getTypeMap())) {
    if (!isObjectType(type) || type === schema.getMutationType() || metered.has(type)) continue;
    metered.add(type);
    for (const field of Object.values(type.getFields())) {
      const resolver: Resolver = field.resolve ?? defaultFieldResolver;
      const isLeaf = isLeafType(getNamedType(field.type));
      const resolve: Resolver = (parent, args, context, info) =>
        context?.meter
          ? context.meter.resolve(resolver, isLeaf, [parent, args, context, info])
          : resolver(parent, args, context, info);
      field.resolve = resolve;
    }
  }
  return schema;
}

const weights = new WeakMap<FieldNode, number>();

/** Of one object with the fields selected directly on it. Fields that are skipped or of another type count too. */
function weightOfSelection({ fieldNodes, fragments }: GraphQLResolveInfo): number {
  let sum = OBJECT;
  for (const node of fieldNodes) {
    let weight = weights.get(node);
    if (weight === undefined) {
      weight = 0;
      const sets = new Set<SelectionSetNode | undefined>([node.selectionSet]);
      for (const set of sets) {
        for (const each of set?.selections ?? []) {
          if (each.kind === Kind.FIELD) weight += FIELD + CHARACTER * (each.alias ?? each.name).value.length;
          else sets.add((each.kind === Kind.INLINE_FRAGMENT ? each : fragments[each.name.value])?.selectionSet);
        }
      }
      weights.set(node, weight);
    }
    sum += weight;
  }
  return sum;
}

/** One variable may be read and parsed again for each item of a long list. */
function weightOfArgument(value: unknown): number {
  if (typeof value === 'string') return FIELD + CHARACTER * value.length;
  if (typeof value !== 'object' || value === null) return FIELD;
  return Object.values(value).reduce((sum: number, each) => sum + weightOfArgument(each), 0);
}
