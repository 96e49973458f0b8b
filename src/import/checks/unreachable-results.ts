import { quote } from '../../fhir/errors.ts';
import type { JsonObject } from '../../fhir/json.ts';
import { countObservationsWithin, type Detachment, detachmentOf } from '../../service/writes/warnings.ts';

interface Tally {
  count: number;
  readonly first: string;
}

/** Files that name more servers than this have the rest counted together. */
const MOST_SERVERS = 10;

const SUBJECTS: Readonly<Record<Exclude<Detachment, 'other-server'>, string>> = {
  'no-subject': 'with no subject reference',
  identifier: 'whose subject has only an identifier, and which subject:identifier finds',
  unresolved: 'whose subject is an unresolved reference',
};

/** Counts the Observations that no query for a patient will find, so that a few warnings can cover thousands. */
export class UnreachableResults {
  private readonly bySubject = new Map<string, Tally>();
  /** Tallies by base URL. `''` stands for the subjects that have none, and for the servers beyond the first few. */
  private readonly byServer = new Map<string, Tally>();
  private readonly byContainer = new Map<string, Tally>();

  /** For an Observation, `subject` is its subject as the index spells it. */
  note(resource: JsonObject, subject: string, place: string): void {
    const within = countObservationsWithin(resource);
    if (within > 0) add(this.byContainer, String(resource.resourceType), within, place);
    const detachment = resource.resourceType === 'Observation' && detachmentOf(subject, resource);
    if (!detachment) return;
    const first = subject ? `${quote(subject)} at ${place}` : place;
    if (detachment === 'other-server') add(this.byServer, this.serverOf(subject), 1, first);
    else add(this.bySubject, SUBJECTS[detachment], 1, first);
  }

  get warnings(): string[] {
    const warnings = [...this.byServer].map(([base, tally]) => serverWarning(base, tally));
    const kinds = [...this.bySubject].map(([kind, { count, first }]) => `${count} ${kind} (first: ${first})`);
    if (kinds.length > 0) {
      warnings.push(`Some Observations are stored, but no query for a Patient/… will find them: ${kinds.join('; ')}.`);
    }
    for (const [type, { count, first }] of this.byContainer) {
      const counted = `${observations(count)} contained in ${type} resources (first: ${first})`;
      warnings.push(`No query will find ${counted}. Only an Observation that is a resource of its own is indexed.`);
    }
    return warnings;
  }

  private serverOf(subject: string): string {
    const base = /^(.+)\/[A-Z][A-Za-z]+\/[^/]+$/.exec(subject)?.[1] ?? '';
    return this.byServer.has(base) || this.byServer.size < MOST_SERVERS ? base : '';
  }
}

function add(tallies: Map<string, Tally>, key: string, count: number, first: string): void {
  const known = tallies.get(key);
  if (known) known.count += count;
  else tallies.set(key, { count, first });
}

function observations(count: number): string {
  return count === 1 ? '1 Observation' : `${count} Observations`;
}

function serverWarning(base: string, { count, first }: Tally): string {
  const where = base ? `on another server, ${base}` : 'at some other URL';
  const found = `No query for a Patient/… will find ${observations(count)} whose subject is ${where} (first: ${first}).`;
  return base
    ? `${found} If its ids are this store's, import again with LASTN_BASE_URL=${base} to make them local.`
    : found;
}
