// What tells two results of one code apart: whose result it is, and where on the body it was taken.
import { hash } from 'node:crypto';
import { codingKey, type Distinction, identifies, readConcept, USUAL_UMBRELLA } from './codes.ts';
import { codeOf, listOf, objectOf, objectsOf, textOf } from './elements.ts';
import type { Json, JsonObject } from './json.ts';
import { isType, withoutVersion } from './references.ts';
import { words } from './text.ts';

/** One thing that a result points to. */
interface Mention {
  /** The resource type, or undefined where nothing states it. */
  readonly type: string | undefined;
  readonly identity: string;
  readonly name: string;
}

const PEOPLE = /^(Patient|RelatedPerson|Person|Group|Practitioner|PractitionerRole|FamilyMemberHistory)$/;
const PLACES = /^(BodyStructure|BodySite|Condition)$/;
/** The extension that names a fetus, a donor or a spouse by a code, under its R4 and STU3 URLs. */
const FOCUS_EXTENSION = /\/observation-(focusCode|focal-subject)$/;
/** A place without text or display is named by its code, so SNOMED's code for a fetus is listed too. */
const FETAL = /\b(fo?et(al|us)|twin|triplet|83418008)\b/;

/** The other person whom a result is about, such as a fetus or a donor. Undefined for the subject's own result. */
export function focusOf(observation: JsonObject): Distinction | undefined {
  if (observation.focus === undefined && observation.extension === undefined) return undefined;
  const subject = objectOf(observation.subject) ?? {};
  const others = objectsOf(observation.focus)
    .filter((focus) => !isSame(focus, subject))
    .flatMap((focus) => mentionOf(focus, observation) ?? []);
  const coded = objectsOf(observation.extension).flatMap(({ url, valueCodeableConcept }) =>
    valueCodeableConcept && FOCUS_EXTENSION.test(codeOf(url) ?? '') ? (placeOf(valueCodeableConcept) ?? []) : [],
  );
  // A focus of unknown type may be another person, so its result must not be taken for the subject's own.
  return distinctionOf([...others, ...coded].filter(({ type }) => type === undefined || PEOPLE.test(type)));
}

/** The place on the body that a result is about. Undefined if there is none, or it only says how it was taken. */
export function siteOf(observation: JsonObject): Distinction | undefined {
  const { bodySite, bodyStructure, focus, extension } = observation;
  if (!bodySite && !bodyStructure && !focus && !extension) return undefined;
  const mention = (reference: JsonObject): Mention | [] => mentionOf(reference, observation) ?? [];
  const structures = [
    ...objectsOf(bodyStructure),
    ...objectsOf(extension).flatMap(({ url, valueReference }) =>
      /[/.](bodySite|bodyStructure|body-site-instance)$/.test(codeOf(url) ?? '') ? objectsOf(valueReference) : [],
    ),
  ];
  const places = [
    ...listOf(bodySite).flatMap((concept) => placeOf(concept) ?? []),
    ...structures.flatMap(mention),
    ...objectsOf(focus)
      .flatMap(mention)
      .filter(({ type }) => PLACES.test(type ?? '')),
  ];
  if (places.length === 0) return undefined;
  const said = words(places.map(({ name }) => name).join(' '));
  // A pulse is the same pulse at either arm, but a fetal heart is not the mother's.
  if (isVitalSign(observation) && !FETAL.test(said)) return undefined;
  const sides = (['left', 'right'] as const).filter((side) => SIDES[side].test(said));
  const site = distinctionOf(places);
  return site && sides.length === 1 ? { ...site, side: sides[0] } : site;
}

const SIDES = {
  left: /\b(left|lt|links|linke[mnrs]?|gauche|izquierd[ao]|sinistr[ao]|esquerd[ao])\b|^(os$|l )/,
  right: /\b(right|rt|rechts|rechte[mnrs]?|droite?|derech[ao]|destr[ao]|direit[ao])\b|^(od$|r )/,
};

/** https://hl7.org/fhir/R4/observation-vitalsigns.html */
const VITAL_SIGNS = new Set([
  USUAL_UMBRELLA,
  ...'85353-1 9279-1 8867-4 2708-6 59408-5 8310-5 8302-2 9843-4 29463-7 39156-5 85354-9 55284-4 8480-6 8462-4'
    .split(' ')
    .map((code) => `http://loinc.org|${code}`),
]);

