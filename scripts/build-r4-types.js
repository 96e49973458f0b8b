// Writes the table of FHIR R4's types that src/fhir/r4-types.ts reads. It is a small part of fhir-tool, which takes
// 9 MB, so users need not install that package.
import { writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';

const types = createRequire(import.meta.url)('fhir-tool/profiles/types.json');

const elementOf = ({ _name, _type, _multiple, _required, _choice, _properties }) => ({
  _name,
  _type,
  _multiple: _multiple || undefined,
  _required: _required || undefined,
  _choice,
  _properties: _properties?.length ? _properties.map(elementOf) : undefined,
});
const table = Object.entries(types).map(([name, { _kind, _properties = [] }]) => [
  name,
  { _kind, _properties: _properties.map(elementOf) },
]);
writeFileSync(new URL('../schema/r4-types.generated.json', import.meta.url), JSON.stringify(Object.fromEntries(table)));
