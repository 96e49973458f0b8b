import { readFileSync } from 'node:fs';
import { readJson } from '@medplum/definitions';
import {
  type GraphQLObjectType,
  getNamedType,
  getNullableType,
  isEnumType,
  isListType,
  isSpecifiedScalarType,
  printSchema,
} from 'graphql';
import { describe, expect, it } from 'vitest';
import { schema } from '../../src/graphql/schema/index.ts';

it('is printed in schema/schema.graphql (run `npm run schema` if not)', () => {
  const printed = readFileSync(new URL('../../schema/schema.graphql', import.meta.url), 'utf8');
  expect(printed).toBe(`${printSchema(schema)}\n`);
});

it('describes every type, field, argument and enum value', () => {
  const parts: [string, { description?: string | null }][] = [];
  for (const type of Object.values(schema.getTypeMap())) {
    if (type.name.startsWith('__') || isSpecifiedScalarType(type)) continue;
    parts.push([type.name, type]);
    const members = isEnumType(type) ? type.getValues() : 'getFields' in type ? Object.values(type.getFields()) : [];
    for (const member of members) {
      parts.push([`${type.name}.${member.name}`, member]);
      for (const arg of member.args ?? []) parts.push([`${type.name}.${member.name}(${arg.name})`, arg]);
    }
  }
  expect(parts.length).toBeGreaterThan(400);
  expect(parts.filter(([, { description }]) => !description?.trim()).map(([name]) => name)).toEqual([]);
});

describe("R4's StructureDefinitions", () => {
  const definitions = ['resources', 'types'].flatMap((file) =>
    readJson(`fhir/r4/profiles-${file}.json`).entry.map(({ resource }: any) => resource),
  );
  const ADDED_BY_MEDPLUM =
    /^(ObservationDefinition\.publisher|Meta\.(project|author|onBehalfOf|accounts?|compartment))$/;
  const SCALARS: Record<string, string[]> = {
    boolean: ['Boolean'],
    decimal: ['Float'],
    integer: ['Int', 'Float'],
    positiveInt: ['Int'],
    unsignedInt: ['Int', 'Float'],
    Duration: ['Quantity'],
    Resource: ['ContainedResource'],
  };
  const fieldAt = ([root, ...names]: string[]) =>
    names.reduce((parent: any, name) => (getNamedType(parent?.type) as GraphQLObjectType)?.getFields()[name], {
      type: schema.getType(root!),
    });

  it.each(
    `Observation ObservationDefinition Patient Address Annotation Attachment CodeableConcept Coding ContactPoint
    HumanName Identifier Meta Narrative Period Quantity Range Ratio Reference SampledData Timing`.split(/\s+/),
  )('%s has every element, with its type and cardinality', (name) => {
    const { snapshot } = definitions.find((each) => each.resourceType === 'StructureDefinition' && each.id === name);
    const elements = snapshot.element.slice(1).filter(({ path }: any) => !ADDED_BY_MEDPLUM.test(path));
    expect(elements.length).toBeGreaterThan(3);
    for (const { path, max, type = [{ code: 'BackboneElement' }] } of elements) {
      for (const { code } of type) {
        const spelled = path.replace('[x]', code[0].toUpperCase() + code.slice(1));
        const field = fieldAt(spelled.split('.'));
        expect(field, spelled).toBeDefined();
        expect(isListType(getNullableType(field.type)), spelled).toBe(max === '*');
        if (max === '*') expect(String(field.type), spelled).toMatch(/!\]!$/);
        if (code.endsWith('Element')) continue;
        const allowed = SCALARS[code] ?? (/^[A-Z]/.test(code) ? [code] : ['String', 'ID']);
        expect(allowed, spelled).toContain(getNamedType(field.type)?.name);
      }
    }
  });
});
