// What a client of a released version relies on: the schema, and the example operations that it may have copied.
import {
  buildSchema,
  findBreakingChanges,
  findDangerousChanges,
  type GraphQLSchema,
  getNamedType,
  getOperationAST,
  isInterfaceType,
  isObjectType,
  parse,
  validate,
} from 'graphql';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { demoResources } from '../../src/demo/demo-resources.ts';
import { schema } from '../../src/graphql/schema/index.ts';
import { FORMATS, hasHistory, releasedFiles } from '../support/released.ts';
import { type TestServer, testServer } from '../support/server.ts';

const signaturesOf = (of: GraphQLSchema) =>
  Object.values(of.getTypeMap()).flatMap((type) =>
    Object.values('getFields' in type ? type.getFields() : {}).flatMap((field) => [
      `${type.name}.${field.name}: ${field.type}`,
      ...(field.args ?? []).map((arg: any) => `${type.name}.${field.name}(${arg.name}: ${arg.type})`),
    ]),
  );

const answerTypesOf = (of: GraphQLSchema) =>
  Object.values(of.getTypeMap())
    .flatMap((type) => (isObjectType(type) || isInterfaceType(type) ? Object.values(type.getFields()) : []))
    .map((field) => getNamedType(field.type).name);

describe.skipIf(!hasHistory)('a client of', () => {
  let server: TestServer;
  beforeAll(async () => {
    server = await testServer();
    await server.save(...demoResources(Date.now(), 1, 3));
  });
  afterAll(() => server.close());

  it.each(FORMATS)('release %i finds all of its schema, with the same types and defaults', (format) => {
    const released = buildSchema([...releasedFiles(format, 'schema/schema.graphql').values()].join());
    expect(findBreakingChanges(released, schema)).toEqual([]);
    const dangerous = findDangerousChanges(released, schema);
    expect(dangerous.filter(({ type }) => !type.includes('_ADDED'))).toEqual([]);
    // A client may have a case for each value of an enum, or each member of a union, that it can be sent.
    const sent = new Set(answerTypesOf(released));
    const widened = dangerous.filter(({ type }) => /_(ENUM|UNION)$/.test(type));
    expect(widened.filter(({ description }) => sent.has(/ type (\w+)\.$/.exec(description)![1]!))).toEqual([]);
    // Those two let a type become stricter or looser where no client would break.
    const held = new Set(signaturesOf(schema));
    expect(signaturesOf(released).filter((signature) => !held.has(signature))).toEqual([]);
  });

  it.each(FORMATS)('release %i can still send its example operations', async (format) => {
    const files = releasedFiles(format, 'schema/operations');
    expect(files.size).toBeGreaterThanOrEqual(6);
    const fragments = new Map<string, string>();
    for (const text of files.values()) {
      for (const [whole, name] of text.matchAll(/^fragment (\w+) .*?^}/gms)) fragments.set(name!, whole);
    }
    for (const [path, own] of files) {
      // A file may use the fragments of another.
      let text = own;
      for (let lacking: string | undefined = ''; lacking !== undefined; ) {
        text += `\n${fragments.get(lacking) ?? ''}`;
        const used = [...text.matchAll(/\.\.\.(\w+)/g)].map(([, name]) => name!);
        lacking = used.find((name) => fragments.has(name) && !text.includes(`fragment ${name} `));
      }
      const document = parse(text);
      expect(validate(schema, document), path).toEqual([]);
      if (getOperationAST(document)?.operation !== 'query') continue;
      expect((await server.graphql(text)).errors, path).toBeUndefined();
    }
  });
});
