// Tells a file's format from its start. A doubtful file counts as FHIR, so that a damaged one is rejected, not skipped.
import { isObject, type Json } from '../../fhir/json.ts';
import { NotFhir } from '../notices.ts';
import { isResourceType } from '../xml/element-types.ts';

const NAMES_A_TYPE = /["'“]resourceType["'”]\s*:/;
const BEGINS_AS_JSON = /^(\[\s*)*(\{\s*("|\}|$)|\]|$)/;
const FHIR_NAMESPACE = /xmlns(:[\w.-]+)?\s*=\s*["']http:\/\/hl7\.org\/fhir/;
const FHIR_EXTENSION = /\.(json|ndjson|jsonl|xml)(\.gz)?$/i;

/**
 * Throws `NotFhir` for a file that is neither FHIR JSON nor FHIR XML. The extension of `name` only decides whether
 * other text that quotes FHIR counts as a damaged FHIR file.
 */
export function syntaxOf(head: Buffer, name: string): 'json' | 'xml' {
  if (head.toString('latin1', 0, 4) === 'PK\x03\x04' || head.toString('latin1', 257, 263).match(/^ustar[\0 ]/)) {
    throw new NotFhir('It is a ZIP or tar archive. Unpack it to import what it holds.');
  }
  const text = head.toString('utf8', 0, 2 ** 16).trimStart();
  if (text.startsWith('<') && isFhirXml(text)) return 'xml';
  if (BEGINS_AS_JSON.test(text)) return 'json';
  if (NAMES_A_TYPE.test(text)) {
    const lines = text.split('\n').filter((line) => line.trim());
    const objects = lines.filter((line) => /^\s*(\{|"\w+"\s*:)/.test(line));
    if (FHIR_EXTENSION.test(name) || /^(\[\s*)?\{/.test(text) || objects.length * 2 >= lines.length) return 'json';
  }
  if (FHIR_EXTENSION.test(name) && !text.startsWith('<') && /<\w+ value=/.test(text)) return 'xml';
  throw new NotFhir(`It is not FHIR ${text.startsWith('<') ? 'XML' : 'JSON, NDJSON or XML'}.`);
}

function isFhirXml(text: string): boolean {
  const markup = text.replace(/<!--.*?(-->|$)/gs, '');
  const [, root, attributes = ''] = /<(?:[\w.-]+:)?([A-Za-z][\w.-]*)([^>]*)/.exec(markup) ?? [];
  if (root === undefined) return text.startsWith('<?xml');
  if (/^(html|schema|stylesheet)$/i.test(root)) return false;
  return FHIR_NAMESPACE.test(markup) || (isResourceType(root) && !/xmlns="(?![^"]*fhir)[^"]+"/i.test(attributes));
}

/**
 * Inside one JSON document, an object is always followed by a comma or a closing bracket. So a line that holds an
 * object and is followed by anything else marks NDJSON, however broken the lines around it are.
 */
export function isNdjson(head: Buffer, isWholeFile: boolean): boolean {
  const firstEnd = head.indexOf(0x0a);
  if (firstEnd < 0 || firstEnd === head.length - 1) return false;
  const lines = head
    .toString()
    .split('\n', 10_000)
    .map((line) => line.trim())
    .filter(Boolean);
  return lines.some((line, i) => {
    if (!line.startsWith('{') || !line.endsWith('}') || (i > 0 && !NAMES_A_TYPE.test(line))) return false;
    const next = lines[i + 1];
    if (next !== undefined) return !/^[,\]}]/.test(next);
    return isWholeFile && i > 0 && !lines[0]?.startsWith('[') && isJson(line);
  });
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

/** Whether a valid JSON value was meant as FHIR, even if it lacks its `resourceType`. */
export function resemblesFhir(value: Json): boolean {
  return [value].flat(2).some((item) => {
    if (!isObject(item)) return false;
    if (item.resourceType !== undefined || isObject(item.resource) || Array.isArray(item.entry)) return true;
    return (
      isObject(item.code) || isObject(item.subject) || Object.keys(item).some((key) => /^resource_?type$/i.test(key))
    );
  });
}
