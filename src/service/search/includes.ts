// What `_include` and `_revinclude` add to a page of matches.
import { localize, parseReference, type ResourceKey, referenceTo } from '../../fhir/references.ts';
import { ALWAYS, anyOf, type Condition } from '../../fhir/search/condition.ts';
import type { Link } from '../../fhir/search/links.ts';
import { MANY_TARGETS, targetKey, targetsOf } from '../../fhir/search/lookup-keys.ts';
import { follow } from '../reads.ts';
import type { RequestContext } from '../request-context.ts';
import { StoredResource } from '../stored-resource.ts';
import { findObservations } from './observation-search.ts';

export interface Include {
  readonly link: Link;
  /** The type at the far end of the link. Undefined for any. */
  readonly target: string | undefined;
  readonly reverse: boolean;
  /** Whether it also applies to what is included, and not only to the matches. */
  readonly iterate: boolean;
  /** Whether to refuse a token that has no scope for the linked type. Otherwise that type is withheld. */
  readonly required: boolean;
}

export interface Included {
  /** The included resources, without duplicates or any of the matches. */
  readonly resources: readonly StoredResource[];
  /** The types that are left out because the token can reach none of them. */
  readonly withheld: readonly string[];
}

/** Stays well within Elasticsearch's limit on clauses and SQLite's limit on variables. */
const TARGETS_AT_ONCE = 500;

export async function findIncluded(
  context: RequestContext,
  matches: readonly StoredResource[],
  includes: readonly Include[],
): Promise<Included> {
  const known = new Map(matches.map((match) => [match.reference, match]));
  const walk = new Walk(context, known);
  const resources: StoredResource[] = [];
  let [from, active] = [matches, includes];
  while (from.length > 0 && active.length > 0) {
    const found = await Promise.all(active.map((each) => (each.reverse ? walk.back(from, each) : walk.on(from, each))));
    const before = resources.length;
    for (const resource of found.flat()) {
      if (known.has(resource.reference)) continue;
      known.set(resource.reference, resource);
      resources.push(resource);
    }
    [from, active] = [resources.slice(before), includes.filter(({ iterate }) => iterate)];
  }
  return { resources, withheld: [...walk.withheld].sort() };
}

class Walk {
  readonly withheld = new Set<string>();

  constructor(
    private readonly context: RequestContext,
    private readonly known: ReadonlyMap<string, StoredResource>,
  ) {}

  /** What these resources refer to. */
  async on(from: readonly StoredResource[], { link, target, required }: Include): Promise<StoredResource[]> {
    const sources = from.filter(({ type }) => type === link.source);
    const keys = new Map(sources.flatMap((source) => this.keysIn(source, link)).map((key) => [referenceTo(key), key]));
    const wanted = [...keys.values()].filter(
      (key) =>
        key.type === (target ?? key.type) && !this.known.has(referenceTo(key)) && (required || this.canReach(key.type)),
    );
    const found = await follow(this.context, wanted);
    if (link.parameter !== 'has-member') return found;
    const members = new Set(sources.flatMap((panel) => this.membersOf(panel, link)));
    return found.filter((each) => each.type !== 'Observation' || members.has(asMember(each, each.subject)));
  }

  /** What refers to these resources. */
  async back(from: readonly StoredResource[], { link, target }: Include): Promise<StoredResource[]> {
    const targets = from.filter(({ type }) => link.reversibleFrom.includes(type) && type === (target ?? type));
    if (targets.length === 0 || !this.canReach(link.source)) return [];
    let found: StoredResource[] = [];
    for (let i = 0; i < targets.length; i += TARGETS_AT_ONCE) {
      const some = targets.slice(i, i + TARGETS_AT_ONCE);
      found = found.concat(await (link.source === 'Provenance' ? this.provenances(some) : this.results(some, link)));
    }
    return found;
  }

  private async provenances(targets: readonly StoredResource[]): Promise<StoredResource[]> {
    const { store, access, deadline } = this.context;
    const references = new Set(targets.map(({ reference }) => reference));
    const clauses = [[...[...references].map(targetKey), MANY_TARGETS]];
    const limit = this.context.settings.limits.observations + 1;
    const records = await store.find({ type: 'Provenance', clauses, limit }, deadline);
    if (records.length === limit) throw this.context.answerTooLarge();
    const found = records
      .flatMap((record) => StoredResource.of(record) ?? [])
      .filter((each) => access.allows(each, 'read', 'search'))
      .filter(({ resource }) => targetsOf(resource).some((target) => references.has(target)));
    this.context.countReturned(found.length);
    return found;
  }

  private async results(targets: readonly StoredResource[], link: Link): Promise<StoredResource[]> {
    const { parameter: field } = link;
    if (field === 'subject' || field === 'patient') {
      const { access, persons } = this.context;
      const subjects = targets.map(referenceTo);
      const reachesAll = access.reachesEverySubject('Observation', 'search');
      // Asking for a subject's records warns of those that are merged with it, whose results are not included.
      const [found] = await Promise.all([
        findObservations(this.context, { subjects, condition: ALWAYS }),
        ...subjects
          .filter((each) => reachesAll || each === access.patient)
          .map((each) => persons.recordsOf(each, false)),
      ]);
      return found;
    }
    const condition = anyOf(
      targets.map(({ type, id }): Condition => ({ kind: 'token', field, system: type, code: id })),
    );
    if (field !== 'has-member') return findObservations(this.context, { subjects: undefined, condition });
    const subjects = [...new Set(targets.map(({ subject }) => subject))];
    const panels = await findObservations(this.context, {
      subjects: subjects.includes('') ? undefined : subjects,
      condition,
    });
    const members = new Set(targets.map((each) => asMember(each, each.subject)));
    return panels.filter((panel) => this.membersOf(panel, link).some((member) => members.has(member)));
  }

  private keysIn(source: StoredResource, { parameter, references }: Link): ResourceKey[] {
    // A record has its subject at hand, which saves parsing it.
    const written = parameter === 'subject' || parameter === 'patient' ? [source.subject] : references(source.resource);
    const keys = written.flatMap((reference) => parseReference(localize(reference, this.context.baseUrls)) ?? []);
    return parameter === 'patient' ? keys.filter(({ type }) => type === 'Patient') : keys;
  }

  private membersOf(panel: StoredResource, link: Link): string[] {
    return this.keysIn(panel, link).map((key) => asMember(key, panel.subject));
  }

  /** Checks only the type, so that the answer reveals nothing about what is stored. */
  private canReach(type: string): boolean {
    const { access } = this.context;
    const own = { type, id: access.patientId ?? '', subject: access.patient ?? '' };
    if (access.reaches(own, 'read') || access.reaches(own, 'search')) return true;
    this.withheld.add(type);
    return false;
  }
}

/** A member's key includes its subject, so that an id which a feed reused cannot mix two patients. */
function asMember(key: ResourceKey, subject: string): string {
  return `${referenceTo(key)} ${subject}`;
}
