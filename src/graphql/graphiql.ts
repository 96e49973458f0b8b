import { readdir, readFile } from 'node:fs/promises';
import { concatAST, type DocumentNode, Kind, parse, separateOperations } from 'graphql';
import type { HttpReply, HttpRequest } from '../http/messages.ts';
import { START_GRAPHIQL } from './graphiql-start.ts';

// Two levels up is the package's root, from src/graphql and from dist/graphql alike.
const OPERATIONS = new URL('../../schema/operations/', import.meta.url);

const HEADERS = {
  'content-type': 'text/html; charset=utf-8',
  // The same URL gives JSON to a client that asks for it.
  'cache-control': 'no-store',
  'content-security-policy':
    "default-src 'none'; script-src 'unsafe-inline' blob:; worker-src blob:; style-src 'unsafe-inline'; " +
    "img-src data:; font-src data:; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
};

export function asksForGraphiql({ method, headers }: Pick<HttpRequest, 'method' | 'headers'>): boolean {
  return method === 'GET' && (headers.accept?.includes('text/html') ?? false);
}

let page: Promise<Buffer> | undefined;

/** Serves the same page for every URL, so that nothing in a link can become markup. */
export async function graphiqlReply(): Promise<HttpReply> {
  page ??= renderPage();
  return { status: 200, headers: HEADERS, body: await page, operation: 'graphiql' };
}

async function renderPage(): Promise<Buffer> {
  // The package is 9 MB, so it is loaded only when someone opens GraphiQL.
  const { renderGraphiQL } = await import('@graphql-yoga/render-graphiql');
  const title = 'fhir-lastn';
  const options = {
    title,
    defaultTabs: (await exampleOperations()).map((query) => ({ query })),
    defaultEditorToolsVisibility: 'variables',
    isHeadersEditorEnabled: true,
    // A token must not outlive the tab.
    shouldPersistHeaders: false,
  };
  // The renderer does not escape its options, and has no hook for our own start script.
  const start = /YogaGraphiQL\.renderYogaGraphiQL(\(\s*window\.document\.querySelector\('#root'\),)\s*\{.*\}/;
  const escaped = JSON.stringify(options).replaceAll('<', '\\u003c');
  return Buffer.from(renderGraphiQL({ title }).replace(start, (_, root) => `(${START_GRAPHIQL})${root} ${escaped}`));
}

/** Returns the text of each file that holds an operation, followed by the fragments that it uses from other files. */
export async function exampleOperations(): Promise<string[]> {
  const names = (await readdir(OPERATIONS)).filter((name) => name.endsWith('.graphql'));
  names.sort(new Intl.Collator('en', { numeric: true }).compare);
  const files = await Promise.all(names.map(async (name) => parse(await readFile(new URL(name, OPERATIONS), 'utf8'))));
  const complete = separateOperations(concatAST(files));
  return files.flatMap((file) => {
    const operations = file.definitions.filter((definition) => definition.kind === Kind.OPERATION_DEFINITION);
    const needed = new Set(operations.flatMap(({ name }) => complete[name?.value ?? '']?.definitions ?? []));
    const borrowed = [...needed].filter((definition) => !file.definitions.includes(definition));
    return operations.length > 0 ? [file.loc?.source.body.trim(), ...borrowed.map(textOf)].join('\n\n') : [];
  });
}

function textOf({ loc }: DocumentNode['definitions'][number]): string | undefined {
  return loc?.source.body.slice(loc.start, loc.end);
}
