// Limits on a document. They run inside parsing and validation, so Yoga caches their findings with those.
import {
  type DocumentNode,
  GraphQLError,
  type GraphQLSchema,
  Kind,
  Lexer,
  NoFragmentCyclesRule,
  OverlappingFieldsCanBeMergedRule,
  parse,
  Source,
  specifiedRules,
  TokenKind,
  type ValidationRule,
  validate,
} from 'graphql';
import type { Plugin } from 'graphql-yoga';
import { documentSizeRule, type GraphqlLimits } from './document-size.ts';
import { limitExceeded } from './errors.ts';
import { UnconditionalRootRule } from './live/unconditional-root.ts';

export const DEFAULT_GRAPHQL_LIMITS: GraphqlLimits = { depth: 20, aliases: 1000, cost: 100_000 };

const MOST_CHARACTERS = 2 ** 20;
const MOST_TOKENS = 100_000;
const MOST_BRACKETS = 200;
const MOST_FRAGMENTS = 500;
const ADVICE = 'Send resources and long lists as variables.';

export function useLimits(limits: GraphqlLimits): Plugin {
  const check = validator(limits);
  return {
    onParse: ({ setParseFn }) => setParseFn(parseWithinLimits),
    onValidate: ({ setValidationFn }) => setValidationFn(check),
  };
}

function parseWithinLimits(text: string | Source): DocumentNode {
  const source = typeof text === 'string' ? new Source(text) : text;
  if (source.body.length > MOST_CHARACTERS) {
    throw limitExceeded(`The document is longer than the limit of ${MOST_CHARACTERS} characters. ${ADVICE}`);
  }
  checkTokens(source);
  const document = parse(source);
  if (document.definitions.filter(({ kind }) => kind === Kind.FRAGMENT_DEFINITION).length > MOST_FRAGMENTS) {
    throw limitExceeded(`The document has more than the limit of ${MOST_FRAGMENTS} fragments.`);
  }
  return document;
}

/** Checks size and depth with the lexer first, because a deep document could overflow the recursive parser's stack. */
function checkTokens(source: Source): void {
  const lexer = new Lexer(source);
  let open = 0;
  for (let count = 1; lexer.advance().kind !== TokenKind.EOF; count++) {
    if (count > MOST_TOKENS)
      throw limitExceeded(`The document has more than the limit of ${MOST_TOKENS} tokens. ${ADVICE}`);
    const { kind } = lexer.token;
    if (kind === TokenKind.BRACE_R || kind === TokenKind.BRACKET_R) open--;
    else if ((kind === TokenKind.BRACE_L || kind === TokenKind.BRACKET_L) && ++open > MOST_BRACKETS) {
      throw limitExceeded(
        `The document nests more than ${MOST_BRACKETS} brackets, whatever LASTN_MAX_GRAPHQL_DEPTH and ` +
          'LASTN_MAX_NESTING allow.',
      );
    }
  }
}

type Validator = (schema: GraphQLSchema, document: DocumentNode) => readonly GraphQLError[];

/** Validates in stages, because some standard rules are very slow on documents that an earlier stage refuses. */
function validator(limits: GraphqlLimits): Validator {
  const stages: (readonly ValidationRule[])[] = [
    [NoFragmentCyclesRule],
    [(context) => documentSizeRule(limits, context)],
    [UnconditionalRootRule],
    specifiedRules.filter((rule) => rule !== OverlappingFieldsCanBeMergedRule),
    [OverlappingFieldsCanBeMergedRule],
  ];
  return (schema, document) => {
    for (const rules of stages) {
      const errors = errorsOf(() => validate(schema, document, rules));
      if (errors.length > 0) return errors;
    }
    return [];
  };
}

/** A limit throws, to end the walk at once. This returns the error instead, so that Yoga caches it. */
function errorsOf(check: () => readonly GraphQLError[]): readonly GraphQLError[] {
  try {
    return check();
  } catch (error) {
    if (error instanceof GraphQLError) return [error];
    // Fragments within fragments can go deeper than the brackets of any one of them.
    if (error instanceof RangeError) return [limitExceeded('The fragments nest too deeply (LASTN_MAX_GRAPHQL_DEPTH).')];
    throw error;
  }
}
