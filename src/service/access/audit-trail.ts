import { objectOf } from '../../fhir/elements.ts';
import { LastnError } from '../../fhir/errors.ts';
import type { JsonObject } from '../../fhir/json.ts';
import { type ResourceKey, referenceTo } from '../../fhir/references.ts';
import { subjectOf } from '../../fhir/subject.ts';
import type { Budget } from '../../storage/budget.ts';

export type AuditAction = 'lastn' | 'statistics' | 'codes' | 'worklist' | 'search' | 'read' | 'write';

export interface AuditEvent {
  readonly action: AuditAction;
  /** `success`, the kind of the error, `error` for an unexpected one, or `unfinished` where the request ended first. */
  readonly outcome: string;
  readonly subjects: readonly string[];
}

export type Note = (subjects: Iterable<string | undefined>) => void;

/** The subject that a resource is about: a Patient itself, or any other resource's `subject` or `patient`. */
export function concerned(resource: ResourceKey & { readonly subject?: string }): string | undefined {
  if (resource.type === 'Patient') return referenceTo(resource);
  const json = resource.type !== 'Observation' && 'json' in resource && resource.json;
  return typeof json === 'string' ? ownerOf(JSON.parse(json)) : resource.subject;
}

export function ownerOf({ subject, patient }: JsonObject): string | undefined {
  return wellFormed(() => subjectOf({ subject: objectOf(subject ?? patient) }));
}

/** Undefined where `read` finds its input malformed. */
export function wellFormed(read: () => string): string | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof LastnError) return undefined;
    throw error;
  }
}

/** The memory that a service call holds while it waits for the backend: its promises, closures and lists. */
const BYTES_PER_CALL = 4096;

interface Running {
  readonly action: AuditAction;
  readonly noted: string[];
}

/** What one request read and wrote. Calls with the same action and outcome make one event, so a ward is one line. */
export class AuditTrail {
  private readonly byKind = new Map<string, { action: AuditAction; outcome: string; subjects: Set<string> }>();

  private readonly running = new Set<Running>();

  /** Every service call passes through the trail, so the trail also charges the call's memory to the budget. */
  constructor(private readonly budget: Budget) {}

  /** `work` notes each subject as soon as it knows it, so that a refusal names whom it concerned. */
  async record<T>(action: AuditAction, work: (note: Note) => Promise<T>): Promise<T> {
    const running: Running = { action, noted: [] };
    this.running.add(running);
    let outcome = 'success';
    const held = this.budget.part();
    try {
      held.spend(BYTES_PER_CALL);
      return await work((subjects) => {
        for (const subject of subjects) if (subject) running.noted.push(subject);
      });
    } catch (error) {
      outcome = error instanceof LastnError ? error.kind : 'error';
      throw error;
    } finally {
      held.release();
      this.end(running, outcome);
    }
  }

  /** Whether anything has been found, or found to be absent. */
  get hasAnswered(): boolean {
    return [...this.byKind.values()].some(({ outcome }) => ['success', 'not-found', 'gone'].includes(outcome));
  }

  /** Read this once the request has ended. Calls still running, as after another call failed, become `unfinished`. */
  get events(): AuditEvent[] {
    for (const running of this.running) this.end(running, 'unfinished');
    return [...this.byKind.values()].map((event) => ({ ...event, subjects: [...event.subjects] }));
  }

  private end(running: Running, outcome: string): void {
    if (!this.running.delete(running)) return;
    const { action, noted } = running;
    const event = this.byKind.get(`${action} ${outcome}`) ?? { action, outcome, subjects: new Set() };
    this.byKind.set(`${action} ${outcome}`, event);
    for (const subject of noted) event.subjects.add(subject);
  }
}
