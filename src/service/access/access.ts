import { LastnError } from '../../fhir/errors.ts';
import type { IndexEntry } from '../../fhir/index-entry.ts';
import type { ResourceKey } from '../../fhir/references.ts';
import { ALWAYS, anyOf, type Condition, matches, NEVER } from '../../fhir/search/condition.ts';

export type Action = 'create' | 'read' | 'update' | 'delete' | 'search';

/** What one SMART scope allows. */
export interface Grant {
  /** True for a `patient/` scope. */
  readonly patientOnly: boolean;
  /** A resource type, or `*`. */
  readonly type: string;
  readonly actions: readonly Action[];
  /** The filter in the scope's query. Only Observations can be filtered, so such a grant covers no other type. */
  readonly filter?: Condition;
}

/** A resource whose access is being checked. A deleted Observation has no `indexEntry`. */
export interface GuardedResource extends ResourceKey {
  readonly subject: string;
  readonly indexEntry?: () => IndexEntry;
}

/** What a caller may do. Every access check in the service goes through this class. */
export class Access {
  /** For commands, and for a server without authentication. */
  static readonly EVERYTHING = new Access([
    { patientOnly: false, type: '*', actions: ['create', 'read', 'update', 'delete', 'search'] },
  ]);

  constructor(
    private readonly grants: readonly Grant[],
    /** The id of the Patient that the token names. */
    readonly patientId?: string,
    /** Text to add to a refusal when the token's scopes may not mean what its holder expects. */
    private readonly explanation?: string,
  ) {}

  get patient(): string | undefined {
    return this.patientId && `Patient/${this.patientId}`;
  }

  /** Whether some scope allows one of these actions on some resource of the type. */
  allowsAny(type: string, ...actions: Action[]): boolean {
    return this.grantsFor(type, actions).length > 0;
  }

  require(type: string, ...actions: Action[]): void {
    if (this.allowsAny(type, ...actions)) return;
    const refusal = `The token has no scope to ${actions[0]} ${type} resources.`;
    throw new LastnError('forbidden', this.explanation ? `${refusal} ${this.explanation}` : refusal);
  }

  /** Whether the action is allowed beyond the token's own patient. */
  reachesEverySubject(type: string, action: Action): boolean {
    return this.grantsFor(type, [action]).some(({ patientOnly }) => !patientOnly);
  }

  /** Whether the token may search Observations of its own patient that it may not search for anyone else. */
  get reachesMoreOfItsPatient(): boolean {
    const grants = this.grantsFor('Observation', ['search']);
    return (
      grants.some(({ patientOnly }) => patientOnly) && grants.every(({ patientOnly, filter }) => patientOnly || filter)
    );
  }

  /** The condition for which of a subject's Observations may be searched. Without a subject, it holds for anyone. */
  searchable(subject: string | undefined): Condition {
    this.require('Observation', 'search');
    const grants = this.grantsFor('Observation', ['search']);
    const reaching = grants.filter(({ patientOnly }) => !patientOnly || subject === this.patient);
    // An empty answer would read as "no results". The refusal is the same whether or not the subject exists.
    if (reaching.length === 0) throw new LastnError('forbidden', 'The token reaches only its own patient.');
    return anyOf(reaching.map(({ filter }) => filter ?? ALWAYS));
  }

  allows(target: GuardedResource, ...actions: Action[]): boolean {
    const grants = this.grantsFor(target.type, actions);
    const reaching = grants.filter(({ patientOnly }) => !patientOnly || this.isOwn(target));
    const filter = anyOf(reaching.map(({ filter }) => filter ?? ALWAYS));
    if (filter === ALWAYS || filter === NEVER) return filter === ALWAYS;
    return target.indexEntry !== undefined && matches(target.indexEntry(), filter);
  }

  /** Like `allows`, but ignores the scopes' filters, which cannot be tested on a deleted resource. */
  reaches(target: GuardedResource, action: Action): boolean {
    return this.grantsFor(target.type, [action]).some(({ patientOnly }) => !patientOnly || this.isOwn(target));
  }

  private isOwn({ type, id, subject }: GuardedResource): boolean {
    if (type === 'Observation') return subject === this.patient;
    return type === 'Patient' ? id === this.patientId : type === 'ObservationDefinition';
  }

  private grantsFor(type: string, actions: readonly Action[]): Grant[] {
    return this.grants.filter((grant) => {
      const granted = grant.actions.filter((action) => actions.includes(action));
      if (granted.length === 0 || (grant.patientOnly && !this.patientId)) return false;
      // Definitions are shared, so any patient may read them and none may change them.
      if (grant.patientOnly && type === 'ObservationDefinition') {
        return granted.includes('read') || granted.includes('search');
      }
      return (grant.type === '*' || grant.type === type) && (!grant.filter || type === 'Observation');
    });
  }
}
