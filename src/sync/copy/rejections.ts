import type { ErrorKind, LastnError } from '../../fhir/errors.ts';
import { type ResourceKey, referenceTo } from '../../fhir/references.ts';
import { REJECTED_PREFIX } from '../../service/source/source-state.ts';
import type { KeyValueStore } from '../../storage/key-value-store.ts';
import type { Sighting } from '../source/sighting.ts';
import { patientOf } from './coverage.ts';
import { entriesUnder, setEntry } from './entries.ts';

export interface Rejection extends ResourceKey {
  readonly kind: ErrorKind;
  /** The cause may quote the resource, so it is for an operator's terminal and not for a log. */
  readonly cause: string;
  readonly patient: string | undefined;
}

/** The source's resources that cannot be stored as they now stand. */
export class Rejections {
  constructor(
    private readonly keyValues: KeyValueStore,
    /** Called once for each rejection, however often the source shows the resource. */
    private readonly added: (rejection: Rejection) => void = () => {},
  ) {}

  async add(sighting: Sighting, { kind, message }: LastnError): Promise<void> {
    const rejection: Rejection = {
      type: sighting.type,
      id: sighting.id,
      kind,
      cause: message,
      patient: patientOf(sighting),
    };
    if (await setEntry(this.keyValues, REJECTED_PREFIX + referenceTo(sighting), JSON.stringify(rejection))) {
      this.added(rejection);
    }
  }

  async remove(key: ResourceKey): Promise<void> {
    await setEntry(this.keyValues, REJECTED_PREFIX + referenceTo(key), undefined);
  }

  async *all(): AsyncGenerator<Rejection> {
    for await (const { value } of entriesUnder(this.keyValues, REJECTED_PREFIX)) yield JSON.parse(value);
  }
}
