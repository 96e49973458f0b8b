// The resources that bear on every subject's results.

export function isTerminology(type: string): boolean {
  return type === 'ValueSet' || type === 'ConceptMap';
}

/** Whether writing a resource of this type may change any subject's answer. */
export function concernsEveryone(type: string): boolean {
  return type === 'ObservationDefinition' || isTerminology(type);
}
