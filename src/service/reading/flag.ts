// Combines everything that says whether a result is normal into one flag.
import { type Concept, readConcept } from '../../fhir/codes.ts';
import { isPresent, listOf } from '../../fhir/elements.ts';
import {
  type Interpretation,
  isUndecided,
  LEVELS,
  readHl7Code,
  readInterpretation,
  sendersFlags,
  worstOf,
} from '../../fhir/interpretations.ts';
import type { JsonObject } from '../../fhir/json.ts';
import { kindOf, saysUnmeasured, wordsOf } from '../../fhir/value-kind.ts';
import type { Assessment } from '../ranges/assessment.ts';
import { tellsOfFinding } from './worded-values.ts';

export interface Flag extends Interpretation {
  /** Whether only the sender's own flag makes it this severe. */
  readonly reported: boolean;
}

/** What is known of one value: an Observation's own, or a component's. */
export interface Reading {
  readonly holder: JsonObject;
  readonly assessment: Assessment | null;
  /** What a coded or worded value means, by its own ranges or by a definition. */
  readonly verdicts: readonly Interpretation[];
  /** Something speaks against "normal" without deciding the matter, such as a range that may not be the patient's. */
  readonly doubted: boolean;
  /** A modifier extension may change what the value means. */
  readonly modified: boolean;
}

/** The most severe flag of a value and its components. Null does not mean normal. */
export function flagOf(own: Reading, components: readonly Reading[] = []): Flag | null {
  const [ofOwn, ...ofComponents] = [own, ...components].map(opinionsOf) as [Opinions, ...Opinions[]];
  const all = [ofOwn, ...ofComponents];
  const flags = all.flatMap((each) => each.flags);
  const worst = worstOf(flags);
  if (!worst) return null;
  if (worst.severity === 'NORMAL') {
    if (all.some(({ doubted }) => doubted)) return null;
    // One normal component says nothing about a diastolic pressure with no range, or about the organism of a culture.
    const isUnjudged = ({ flags, holder }: Opinions): boolean =>
      flags.length === 0 && (needsJudging(holder) || (holder === own.holder && isPresent(holder.valueCodeableConcept)));
    if (ofOwn.flags.length === 0 && all.some(isUnjudged)) return null;
  }
  const equals = flags.filter(({ severity }) => severity === worst.severity);
  const reported = equals.every((flag) => flag.reported);
  const directed = equals.find(({ level }) => level) ?? worst;
  const contrary = equals.find(({ level }) => level && level !== directed.level);
  if (!contrary) return { ...directed, reported };
  return { severity: worst.severity, text: `${directed.text} and ${contrary.text.toLowerCase()}`, reported };
}

/** Whether a component is a result. Others only describe the measurement, as "sitting" does. */
function needsJudging(holder: JsonObject): boolean {
  const kind = kindOf(holder);
  return kind === 'number' || tellsOfFinding(holder) || (kind !== 'none' && listOf(holder.referenceRange).length > 0);
}

/** Whether the value itself rules out "normal": "equivocal", "abnormal", or a number with a `dataAbsentReason`. */
function valueSpeaksAgainstNormal(holder: JsonObject): boolean {
  if (kindOf(holder) === 'number') return isPresent(holder.dataAbsentReason);
  const text = wordsOf(holder);
  const { coding } = readConcept(holder.valueCodeableConcept);
  return isUndecided({ text, coding }) || /^(abnormal|critical(ly)? (high|low)|critical)$/i.test(text);
}

interface Opinions {
  readonly holder: JsonObject;
  readonly flags: readonly Flag[];
  readonly doubted: boolean;
}

function opinionsOf({ holder, assessment, verdicts, doubted, modified }: Reading): Opinions {
  const asValue = holder.valueCodeableConcept && !modified ? readConcept(holder.valueCodeableConcept).coding : [];
  const ours = [assessment ? LEVELS[assessment.level] : undefined, ...asValue.map(readHl7Code), ...verdicts];
  const flags = ours.flatMap((each) => (each ? { ...each, reported: false } : []));
  let unknown = false;
  for (const concept of sendersFlags(holder)) {
    const known = readInterpretation(concept);
    unknown ||= isUndecided(concept);
    // "N" in a laboratory's own code system is too uncertain to count as normal, but it raises no doubt either.
    if (!known) unknown ||= !concept.coding.some(({ code }) => code === 'N');
    else if (known.severity !== 'NORMAL' || !saysUnmeasured(holder)) {
      flags.push({ ...known, text: wordsFor(known, concept), reported: true });
    }
  }
  return { holder, flags, doubted: doubted || modified || unknown || valueSpeaksAgainstNormal(holder) };
}

/** Keeps the sender's own words when our reading of them is only "Abnormal", since theirs say more. */
function wordsFor({ text }: Interpretation, concept: Concept): string {
  const written = concept.text?.trim() ?? '';
  return text === 'Abnormal' && written.length > 2 && !/^abnormal/i.test(written) ? written : text;
}
