import { USUAL_UMBRELLA } from '../fhir/codes.ts';
import { invalid, LastnError } from '../fhir/errors.ts';

export interface Limits {
  /** LASTN_MAX_RESOURCE_BYTES */
  readonly resourceBytes: number;
  /** LASTN_MAX_NESTING */
  readonly nesting: number;
  /** LASTN_MAX_N: the largest `max`, page size or number of sources. */
  readonly max: number;
  /** LASTN_MAX_SUBJECTS */
  readonly subjects: number;
  /** LASTN_MAX_OBSERVATIONS: in one answer. */
  readonly observations: number;
}

export interface ServiceSettings {
  /** The FHIR base URLs that name this server, without a closing slash. References under them are local. */
  readonly baseUrls: readonly string[];
  /** The `system|code` of each coding that is too broad to join codes into a group. */
  readonly umbrellaCodings: readonly string[];
  readonly limits: Limits;
}

export const DEFAULT_SETTINGS: ServiceSettings = {
  baseUrls: [],
  umbrellaCodings: [USUAL_UMBRELLA],
  limits: { resourceBytes: 12 * 2 ** 20, nesting: 100, max: 10_000, subjects: 1000, observations: 100_000 },
};

/** Checks an argument that says how many to return. */
export function checkCount(name: string, value: number, limits: Limits, least = 1): number {
  if (!Number.isInteger(value) || value < least) {
    throw invalid(`${name} must be a whole number of ${least} or more, not ${value}.`);
  }
  if (value > limits.max) {
    throw new LastnError('limit', `${name} is ${value}, above the limit of ${limits.max} (LASTN_MAX_N).`);
  }
  return value;
}
