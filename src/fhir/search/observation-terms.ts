import type { JsonObject } from '../json.ts';
import type { Searchable, Token } from './condition.ts';
import { OBSERVATION_PARAMETERS } from './observation-parameters.ts';
import type { Terms } from './parameter.ts';

const INDEXERS = OBSERVATION_PARAMETERS.flatMap(({ index }) => index ?? []);
const SHORT_INDEXERS = OBSERVATION_PARAMETERS.flatMap(({ indexShort }) => indexShort ?? []);

/** Returns an Observation's search terms. `spend` gets the size of each term that may be too long, and may throw. */
export function searchTermsOf(
  observation: JsonObject,
  spend: (element: string, length: number) => void,
): Pick<Searchable, 'tokens' | 'facts'> {
  const tokens: Token[] = [];
  const facts: string[] = [];
  const short: Terms = {
    token: (token) => tokens.push(token),
    fact: (field, parts) => facts.push(`${field}\t${parts}`),
  };
  const measured: Terms = {
    token(token) {
      spend(token[0], token[0].length + token[1].length + token[2].length);
      short.token(token);
    },
    fact(field, parts) {
      spend(field, field.length + parts.length);
      short.fact(field, parts);
    },
  };
  for (const index of INDEXERS) index(observation, measured);
  for (const index of SHORT_INDEXERS) index(observation, short);
  return { tokens, facts };
}
