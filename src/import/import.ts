import { setImmediate } from 'node:timers/promises';
import { parseJson } from '../fhir/json.ts';
import { referenceTo } from '../fhir/references.ts';
import type { BulkLoader } from '../service/writes/bulk-load.ts';
import { TakenIds } from './checks/taken-ids.ts';
import { UnreachableResults } from './checks/unreachable-results.ts';
import { UpdateWarnings } from './checks/update-warnings.ts';
import { documentsOf } from './files/documents.ts';
import { sourcesOf } from './files/sources.ts';
import { Batches, type ImportOccurrence } from './loading/batches.ts';
import { Repeats } from './loading/repeats.ts';
import { ImportReplacements } from './loading/replacements.ts';
import { inScratch, openScratchDatabase } from './loading/scratch-database.ts';
import { type Notices, orReject } from './notices.ts';
import { resourcesOf } from './resources/unpack.ts';

/** Each resource of the input counts once. A file that cannot be read, or is skipped, counts as one. */
export interface ImportCounts {
  readonly created: number;
  readonly updated: number;
  readonly unchanged: number;
  /** Resources that are followed in the input by a different one with the same id. */
  readonly superseded: number;
  readonly rejected: number;
  readonly skipped: number;
}

export interface ImportOptions {
  readonly maxDocumentBytes: number;
  readonly notices: Notices;
  /** Called often, with the bytes of files and the resources read so far. */
  progress?(bytes: number, resources: number): void;
}

/** A large document is read without any wait, so the import yields this often to let pending batches advance. */
const RESOURCES_A_TURN = 200;

/** One run of `lastn import`. */
export class Import {
  private readonly tally = { compared: 0, waiting: 0, created: 0, updated: 0, superseded: 0, rejected: 0, skipped: 0 };
  private readonly notices: Notices;
  private readonly unreachable = new UnreachableResults();

  constructor(
    private readonly loader: BulkLoader,
    private readonly options: ImportOptions,
  ) {
    const counted = (kind: 'rejected' | 'skipped') => (place: string, reason: string) => {
      this.tally[kind]++;
      options.notices[kind](place, reason);
    };
    const warning = (message: string): void => options.notices.warning(message);
    this.notices = { rejected: counted('rejected'), skipped: counted('skipped'), warning };
  }

  /** The counts so far. After a failure, they say what had been done by then. */
  get counts(): ImportCounts {
    const { compared, waiting, ...counts } = this.tally;
    const unchanged = compared - waiting - counts.created - counts.updated - counts.superseded;
    return { ...counts, unchanged: Math.max(0, unchanged) };
  }

  /** Faults of the input go to the notices. It throws only when storage fails. */
  async run(paths: readonly string[]): Promise<void> {
    const scratch = openScratchDatabase();
    const replacements = new ImportReplacements(scratch);
    const batches = new Batches(this.loader, (batch) => {
      this.count(batch);
      inScratch(() => replacements.record(batch));
    });
    try {
      await this.read(paths, batches, new Repeats(scratch));
      await batches.finish();
      if (this.tally.waiting > 0) await this.replace(replacements);
      for (const warning of this.unreachable.warnings) this.notices.warning(warning);
    } finally {
      await batches.idle();
      scratch.close();
    }
  }

  private async read(paths: readonly string[], batches: Batches, repeats: Repeats): Promise<void> {
    const { loader, notices, options } = this;
    const { resourceBytes, nesting } = loader.settings.limits;
    let bytes = 0;
    let resources = 0;
    const advance = (more: number): void => {
      bytes += more;
      options.progress?.(bytes, resources);
    };
    const reading = { documentBytes: options.maxDocumentBytes, resourceBytes, notices, advance };
    const unpacking = { nesting, notices, repeatsOf: (digest: string) => repeats.of(digest) };
    for await (const source of sourcesOf(paths, notices)) {
      repeats.nextFile();
      for await (const document of documentsOf(source, reading)) {
        const taken = TakenIds.claimedIn(document.value, nesting);
        if (taken) await batches.finish().then(() => taken.compareWith(loader));
        for (const { resource: written, id, place } of resourcesOf(document.value, document.place, unpacking)) {
          const resource = orReject(notices, place, () => {
            const prepared = loader.prepare(written, id);
            taken?.check(prepared, written);
            return prepared;
          });
          if (resource) this.unreachable.note(written, resource.subject, place);
          if (resource && batches.add({ key: referenceTo(resource), resource, place })) await batches.send();
          if (++resources % RESOURCES_A_TURN > 0) continue;
          options.progress?.(bytes, resources);
          await setImmediate();
        }
      }
    }
  }

  private count(batch: readonly ImportOccurrence[]): void {
    this.tally.compared += batch.length;
    for (const { outcome } of batch) {
      if (outcome === 'created') this.tally.created++;
      else if (outcome === 'differs') this.tally.waiting++;
    }
  }

  private async replace(replacements: ImportReplacements): Promise<void> {
    const { loader, notices, tally } = this;
    inScratch(() => {
      for (const { key, earlier, later } of replacements.clashes()) {
        tally.superseded++;
        const doubt = key.startsWith('Patient/') ? ' If they are two people, their results are now mixed.' : '';
        notices.warning(`${key} differs between ${earlier} and ${later}. The last wins.${doubt}`);
      }
    });
    const updates = new UpdateWarnings(loader, notices);
    for (const batch of replacements.batches()) {
      const resources = batch.map(({ json, id }) => loader.prepare(parseJson(json), id));
      // A resource that this same import created has already had its warning, as a clash above.
      await updates.compare(resources.filter((_, i) => !batch[i]?.created));
      const outcomes = await loader.load(resources, { replace: true });
      const updated = batch.filter(({ created }, i) => !created && outcomes[i] !== 'unchanged').length;
      tally.updated += updated;
      tally.waiting -= updated;
    }
    updates.finish();
    tally.waiting = 0;
  }
}
