import { objectOf } from '../elements.ts';
import { parseSubject } from '../references.ts';
import { subjectTypeOf } from '../subject.ts';
import { allOf, anyOf, type Condition, not, oneOf } from './condition.ts';
import type { SearchParameter } from './parameter.ts';
import { indexReferenceIdentifier, matchReferenceIdentifier } from './short-terms.ts';
import { unescapeValue } from './values.ts';

/** This token marks an Observation whose subject has an identifier, and is known not to be a Patient. */
const OTHER_TYPE = 'subject:other-type';
const IS_PATIENT: Condition = not({ kind: 'token', field: OTHER_TYPE, code: 'true' });

export const subject: SearchParameter = {
  name: 'subject',
  type: 'reference',
  references: (observation) => observation.subject,
  indexShort(observation, terms) {
    const reference = objectOf(observation.subject);
    if (!reference?.identifier) return;
    indexReferenceIdentifier('subject', reference, terms);
    if (subjectTypeOf(reference) !== 'Patient') terms.token([OTHER_TYPE, '', 'true']);
  },
  match: (value, { baseUrls }) => oneOf('subject', [parseSubject(unescapeValue(value), baseUrls)]),
  modifiers: { identifier: (value) => matchReferenceIdentifier('subject', value) },
  present: anyOf([not(oneOf('subject', [''])), { kind: 'token', field: 'subject:identifier' }]),
};

export const patient: SearchParameter = {
  name: 'patient',
  type: 'reference',
  references: subject.references,
  match: subject.match,
  modifiers: { identifier: (value) => allOf([matchReferenceIdentifier('subject', value), IS_PATIENT]) },
  present: subject.present,
};