function isVitalSign({ category, code }: JsonObject): boolean {
  return (
    listOf(category).some((each) => readConcept(each).coding.some((coding) => coding.code === 'vital-signs')) ||
    readConcept(code).coding.some((coding) => VITAL_SIGNS.has(codingKey(coding)))
  );
}

/** A place is identified by its codings, or else by its words. Extensions add qualifiers, such as its side. */
function placeOf(element: Json): Mention | undefined {
  const qualifiers = objectsOf(objectOf(element)?.extension).map(
    (each) => each.valueCodeableConcept ?? each.valueCoding,
  );
  const parts = [element, ...qualifiers].map(readConcept).flatMap(({ coding, text }) => {
    const keys = coding.filter(identifies).map(codingKey).sort();
    const name = text ?? coding.find(({ display }) => display)?.display ?? coding.find(identifies)?.code;
    return name ? { identity: keys.length > 0 ? keys : words(name) || name, name } : [];
  });
  const structures = objectsOf(objectOf(element)?.extension).flatMap(({ valueReference }) =>
    objectsOf(valueReference).flatMap((reference) => mentionOf(reference, {}) ?? []),
  );
  const all = [...parts, ...structures];
  if (all.length === 0) return undefined;
  const identity = JSON.stringify(all.map((each) => each.identity));
  return { type: undefined, identity, name: all.map(({ name }) => name).join(', ') };
}

function mentionOf(target: JsonObject, observation: JsonObject): Mention | undefined {
  const reference = referenceOf(target);
  const contained = objectsOf(observation.contained).find(({ id }) => `#${id}` === reference);
  const identifier = identifierOf(target);
  const display = textOf(target.display);
  const types = [
    codeOf(contained?.resourceType),
    reference?.includes('?') ? reference.split('?')[0] : reference?.split('/').at(-2),
    codeOf(target.type)?.split('/').at(-1),
  ];
  const type = types.find((each) => each && isType(each));
  const name = display ?? nameOfContained(contained) ?? reference ?? codeOf(objectOf(target.identifier)?.value) ?? type;
  if (name === undefined) return undefined;
  // A contained resource's id means nothing outside its Observation, so its content tells two of them apart.
  const identity = contained
    ? JSON.stringify({ ...contained, meta: undefined, text: undefined })
    : (reference ?? identifier ?? (words(name) || name));
  return { type, identity, name };
}

function nameOfContained(resource: JsonObject | undefined): string | undefined {
  if (!resource) return undefined;
  const { text, given, family } = objectOf(resource.name) ?? {};
  const personal = textOf(text) ?? [given, family].flatMap(listOf).map(textOf).join(' ');
  const described = [resource.location, resource.bodySite, resource.code, resource.relationship].flatMap(listOf);
  return personal || (textOf(resource.description) ?? described.map(placeOf).find(Boolean)?.name);
}

function referenceOf({ reference }: JsonObject): string | undefined {
  return withoutVersion(codeOf(reference) ?? '') || undefined;
}

function identifierOf({ identifier }: JsonObject): string | undefined {
  const { system, value } = objectOf(identifier) ?? {};
  return codeOf(value) && JSON.stringify([codeOf(system), codeOf(value)]);
}

function isSame(a: JsonObject, b: JsonObject): boolean {
  const [first, second] = [referenceOf(a), referenceOf(b)];
  if (first && second) return first === second;
  return identifierOf(a) !== undefined && identifierOf(a) === identifierOf(b);
}

/** The name is stored in the index as part of each label, so it must be short. */
const LONGEST_NAME = 100;

function distinctionOf(mentions: readonly Mention[]): Distinction | undefined {
  if (mentions.length === 0) return undefined;
  const identities = [...new Set(mentions.map(({ identity }) => identity))].sort();
  const whole = [...new Set(mentions.map(({ name }) => name))].join(', ');
  const name = whole.length > LONGEST_NAME ? `${whole.slice(0, LONGEST_NAME - 1)}…` : whole;
  return { key: digestOf(JSON.stringify(identities)), name: name.replace(/[\p{Cc}\p{Cs}]/gu, ' ') };
}

/** A short base64url digest. Digests are only compared within one person's results, where 96 bits are plenty. */
export function digestOf(text: string): string {
  return hash('sha256', text, 'base64url').slice(0, 16);
}
