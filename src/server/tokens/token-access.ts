// What a verified token's claims let its holder do.
import { isId, localize, parseReference, withoutVersion } from '../../fhir/references.ts';
import { Access, type Grant } from '../../service/access/access.ts';
import type { ClaimSettings } from '../settings/auth-config.ts';
import { grantsOf } from './scopes.ts';
import { type Claims, claimAt, refusedToken } from './token-claims.ts';

/** The claims in which issuers usually put scopes. Unless configured, they are read only for a refusal's advice. */
const USUAL_SCOPE_CLAIMS = ['scope', 'scp', 'roles', 'permissions'];
const USER_REFERENCE =
  /^(https?:\/\/\S+\/)?(Patient|RelatedPerson|Person|Practitioner|PractitionerRole|Device|Organization)\/([^/]+)$/;
/** The users who may reach every subject. A RelatedPerson or a Person is a patient's proxy, or may be. */
const STAFF = ['Practitioner', 'PractitionerRole', 'Device', 'Organization'];

interface Reach {
  /** Whether `user/` and `system/` scopes too reach only the token's patient. */
  readonly confined: boolean;
  readonly patientId: string | undefined;
  /** What to tell a caller who is refused for the lack of a patient. */
  readonly whyNoPatient: string;
}

/** Throws `unauthenticated` for a malformed patient claim. */
export function accessOf(claims: Claims, settings: ClaimSettings, ownBaseUrls: readonly string[]): Access {
  const grantsIn = (name: string): Grant[] => grantsOf(claimAt(claims, name), ownBaseUrls);
  const { confined, patientId, whyNoPatient } = reachOf(claims, settings, [...ownBaseUrls, ...settings.baseUrls]);
  const grants = settings.scope.flatMap(grantsIn).map((grant) => (confined ? { ...grant, patientOnly: true } : grant));
  if (grants.length > 0) {
    const lacksPatient = patientId === undefined && grants.some(({ patientOnly }) => patientOnly);
    return new Access(grants, patientId, lacksPatient ? whyNoPatient : undefined);
  }
  const elsewhere = USUAL_SCOPE_CLAIMS.find((name) => grantsIn(name).length > 0);
  const advice = elsewhere ? ` Its "${elsewhere}" claim does: name that one in LASTN_AUTH_SCOPE_CLAIM.` : '';
  return new Access([], patientId, `Its ${quoted(settings.scope)} claim holds no SMART scope for resources.${advice}`);
}

function reachOf(claims: Claims, settings: ClaimSettings, baseUrls: readonly string[]): Reach {
  const patientId = namedPatient(claims, settings.patient, baseUrls);
  const noClaim = `it has no ${quoted(settings.patient)} claim (LASTN_AUTH_PATIENT_CLAIM)`;
  const claim = settings.user.map((name) => claimAt(claims, name)).find((value) => value !== undefined && value !== '');
  const user = typeof claim === 'string' ? withoutVersion(localize(claim, baseUrls)) : '';
  const [, foreignBase, type = '', id = ''] = USER_REFERENCE.exec(user) ?? [];
  if (claim === undefined || STAFF.includes(type)) {
    return { confined: false, patientId, whyNoPatient: `Its patient/ scopes need a patient, but ${noClaim}.` };
  }
  const confinedTo = (only: string | undefined, why: string): Reach => ({
    confined: true,
    patientId: only,
    whyNoPatient: `Its fhirUser ${why}.`,
  });
  if (type !== 'Patient' || !isId(id)) {
    return confinedTo(patientId, `is not a Practitioner or a Patient, so its scopes need a patient, but ${noClaim}`);
  }
  if (patientId !== undefined && patientId !== id && !settings.allowProxies) {
    return confinedTo(
      undefined,
      'is one Patient and its patient another, which needs LASTN_AUTH_PATIENT_PROXIES=allow',
    );
  }
  // Another server's Patient/1 is not known to be this one's.
  return confinedTo(
    patientId ?? (foreignBase ? undefined : id),
    `is a Patient under none of LASTN_BASE_URL, LASTN_SOURCE_URL and LASTN_AUTH_AUDIENCE, and ${noClaim}`,
  );
}

function namedPatient(claims: Claims, names: readonly string[], baseUrls: readonly string[]): string | undefined {
  for (const name of names) {
    const claim = claimAt(claims, name);
    if (claim === undefined) continue;
    const text = typeof claim === 'string' ? claim : '';
    const key = parseReference(isId(text) ? `Patient/${text}` : localize(text, baseUrls));
    if (key?.type === 'Patient') return key.id;
    throw refusedToken(`The token's "${name}" claim must be a string like "123" or "Patient/123".`);
  }
  return undefined;
}

function quoted(names: readonly string[]): string {
  return names.map((name) => `"${name}"`).join(' or ');
}
