import type { Readable } from 'node:stream';
import { LastnError } from '../../fhir/errors.ts';
import type { Json } from '../../fhir/json.ts';
import { NotFhir, type Notices, orReject, Unreadable } from '../notices.ts';
import { declaredEncoding, parseFhirXml } from '../xml/fhir-xml.ts';
import { ByteStream } from './byte-stream.ts';
import { EncodedText } from './encodings.ts';
import { isNdjson, resemblesFhir, syntaxOf } from './format.ts';
import { decompressed } from './gzip.ts';
import { jsonValuesOf } from './json-values.ts';
import { linesOf } from './lines.ts';
import { type InputFile, whyUnreadable } from './sources.ts';

/** The content of a JSON or XML file, or of one line of NDJSON. */
export interface Document {
  readonly value: Json;
  readonly place: string;
}

export interface FileReading {
  readonly documentBytes: number;
  readonly resourceBytes: number;
  readonly notices: Notices;
  /** Called with the number of bytes read from the file, before decompression. */
  advance(bytes: number): void;
}

const HEAD_BYTES = 2 ** 16;
/** An exported line holds a type, an id and a version beyond what the resource limit counts. */
const LINE_ALLOWANCE = 512;
/** NDJSON that begins with this many lines of other JSON is a log of something else. */
const MOST_FOREIGN_LINES = 1000;

/** The documents of a file. Whatever is wrong with the file goes to the notices. */
export async function* documentsOf(source: InputFile, reading: FileReading): AsyncGenerator<Document> {
  const { name, named } = source;
  const { notices } = reading;
  const stream = source.open();
  try {
    const text = await EncodedText.of(await decompressed(new ByteStream(chunksOf(stream, reading))));
    yield* read(text, name, reading);
    if (text.guessed)
      notices.warning(`${name} is not UTF-8, and was read as Windows-1252. Check its accents and units.`);
  } catch (error) {
    if (error instanceof NotFhir) notices[named ? 'rejected' : 'skipped'](name, error.message);
    else if (error instanceof Unreadable) notices.rejected(error.line ? `${name}:${error.line}` : name, error.message);
    else if (error instanceof LastnError) notices.rejected(name, error.message);
    else throw error;
  } finally {
    stream.destroy();
  }
}

async function* chunksOf(stream: Readable, reading: FileReading): AsyncGenerator<Buffer> {
  try {
    for await (const chunk of stream) {
      reading.advance(chunk.length);
      yield chunk;
    }
  } catch (error) {
    throw new Unreadable(whyUnreadable(error));
  }
}

async function* read(text: EncodedText, name: string, reading: FileReading): AsyncGenerator<Document> {
  const { bytes } = text;
  const { documentBytes, resourceBytes, notices } = reading;
  const tooLarge = (): never => {
    const limit = `${documentBytes} bytes (LASTN_MAX_DOCUMENT_BYTES)`;
    throw new Unreadable(`The document is larger than the limit of ${limit}. NDJSON has no such limit.`);
  };
  let syntax: 'json' | 'xml';
  try {
    syntax = syntaxOf(await bytes.peek(HEAD_BYTES), name);
  } catch (error) {
    bytes.throwFailure();
    throw error;
  }
  if (syntax === 'json') {
    const longestFirstLine = Math.max(documentBytes, resourceBytes + LINE_ALLOWANCE);
    if (isNdjson((await bytes.peekLines(3, longestFirstLine)) ?? tooLarge(), bytes.exhausted)) {
      return yield* readLines(text, name, reading);
    }
  }
  const whole = (await bytes.whole(documentBytes)) ?? tooLarge();
  const content = text.decode(whole, syntax === 'xml' ? declaredEncoding(whole) : undefined);
  if (!content.trim()) throw new NotFhir('It is empty.');
  if (syntax === 'xml') return yield { value: parseFhirXml(content), place: name };

  const values = jsonValuesOf(content);
  if (values.every((each) => 'value' in each && !resemblesFhir(each.value))) throw otherJson();
  for (const each of values) {
    const place = each.line === undefined ? name : `${name}:${each.line + 1}`;
    if ('value' in each) yield { value: each.value, place };
    else notices.rejected(place, each.fault);
  }
}

async function* readLines(text: EncodedText, name: string, reading: FileReading): AsyncGenerator<Document> {
  const { resourceBytes, notices } = reading;
  /** The places of the lines read so far. It becomes undefined once a line resembles FHIR. */
  let foreign: string[] | undefined = [];
  for await (const lines of linesOf(text.bytes, resourceBytes + LINE_ALLOWANCE)) {
    for (const { number, bytes } of lines) {
      const place = `${name}:${number}`;
      if (!bytes) {
        notices.rejected(
          place,
          `The line is longer than the limit of ${resourceBytes} bytes (LASTN_MAX_RESOURCE_BYTES).`,
        );
        continue;
      }
      const line = orReject(notices, place, () => text.decode(bytes).trim());
      for (const each of line ? jsonValuesOf(line) : []) {
        if ('fault' in each) notices.rejected(place, each.fault);
        else if (foreign && !resemblesFhir(each.value)) {
          if (foreign.push(place) === MOST_FOREIGN_LINES) throw otherJson();
        } else {
          // The file is FHIR after all, so the earlier lines are rejected like any other value that is no resource.
          if (foreign) yield* foreign.map((earlier) => ({ value: null, place: earlier }));
          foreign = undefined;
          yield { value: each.value, place };
        }
      }
    }
  }
  if (foreign?.length) throw otherJson();
}

function otherJson(): NotFhir {
  return new NotFhir('It is JSON, but not FHIR: it has no "resourceType".');
}
