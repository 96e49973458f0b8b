import type { estypes } from '@elastic/elasticsearch';
import type { IndexEntry } from '../../../fhir/index-entry.ts';
import type { TokenTest } from '../../../fhir/search/condition.ts';
import { addMeasurementFields, MEASUREMENT_MAPPINGS } from '../measurements/measurement-fields.ts';
import { addFactFields, FACT_MAPPINGS } from './fact-fields.ts';

// Most fields are only ever tested on one subject's few documents, and so need no inverted index.
const column = (type: 'keyword' | 'long'): estypes.MappingProperty => ({ type, index: false });

export const MAPPINGS: estypes.MappingTypeMapping = {
  dynamic: 'strict',
  _routing: { required: true },
  // No source is kept, since MongoDB has the resources and every answer comes from doc values.
  _source: { enabled: false },
  properties: {
    subject: { type: 'keyword' },
    normalized_code: { type: 'keyword' },
    time: { type: 'long' },
    tokens: { type: 'keyword', doc_values: false },
    id: column('keyword'),
    version: column('long'),
    label: { type: 'keyword' },
    start: column('long'),
    end: column('long'),
    // A search of the whole store for what changed lately must not read every document.
    last_updated: { type: 'long' },
    members: { type: 'keyword' },
    report: column('keyword'),
    ...FACT_MAPPINGS,
    ...MEASUREMENT_MAPPINGS,
  },
};

/** The order of the documents on disk. A search in this order stops as soon as it has its hits. */
export const INDEX_ORDER = { subject: 'asc', label: 'asc', time: 'desc' } as const;

/** Escapes the subject, since a search separates routing values with commas and a subject's URL may hold one. */
export function routingOf(subject: string): string {
  return encodeURIComponent(subject) || '-';
}

/** Each token is indexed in three forms, so that any search for it is one term. */
export function termOf({ field, system, code }: Omit<TokenTest, 'kind'>): string {
  if (code === undefined) return `${field}>${system ?? ''}`;
  return system === undefined ? `${field}=${code}` : `${field}|${system}\t${code}`;
}

export function documentOf(entry: IndexEntry, version: number): Record<string, unknown> {
  const { id, subject, code, label, time, start, end, lastUpdated, members, report } = entry;
  const tokens: string[] = [];
  for (const [field, system, code] of entry.tokens) {
    tokens.push(termOf({ field, system, code }), termOf({ field, code }), termOf({ field, system }));
  }
  const document: Record<string, unknown> = {
    id,
    version,
    subject,
    normalized_code: code,
    label,
    time,
    start,
    end,
    last_updated: lastUpdated,
    tokens,
    report,
  };
  if (members.length > 0) document.members = members;
  addFactFields(document, entry.facts);
  addMeasurementFields(document, entry);
  return document;
}
