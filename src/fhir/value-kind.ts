// Classifies what a result's value says about the patient. The index stores the kind, so no setting may affect it.
import { type Coding, type Concept, identifies, readConcept } from './codes.ts';
import { isPresent, numberOf, objectOf, objectsOf, textOf } from './elements.ts';
import { readInterpretation, readWords, SNOMED, sendersFlags, worstOf } from './interpretations.ts';
import type { JsonObject } from './json.ts';
import { memberReferences, quantityOf } from './measurements.ts';

/** Ordered from least to most informative. A result has the highest kind among its own value and its components'. */
const KINDS = ['none', 'remark', 'other', 'number'] as const;

/**
 * - `none`: no value, or only a code for "absent" or "not performed". A note does not make up for that.
 * - `remark`: text with no digit, no flag and no known meaning, such as "not done, haemolysed".
 * - `number`: a quantity, range or ratio, or text that is only a number.
 * - `other`: any other value, a panel of members, or a sender's flag that stands in place of a value.
 */
export type ValueKind = (typeof KINDS)[number];

export function valueKindOf(observation: JsonObject): ValueKind {
  const own = kindOf(observation);
  if (own === 'number') return own;
  const kinds = [own, ...objectsOf(observation.component).map(kindOf)];
  if (memberReferences(observation).length > 0) kinds.push('other');
  return KINDS.findLast((kind) => kinds.includes(kind)) ?? 'none';
}

/** The kind of an Observation's own value, or of one component's. */
export function kindOf(holder: JsonObject): ValueKind {
  const written = writtenKindOf(holder);
  if (written === 'number' || written === 'other') return written;
  const flags = sendersFlags(holder);
  if (flags.length === 0) return written;
  const flag = worstOf(flags.map(readInterpretation));
  if (flag && flag.severity !== 'NORMAL') return 'other';
  // Some senders put "normal" on whatever they did not flag, including the tests that they could not do.
  if (saysUnmeasured(holder)) return written;
  if (written === 'remark') return 'other';
  return flag && flag.level !== 'NORMAL' ? 'other' : 'remark';
}

/** Whether an Observation or component states, in words or by a code, that there is no result. */
export function saysUnmeasured(holder: JsonObject): boolean {
  const written = writtenKindOf(holder);
  if (written === 'none')
    return isPresent(holder.dataAbsentReason) || isAbsence(readConcept(holder.valueCodeableConcept));
  return written === 'remark' && UNMEASURED.test(wordsOf(holder));
}

const OTHER_VALUES = ['Boolean', 'SampledData', 'Time', 'DateTime', 'Period', 'Attachment', 'Reference'].map(
  (type) => `value${type}`,
);

function writtenKindOf(holder: JsonObject): ValueKind {
  if (numberOf(quantityOf(holder)?.value) !== undefined) return 'number';
  const { low, high } = objectOf(holder.valueRange) ?? {};
  const amounts = [low, high, objectOf(holder.valueRatio)?.numerator];
  if (amounts.some((amount) => numberOf(objectOf(amount)?.value) !== undefined)) return 'number';
  if (OTHER_VALUES.some((name) => isPresent(holder[name]))) return 'other';

  const concept = readConcept(holder.valueCodeableConcept);
  if (isAbsence(concept)) return 'none';
  if (FAILED_SPECIMEN.test(wordsOf(holder))) return 'remark';
  if (concept.coding.some((coding) => identifies(coding) || OFF_SCALE_CODES.test(coding.code ?? ''))) return 'other';
  if (readConcept(holder.dataAbsentReason).coding.some(({ code = '' }) => OFF_SCALE_CODES.test(code))) return 'other';
  const text = wordsOf(holder);
  if (!text) return 'none';
  if (/\p{Nd}/u.test(text)) return /^[<>=≤≥ ]*[-+]?[\d.,]+$/.test(text) ? 'number' : 'other';
  return hasKnownMeaning(text) ? 'other' : 'remark';
}

