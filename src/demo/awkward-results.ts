import type { JsonObject } from '../fhir/json.ts';
import type { Resource } from '../fhir/resource.ts';
import { UCUM } from '../fhir/units.ts';
import { codeOfMeasure, concept, LOINC, quantity, result, TERMINOLOGY } from './elements.ts';
import type { DemoHistory } from './history.ts';
import { MEASURES } from './measures.ts';

const SNOMED = 'http://snomed.info/sct';

/** Results that real feeds hold besides plain numbers. Each replaces any routine result that has the same id. */
export function awkwardResults(history: DemoHistory): Resource[] {
  const lab = (name: string, visit: number, elements: JsonObject): Resource =>
    history.observation(name, visit, 'laboratory', elements);
  const smoking = (visit: number, code: string, display: string): Resource =>
    history.observation('smoking', visit, 'social-history', {
      code: concept(LOINC, '72166-2', 'Tobacco smoking status', 'Smoking status'),
      valueCodeableConcept: concept(SNOMED, code, display),
    });
  const belowFive = {
    code: codeOfMeasure(MEASURES.crp),
    valueQuantity: { ...quantity(MEASURES.crp, 5), comparator: '<' },
  };
  const culture = concept(LOINC, '630-4', 'Bacteria identified in Urine by Culture', 'Urine culture');
  return [
    lab('crp', 0, belowFive),
    lab('crp', 4, result('crp', 7)),
    lab('crp', 7, result('crp', 12)),
    lab('crp', 8, result('crp', 46)),
    lab('crp', 14, belowFive),
    lab('culture', 0, { code: culture, status: 'preliminary', valueString: 'No growth so far' }),
    lab('culture', 8, {
      code: culture,
      valueCodeableConcept: concept(SNOMED, '112283007', 'Escherichia coli'),
      interpretation: [concept(`${TERMINOLOGY}/v3-ObservationInterpretation`, 'A', 'Abnormal')],
    }),
    lab('potassium', 0, {
      code: codeOfMeasure(MEASURES.potassium),
      status: 'cancelled',
      dataAbsentReason: concept(
        `${TERMINOLOGY}/data-absent-reason`,
        'not-performed',
        'Not Performed',
        'Sample haemolysed',
      ),
    }),
    smoking(18, '449868002', 'Smokes tobacco daily'),
    smoking(6, '8517006', 'Ex-smoker'),
    history.observation('mistyped-pulse', 1, 'vital-signs', { ...result('pulse', 720), status: 'entered-in-error' }),
    history.observation('weight', 3, 'vital-signs', {
      code: codeOfMeasure(MEASURES.weight),
      valueQuantity: { value: 176, unit: 'lb', system: UCUM, code: '[lb_av]' },
    }),
  ];
}
