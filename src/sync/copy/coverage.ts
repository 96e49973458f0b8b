import { codeOf, objectOf, objectsOf } from '../../fhir/elements.ts';
import { type JsonObject, parseJson } from '../../fhir/json.ts';
import { withoutVersion } from '../../fhir/references.ts';
import type { ResourceRecord } from '../../storage/resource-store.ts';
import type { ListingPart } from '../source/lister.ts';
import type { Sighting } from '../source/sighting.ts';

export const DEFINITION = 'ObservationDefinition';
export const COPIED_TYPES = ['Patient', 'Observation', DEFINITION] as const;

/** Returns the id of the Patient that the resource belongs to, if there is one. */
export function patientOf({ type, id, resource }: Sighting): string | undefined {
  return type === 'Patient' ? id : patientIn(codeOf(objectOf(resource?.subject)?.reference) ?? '');
}

export function patientOfRecord({ type, id, subject }: ResourceRecord): string | undefined {
  return type === 'Patient' ? id : patientIn(subject);
}

function patientIn(reference: string): string | undefined {
  return /(?:^|\/)Patient\/([^/]+)$/.exec(withoutVersion(reference))?.[1];
}

/** Which of the source's resources belong in the copy. */
export class Coverage {
  constructor(
    /** The followed patients, or undefined if everyone is followed. It changes with a Group's members. */
    public patients: ReadonlySet<string> | undefined,
    private readonly categories: readonly string[] | undefined,
  ) {}

  /** The searches that together find all of these types. */
  parts(...types: readonly string[]): ListingPart[] {
    const patients = [...(this.patients ?? [undefined])];
    return types.flatMap((type): ListingPart[] => {
      if (type === DEFINITION) return [{ type }];
      const categories = (type === 'Observation' && this.categories) || [undefined];
      return patients.flatMap((patient) => categories.map((category) => ({ type, patient, category })));
    });
  }

  /** Returns a coverage with the same categories, for other patients. */
  of(patients: ReadonlySet<string>): Coverage {
    return new Coverage(patients, this.categories);
  }

  /** Whether everything in the part belongs in the copy. */
  includes({ type, patient, category }: ListingPart): boolean {
    if (type === DEFINITION) return true;
    return (
      this.hasPatient(patient) && (type === 'Patient' || !this.categories || this.categories.includes(category ?? ''))
    );
  }

  hasPatient(id: string | undefined): boolean {
    return !this.patients || (id !== undefined && this.patients.has(id));
  }

  /** Whether the sighted resource belongs in the copy. False for a delete. */
  wants(sighting: Sighting): boolean {
    const { type, resource } = sighting;
    if (!resource || type === DEFINITION) return !!resource;
    // A line that could not be read may be anyone's.
    if (resource.resourceType === undefined) return true;
    return (
      (!this.patients || this.hasPatient(patientOf(sighting))) && (type === 'Patient' || this.hasCategory(resource))
    );
  }

  keeps({ type, id, subject, json }: ResourceRecord): boolean {
    if (type !== 'Observation') return type === DEFINITION || this.hasPatient(id);
    if (!this.hasPatient(patientIn(subject))) return false;
    return !this.categories || this.hasCategory(parseJson(json ?? '{}') as JsonObject);
  }

  private hasCategory({ category }: JsonObject): boolean {
    const { categories } = this;
    if (!categories) return true;
    const codings = objectsOf(category).flatMap(({ coding }) => objectsOf(coding));
    return codings.some(({ system, code }) =>
      [`${codeOf(code)}`, `${codeOf(system) ?? ''}|${codeOf(code)}`].some((token) => categories.includes(token)),
    );
  }
}
