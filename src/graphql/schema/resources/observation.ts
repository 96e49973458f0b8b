import { readConcept } from '../../../fhir/codes.ts';
import { formatInstant } from '../../../fhir/dates.ts';
import { effectiveTime, UNDATED } from '../../../fhir/effective-time.ts';
import { objectsOf } from '../../../fhir/elements.ts';
import { at } from '../../../fhir/errors.ts';
import type { JsonObject } from '../../../fhir/json.ts';
import { memberIds, memberReferences, related, statusOf } from '../../../fhir/measurements.ts';
import { parseToken } from '../../../fhir/search/values.ts';
import { FoundObservation, type StoredResource } from '../../../service/stored-resource.ts';
import { withCopiesCounted } from '../../look-ahead.ts';
import { builder, type ObjectType } from '../builder.ts';
import { TOKENS } from '../descriptions.ts';
import { Annotation, CodeableConcept, Identifier, Period, Reference } from '../elements/data-types.ts';
import {
  CODE,
  dataType,
  ELEMENT,
  type Elements,
  elementFields,
  MODIFIABLE,
  many,
  one,
  TEXT,
} from '../elements/elements.ts';
import { resourceFields } from '../elements/stored-fields.ts';
import { Timing } from '../elements/timing.ts';
import { type Component as ComponentShape, HasValue } from './result-fields.ts';
import { queryById } from './stored-query.ts';

const Component = builder.objectRef<ComponentShape>('ObservationComponent').implement({
  description: 'One of several values that were taken together, such as the systolic half of a blood pressure.',
  interfaces: [HasValue],
  fields: (t) => elementFields(t, ({ component }) => component, { ...ELEMENT, ...MODIFIABLE }),
});

const Trigger = dataType('ObservationTriggeredBy', 'R5: an earlier result that led to this one.', () => ({
  ...MODIFIABLE,
  observation: one(Reference, 'The earlier Observation.'),
  type: one(CODE, '`reflex`, `repeat` or `re-run`.'),
  reason: one(TEXT, 'Why it led to this one.'),
}));

const ELEMENTS: Elements = {
  identifier: many(Identifier, "The senders' own identifiers for it."),
  basedOn: many(Reference, 'The orders or plans that it answers.'),
  partOf: many(Reference, 'The procedures or other events that it was taken during.'),
  status: one(
    CODE,
    'Such as `preliminary`, `final` or `entered-in-error`. It is no enum, as senders use codes of their own.',
    (observation) => statusOf(observation) ?? observation.status,
  ),
  category: many(CodeableConcept, 'Its broad kinds, such as `vital-signs` or `laboratory`.'),
  subject: one(Reference, 'Whose record it belongs to: usually a Patient.'),
  focus: many(Reference, 'What was observed, where that is not the subject: a fetus, say.'),
  encounter: one(
    Reference,
    "The visit or stay that it belongs to, or STU3's `context`.",
    (o) => o.encounter ?? o.context,
  ),
  effectiveDateTime: one(CODE, 'When the value held, as it was written: a date, perhaps with a time.'),
  effectivePeriod: one(Period, 'When the value held, where that is a stretch of time.'),
  effectiveTiming: one(Timing, 'When the value held, where that is a schedule.'),
  effectiveInstant: one(CODE, 'When the value held, where that is an exact instant.'),
  issued: one(CODE, 'When this version of the result was released.'),
  performer: many(Reference, 'Who answers for the result.'),
  note: many(Annotation, "Remarks on it, or STU3's `comment`.", (o) => o.note ?? o.comment),
  bodySite: one(CodeableConcept, 'Where on the body it was taken.'),
  method: one(CodeableConcept, 'How it was taken.'),
  specimen: one(Reference, 'The sample that was tested.'),
  device: one(Reference, 'The instrument that gave the value.'),
  hasMember: many(Reference, "The results of this panel, or STU3's `related` of that type.", memberReferences),
  derivedFrom: many(
    Reference,
    "What it was worked out from, or STU3's `related` of that type.",
    (o) => o.derivedFrom ?? related(o, 'derived-from'),
  ),
  instantiatesCanonical: one(CODE, 'R5: the URL of the definition that it follows.'),
  instantiatesReference: one(Reference, 'R5: the definition that it follows.'),
  triggeredBy: many(Trigger, 'R5: the results that led to this one.'),
  bodyStructure: one(Reference, 'R5: where on the body it was taken, as a resource.'),
};

function withCode(components: readonly JsonObject[], values: readonly string[]): readonly JsonObject[] {
  if (values.length === 0) return components;
  const tokens = at('code', () => values.map(parseToken));
  return components.filter((component) =>
    readConcept(component.code).coding.some(({ system = '', code }) =>
      tokens.some((token) => (token.system ?? system) === system && (token.code ?? code) === code),
    ),
  );
}

export const Observation: ObjectType<StoredResource> = builder.objectRef<StoredResource>('Observation');

builder.objectType(Observation, {
  description: "One measurement or finding, with FHIR R4's elements under their JSON names.",
  interfaces: [HasValue],
  fields: (t) => ({
    ...resourceFields(t, ELEMENTS),
    component: t.field({
      type: [Component],
      description: 'Its parts, where it holds several values.',
      args: {
        code: t.arg.stringList({
          description: `Keeps only those with one of these codes. ${TOKENS} An empty list is no filter.`,
        }),
      },
      resolve: (observation, { code }) =>
        withCode(objectsOf(observation.exact.component), code ?? []).map((component) => ({ observation, component })),
    }),
    time: t.string({
      nullable: true,
      description:
        'The instant by which it is ordered, in UTC with milliseconds: from `effective[x]`, else `issued`. Null if it is undated.',
      resolve(observation) {
        const { time } = observation instanceof FoundObservation ? observation : effectiveTime(observation.resource);
        return time === UNDATED ? null : formatInstant(time);
      },
    }),
    members: t.field({
      type: [Observation],
      description: 'Those Observations of `hasMember` that are stored here and have the same subject.',
      resolve(panel, _, context, info) {
        // Most Observations have no members, and a promise for each would slow a large answer.
        if (memberIds(panel.resource).length === 0) return [];
        return context.service.members(panel).then((members) => withCopiesCounted(members, context, info));
      },
    }),
  }),
});

queryById('observation', Observation);
