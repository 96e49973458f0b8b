import { readR4Types } from '../fhir/r4-types.ts';

export interface ElementDefinition {
  /** The name as JSON spells it, such as `valueQuantity`. */
  readonly name: string;
  /** What `_elements` calls it: `value` for every `value[x]`, else its name. */
  readonly stem: string;
  readonly required: boolean;
}

let types: Map<string, readonly ElementDefinition[]> | undefined;

/** Each R4 resource type with its top-level elements. */
export function resourceTypes(): ReadonlyMap<string, readonly ElementDefinition[]> {
  if (types) return types;
  types = new Map();
  for (const [type, { _kind, _properties }] of Object.entries(readR4Types())) {
    if (_kind !== 'resource' || !/^[A-Z][A-Za-z]+$/.test(type) || /^(Domain)?Resource$/.test(type)) continue;
    const elements = _properties.map(({ _name, _choice, _required }) => ({
      name: _name,
      stem: _choice ?? _name,
      required: _required === true,
    }));
    types.set(
      type,
      elements.filter(({ name }) => !name.startsWith('_')),
    );
  }
  return types;
}
