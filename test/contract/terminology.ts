// Short ways to write ValueSets and ConceptMaps.
import { SYSTEM } from './resources.ts';

export const urlOf = (id) => `https://example.org/ValueSet/${id}`;

export const listing = (...codes) => ({ system: SYSTEM, concept: codes.map((code) => ({ code })) });

export const valueSet = (id, elements) => ({ resourceType: 'ValueSet', id, url: urlOf(id), ...elements });

export const composed = (id, include, exclude?) => valueSet(id, { compose: { include, exclude } });

/** Each mapping is two codes of `SYSTEM`, and any elements of its target. */
export function conceptMap(id, mappings, elements = {}) {
  const element = mappings.map(([from, to, target = { equivalence: 'equivalent' }]) => ({
    code: from,
    target: [{ code: to, ...target }],
  }));
  const group = [{ source: SYSTEM, target: SYSTEM, element }];
  return { resourceType: 'ConceptMap', id, status: 'active', group, ...elements };
}

/** Past the checks of a write, as an older release may have stored it. */
export async function storeUnchecked({ store }, resource, keys) {
  const { resourceType: type, id } = resource;
  const record = { type, id, version: 1, saved: Date.now() * 1000, subject: '', json: JSON.stringify(resource) };
  await store.commitEach([{ record, keys }]);
}
