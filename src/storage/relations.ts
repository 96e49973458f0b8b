// What ties records and codes together. Every query of results depends on it, and it is nearly always as it was.
import type { ResourceRecord } from './resource-store.ts';

export interface Relations {
  /** The subjects that it was read for. */
  readonly subjects: readonly string[];
  /** The Patients that state a merge of any of those subjects. */
  readonly merging: readonly ResourceRecord[];
  /** Changes in the same transaction as any terminology does, so what was parsed under one stamp can be used again. */
  readonly stamp: string;
}

export function isTerminology(type: string): boolean {
  return type === 'ValueSet' || type === 'ConceptMap';
}

/** Whether writing a resource of this type may change any subject's answer. */
export function concernsEveryone(type: string): boolean {
  return type === 'ObservationDefinition' || isTerminology(type);
}
