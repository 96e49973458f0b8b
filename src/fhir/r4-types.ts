// FHIR R4's types with their elements. `npm run build` makes the table: see scripts/build-r4-types.js.
import { readFileSync } from 'node:fs';

export interface R4Element {
  readonly _name: string;
  /** A type's name, or `#Path.to.an.element` whose children this one shares. */
  readonly _type: string;
  readonly _multiple?: boolean;
  readonly _required?: boolean;
  /** `value` for each `value[x]`, and so on. */
  readonly _choice?: string;
  readonly _properties?: readonly R4Element[];
}

export type R4Types = Record<string, { readonly _kind: string; readonly _properties: readonly R4Element[] }>;

/** The table takes megabytes in memory, so each caller reads it on first use, and keeps only what it needs. */
export function readR4Types(): R4Types {
  return JSON.parse(readFileSync(new URL('../../schema/r4-types.generated.json', import.meta.url), 'utf8'));
}