/** A value that is given in words: a string, or a concept's text. */
export function wordsOf(holder: JsonObject): string {
  const { text, coding } = readConcept(holder.valueCodeableConcept);
  const written = [textOf(holder.valueString), text, ...coding.map(({ display }) => display)];
  const found = written.find((each) => each?.trim());
  // Senders also use types that an Observation does not have, such as `valueDecimal`.
  const isOther = (name: string): boolean => /^value[A-Z]/.test(name) && textOf(holder[name]) !== undefined;
  return (found ?? textOf(holder[Object.keys(holder).find(isOther) ?? '']) ?? '').trim();
}

/** These codes share a system with those for "unknown", but do report a result: beyond the scale, or a trace. */
const OFF_SCALE_CODES = /^([PN]INF|TRC|(positive|negative)-infinity)$/;
/** These codes share a system with those for "unknown", but only say that the value is in the text. */
const SEE_TEXT_CODES = /^(OTH|UNC|as-text)$/;
/** Not done, not performed, test not done, unknown, insufficient specimen, and specimen unsatisfactory. */
const SNOMED_ABSENCES = new Set(['385660001', '262008008', '373121007', '261665006', '281268007', '125154007']);
const ABSENCE_NAME =
  /^((test|procedure) )?(not (done|performed|tested|measured|available)|cancell?ed|pending)( \(.*\))?$/i;

/** Whether a coded value stands for "absent" or "not performed". SNOMED's "Absent" does not: it is a finding. */
function isAbsence({ coding }: Concept): boolean {
  const coded = coding.filter(({ code }) => code !== undefined);
  const isUnknown = (each: Coding): boolean =>
    !identifies(each) && !OFF_SCALE_CODES.test(each.code ?? '') && !SEE_TEXT_CODES.test(each.code ?? '');
  const isNotDone = ({ system, code = '', display = '' }: Coding): boolean =>
    (system === SNOMED && SNOMED_ABSENCES.has(code)) || code === 'not-performed' || ABSENCE_NAME.test(display.trim());
  // "Unknown" beside a real code only says that one code system has no word for it.
  return coded.length > 0 && (coded.every(isUnknown) || coded.some(isNotDone));
}

const UNMEASURED =
  /\b(not (done|performed|tested|measured|run|received|collected|available|sufficient)|(sample|specimen) too small|small (sample|specimen)|clumps|(un|not )able to|cancell?ed|pending|to follow|ha?emoly[sz]\w*|clotted|insufficient|unsuitable|rejected|contaminated|invalid|refused|qns|tnp)\b/i;
/** These are remarks even where they come with a code. Each is also `UNMEASURED`. */
const FAILED_SPECIMEN =
  /^((sample|specimen) (rejected|contaminated|clotted|insufficient|unsuitable|ha?emoly[sz]ed)|ha?emoly[sz]ed|quantity not sufficient|invalid( result)?|refused|qns|tnp)( \((finding|qualifier value)\))?$/i;
const OFF_SCALE =
  /^(hi|lo|\++|-)$|[<>≤≥]|\b(too (high|numerous|many)|too low to|tntc|off.scale|(above|below|exceeds?|beyond) .{0,30}(range|limit|detection|linearity|l?lo[dq])|blq|(grossly|markedly|extremely) (elevated|raised|high|low)|un(detectable|recordable))\b/i;
const FINDING =
  /\b(pos(itiv[eo]?)?|neg(ativ[eo]?)?|(un)?detected|detectable|(non.?)?reactive|present|absent|nil|none( seen)?|trace|few|rare|occasional|small|moderate|many|large|numerous|growth|normal|equivocal|indeterminate|borderline|resistant|susceptible)\b/i;

function hasKnownMeaning(text: string): boolean {
  const flag = readWords(text);
  if (flag?.severity === 'CRITICAL' || OFF_SCALE.test(text) || /^(positive|reactive|detected)\b/i.test(text))
    return true;
  // In "volume too low, not done" and "clot present, rejected", the finding is about the specimen.
  return !UNMEASURED.test(text) && (flag !== undefined || FINDING.test(text));
}
