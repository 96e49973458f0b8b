import { quote } from '../../fhir/errors.ts';
import { referenceTo } from '../../fhir/references.ts';
import type { BulkLoader } from '../../service/writes/bulk-load.ts';
import type { PreparedResource } from '../../service/writes/prepared-resource.ts';
import { ANOTHER_PERSON, seemsAnotherPerson } from '../../service/writes/warnings.ts';
import type { Notices } from '../notices.ts';

/** Warns of the updates that suggest that two sources use one id for different things. */
export class UpdateWarnings {
  private moved = 0;
  private firstMoved = '';

  constructor(
    private readonly loader: BulkLoader,
    private readonly notices: Notices,
  ) {}

  /** Call this before the resources replace the stored ones. */
  async compare(resources: readonly PreparedResource[]): Promise<void> {
    const personal = resources.filter(({ type }) => type === 'Patient' || type === 'Observation');
    const records = personal.length > 0 ? await this.loader.stored(personal) : [];
    personal.forEach((resource, i) => {
      const { json, subject } = records[i] ?? {};
      if (!json) return;
      // Only a local Patient can lose a result. Turning a subject on another server into a local one is harmless.
      const lost = subject?.startsWith('Patient/') && subject !== resource.subject;
      if (resource.type === 'Patient') {
        const next = JSON.parse(resource.after(undefined).record.json ?? '{}');
        if (seemsAnotherPerson(JSON.parse(json), next))
          this.notices.warning(`${referenceTo(resource)} ${ANOTHER_PERSON}`);
      } else if (lost && this.moved++ === 0) {
        this.firstMoved = `${referenceTo(resource)}, from ${subject} to ${quote(resource.subject)}`;
      }
    });
  }

  finish(): void {
    if (this.moved === 0) return;
    const counted = `Stored Observations that now have another subject: ${this.moved} (first: ${this.firstMoved}).`;
    this.notices.warning(`${counted} If two sources share ids, the earlier results are lost.`);
  }
}
