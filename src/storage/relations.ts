/** Whether writing a resource of this type may change any subject's answer. Each such write changes the stamp. */
export function concernsEveryone(type: string): boolean {
  return type === 'ObservationDefinition' || type === 'ValueSet' || type === 'ConceptMap';
}
