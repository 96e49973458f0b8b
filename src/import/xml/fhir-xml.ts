import { SaxesParser } from 'saxes';
import { invalid, LastnError } from '../../fhir/errors.ts';
import type { Json } from '../../fhir/json.ts';
import { Unreadable } from '../notices.ts';
import { Narrative, XHTML } from './narrative.ts';
import { OpenElement } from './open-element.ts';

const FHIR = 'http://hl7.org/fhir';
const NO_DATA = ['http://www.w3.org/2000/xmlns/', 'http://www.w3.org/2001/XMLSchema-instance'];
/** The parser's work for a tag grows with its depth. The nesting limit of each resource is checked later. */
const MOST_LEVELS = 1000;

export function declaredEncoding(document: Buffer): string | undefined {
  return /^\s*<\?xml[^>]*\sencoding\s*=\s*["']([^"']+)/.exec(document.toString('latin1', 0, 1024))?.[1];
}

/** Converts FHIR XML to FHIR JSON. Decimals stay as written, and elements that R4 does not know are kept. */
export function parseFhirXml(xml: string): Json {
  const parser = new SaxesParser({ xmlns: true });
  const document = OpenElement.document();
  const open: OpenElement[] = [];
  const current = (): OpenElement => open.at(-1) ?? document;
  let narrative: Narrative | undefined;

  parser.on('error', ({ message }) => {
    throw invalid(`This is not well-formed XML: ${message.replace(/^\d+:\d+: /, '')}`);
  });
  parser.on('doctype', () => {
    throw invalid('FHIR XML must not have a DOCTYPE, and entities are never expanded.');
  });
  parser.on('opentag', (tag) => {
    if (open.length + (narrative?.depth ?? 0) === MOST_LEVELS) {
      throw invalid(`The XML is nested more than ${MOST_LEVELS} levels deep.`);
    }
    if (open.length === 0 && tag.uri !== FHIR) throw invalid(`<${tag.name}> is not in FHIR's namespace, "${FHIR}".`);
    if (!narrative && tag.local === 'div') narrative = new Narrative();
    if (narrative) return narrative.open(tag, tag.uri === FHIR || !tag.uri ? XHTML : tag.uri);
    const element = current().open(tag.uri === FHIR ? tag.local : tag.name);
    for (const { name, uri, value } of Object.values(tag.attributes)) {
      if (!NO_DATA.includes(uri)) element.attribute(name, value);
    }
    open.push(element);
  });
  parser.on('closetag', (tag) => {
    if (narrative) {
      narrative.close(tag);
      if (narrative.depth > 0) return;
      current().add('div', { value: narrative.markup });
      narrative = undefined;
    } else {
      const element = open.pop();
      if (element) current().close(element);
    }
  });
  const onText = (text: string): void => {
    if (narrative) narrative.text(text);
    else if (text.trim()) current().text += text;
  };
  parser.on('text', onText);
  parser.on('cdata', onText);
  parser.on('comment', (text) => narrative?.comment(text));

  // XML allows nothing before its declaration, but templates and editors put blank lines there.
  const trimmed = xml.trimStart();
  try {
    parser.write(trimmed).close();
    return document.occurrence().value;
  } catch (error) {
    if (!(error instanceof LastnError)) throw error;
    const blankLines = xml.slice(0, xml.length - trimmed.length).split('\n').length - 1;
    throw new Unreadable(error.message, parser.line + blankLines);
  }
}
