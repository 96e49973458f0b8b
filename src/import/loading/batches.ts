import type { BulkLoader, LoadOutcome } from '../../service/writes/bulk-load.ts';
import type { PreparedResource } from '../../service/writes/prepared-resource.ts';

/** One appearance of a resource in the input. */
export interface ImportOccurrence {
  /** `Type/id` */
  readonly key: string;
  readonly resource: PreparedResource;
  readonly place: string;
  outcome?: LoadOutcome;
  /** An earlier occurrence of the same id that was still on its way to the store. */
  earlier?: ImportOccurrence;
}

export const BATCH_RESOURCES = 2000;
export const BATCH_CHARACTERS = 4 * 2 ** 20;
const BATCHES_UNDER_WAY = 2;

/** Stores new resources in batches, while the caller goes on reading. It never replaces a stored resource. */
export class Batches {
  private filling: ImportOccurrence[] = [];
  private characters = 0;
  /** Oldest first. Each settles after the one before it, and none rejects. */
  private readonly underWay: Promise<void>[] = [];
  private readonly earlierByKey = new Map<string, ImportOccurrence>();
  private failure: unknown;

  /** `stored` gets each batch with its outcomes, in the order of the input. */
  constructor(
    private readonly loader: BulkLoader,
    private readonly stored: (batch: readonly ImportOccurrence[]) => void,
  ) {}

  /** True when the batch is full, and the caller must `send` it. */
  add(occurrence: ImportOccurrence): boolean {
    occurrence.earlier = this.earlierByKey.get(occurrence.key);
    if (!occurrence.earlier) this.earlierByKey.set(occurrence.key, occurrence);
    this.characters += occurrence.resource.content.length;
    return this.filling.push(occurrence) >= BATCH_RESOURCES || this.characters >= BATCH_CHARACTERS;
  }

  /** Resolves once the batch is on its way. Throws if an earlier one has failed. */
  async send(): Promise<void> {
    if (this.underWay.length === BATCHES_UNDER_WAY) await this.underWay.shift();
    if (this.failure) throw this.failure;
    const storing = this.store(this.filling, this.underWay.at(-1)).catch((error) => {
      this.failure ??= error;
    });
    this.underWay.push(storing);
    this.filling = [];
    this.characters = 0;
  }

  async finish(): Promise<void> {
    await this.send();
    await this.idle();
    if (this.failure) throw this.failure;
  }

  async idle(): Promise<void> {
    await Promise.all(this.underWay);
  }

  private async store(batch: readonly ImportOccurrence[], previous: Promise<void> | undefined): Promise<void> {
    const firsts = batch.filter(({ earlier }) => !earlier);
    await this.load(firsts).finally(() => previous);
    await this.settle(batch.filter(({ earlier }) => earlier?.outcome));
    for (const { key } of firsts) this.earlierByKey.delete(key);
    this.stored(batch.filter(({ outcome }) => outcome));
  }

  /** Gives repeats of an id their outcomes. Most follow from the earlier occurrence's, without asking the store. */
  private async settle(repeats: readonly ImportOccurrence[]): Promise<void> {
    for (let open = repeats; open.length > 0; open = open.filter(({ outcome }) => !outcome)) {
      const asking = new Map<string, ImportOccurrence>();
      for (const repeat of open) {
        const { key, earlier, resource } = repeat;
        const same = resource.content === earlier?.resource.content;
        if (earlier?.outcome !== 'differs') repeat.outcome = same ? 'unchanged' : 'differs';
        else if (same) repeat.outcome = 'differs';
        else if (asking.has(key)) repeat.earlier = asking.get(key);
        else asking.set(key, repeat);
      }
      await this.load([...asking.values()]);
    }
  }

  private async load(occurrences: readonly ImportOccurrence[]): Promise<void> {
    const resources = occurrences.map(({ resource }) => resource);
    const outcomes = await this.loader.load(resources, { replace: false });
    occurrences.forEach((occurrence, i) => {
      occurrence.outcome = outcomes[i];
    });
  }
}
