import { LastnError } from '../../fhir/errors.ts';
import type { Condition } from '../../fhir/search/condition.ts';
import { criterionOf, parseCriteria } from '../../fhir/search/criteria.ts';
import type { Action, Grant } from '../../service/access/access.ts';

// https://hl7.org/fhir/smart-app-launch/scopes-and-launch-context.html
// Microsoft Entra's scopes have no "/" or "*", so there `patient/*.read` is spelled `patient.all.read`.
const SCOPE = /^(patient|user|system)[/.](\*|all|[A-Z][A-Za-z]+)\.(read|write|\*|all|c?r?u?d?s?)(?:\?(.+))?$/;
const V1_LETTERS: Readonly<Record<string, string>> = { read: 'rs', write: 'cud', '*': 'cruds', all: 'cruds' };
const ACTIONS: readonly Action[] = ['create', 'read', 'update', 'delete', 'search'];

/** What a claim with scopes allows. A scope that cannot be read in full grants nothing. */
export function grantsOf(claim: unknown, baseUrls: readonly string[]): Grant[] {
  const scopes: unknown[] = typeof claim === 'string' ? claim.split(' ') : Array.isArray(claim) ? claim : [];
  return scopes.flatMap((scope) => (typeof scope === 'string' && grantOf(scope, baseUrls)) || []);
}

function grantOf(scope: string, baseUrls: readonly string[]): Grant | undefined {
  const [, level, named, permissions, query] = SCOPE.exec(scope) ?? [];
  if (!named || !permissions) return undefined;
  const type = named === 'all' ? '*' : named;
  const letters = V1_LETTERS[permissions] ?? permissions;
  const actions = ACTIONS.filter((action) => letters.includes(action.charAt(0)));
  const grant = { patientOnly: level === 'patient', type, actions };
  if (query === undefined) return grant;
  const filter = type === 'Observation' || type === '*' ? filterOf(query, baseUrls) : undefined;
  return filter && { ...grant, filter };
}

function filterOf(query: string, baseUrls: readonly string[]): Condition | undefined {
  const parameters = [...new URLSearchParams(query)];
  if (parameters.length === 0 || parameters.some(([, value]) => value.trim() === '')) return undefined;
  try {
    const criteria = parameters.map(([key, value]) => criterionOf(key, value));
    return parseCriteria(criteria, { baseUrls, now: Date.now() });
  } catch (error) {
    if (error instanceof LastnError) return undefined;
    throw error;
  }
}
