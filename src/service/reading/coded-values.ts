// A coded value, judged by the value sets that its definition calls normal, abnormal and critical.
import { readConcept } from '../../fhir/codes.ts';
import { codeOf, objectOf, objectsOf } from '../../fhir/elements.ts';
import { LastnError } from '../../fhir/errors.ts';
import { type Interpretation, LEVELS, worstOf } from '../../fhir/interpretations.ts';
import { type Json, type JsonObject, stringifyJson } from '../../fhir/json.ts';
import { isModified } from '../../fhir/measurements.ts';
import { readMeaning } from '../ranges/intervals.ts';
import {
  areForSamePeople,
  type Circumstances,
  deciding,
  type Population,
  populationOf,
  possible,
} from '../ranges/populations.ts';
import type { Terminology } from '../records/terminology.ts';

const MEANINGS: Readonly<Record<string, Interpretation>> = {
  criticalCodedValueSet: { severity: 'CRITICAL', text: 'Critical' },
  abnormalCodedValueSet: { severity: 'ABNORMAL', text: 'Abnormal' },
  normalCodedValueSet: LEVELS.NORMAL,
};

/** The value sets that a definition names for one population. */
export interface ValueSetRule extends Population {
  readonly sets: readonly { readonly name: string; readonly meaning: Interpretation }[];
  readonly definition: JsonObject;
}

export interface CodedReading {
  readonly verdict: Interpretation | undefined;
  /** Whether an abnormal or critical value set holds the value, or might but could not be read. */
  readonly doubted: boolean;
  /** Why some of the sets could not be used. */
  readonly faults: readonly string[];
}

/** R4 names a definition's value sets once, by reference. R5 names them in each `qualifiedValue`, by URL. */
export function valueSetRulesOf(definition: JsonObject): ValueSetRule[] {
  return [definition, ...objectsOf(definition.qualifiedValue)].flatMap((holder) => {
    const sets = Object.entries(MEANINGS).flatMap(([element, meaning]) => {
      const named = holder[element];
      return named ? { name: codeOf(objectOf(named)?.reference ?? named) ?? stringifyJson(named), meaning } : [];
    });
    if (sets.length === 0 || isModified(holder)) return [];
    const { purpose, conditions } = readMeaning(holder.context);
    return purpose === 'normal' ? { ...populationOf(holder, conditions), sets, definition } : [];
  });
}

export async function judgeCodedValue(
  value: Json,
  rules: readonly ValueSetRule[],
  circumstances: Circumstances,
  terminology: Terminology,
): Promise<CodedReading> {
  const { coding } = readConcept(value);
  const faults: string[] = [];
  const opinions = new Map<ValueSetRule, Interpretation | undefined>();
  let doubted = false;
  for (const rule of possible(rules, circumstances)) {
    for (const { name, meaning } of rule.sets) {
      try {
        const set = await terminology.valueSet(name, rule.definition);
        if (!coding.some((each) => set.has(each))) continue;
        opinions.set(rule, worstOf([opinions.get(rule), meaning]));
      } catch (error) {
        if (!(error instanceof LastnError && error.kind === 'invalid')) throw error;
        faults.push(error.message);
      }
      doubted ||= meaning.severity !== 'NORMAL';
    }
  }
  const decisive = deciding(rules, circumstances);
  const verdict = worstOf(decisive.map((rule) => opinions.get(rule)));
  // If the patient's population is unknown, the rules of all the possible populations must agree.
  const isSettled =
    decisive.every((rule) => areForSamePeople(rule, decisive[0] ?? rule)) ||
    decisive.every((rule) => opinions.get(rule) === verdict);
  return { verdict: isSettled ? verdict : undefined, doubted, faults };
}
