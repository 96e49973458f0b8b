import type { JsonObject } from '../fhir/json.ts';
import type { Resource } from '../fhir/resource.ts';
import { bloodPressure, type Category, concept, LOINC, observation, result } from './elements.ts';
import { MEASURES, type MeasureName } from './measures.ts';
import { type Random, stray } from './random.ts';
import { DAY, MINUTE } from './schedule.ts';
import { type Course, type Courses, type Story, USUAL_VITALS } from './stories.ts';

const VISITS = 19;
const DAYS_BETWEEN_VISITS = 38;

/** Writes one patient's Observations: vital signs at every visit, labs at every second and lipids at every sixth. */
export class DemoHistory {
  private readonly times: readonly number[];

  constructor(
    private readonly patientId: string,
    private readonly story: Story,
    now: number,
    private readonly random: Random,
  ) {
    const minute = Math.floor(now / MINUTE) * MINUTE;
    this.times = Array.from({ length: VISITS }, (_, visit) => {
      const days = story.lastSeen + (visit === 0 ? 0 : visit * DAYS_BETWEEN_VISITS - Math.floor(random() * 12));
      return minute - days * DAY - Math.ceil(random() * 90) * MINUTE;
    });
  }

  *observations(): Iterable<Resource> {
    for (let visit = 0; visit < VISITS; visit++) {
      yield* this.vitals(visit);
      if (visit % 2 === 0) yield* this.labs(visit);
      if (visit % 6 === 0 && this.story.ldl) yield* this.lipids(visit, this.story.ldl);
    }
  }

  /** Visits count back from 0, the latest. */
  observation(name: string, visit: number, category: Category, elements: JsonObject): Resource {
    const time = this.times[visit] ?? Number.NaN;
    return observation(this.patientId, `${name}-${visit}`, time, category, elements);
  }

  private *vitals(visit: number): Iterable<Resource> {
    const { systolic, diastolic, ...others } = { ...USUAL_VITALS, ...this.story.vitals };
    const pressures = this.levels({ systolic, diastolic }, visit).map(([name, value]) => result(name, value));
    yield this.observation('blood-pressure', visit, 'vital-signs', bloodPressure(pressures));
    for (const [name, value] of this.levels(others, visit)) {
      yield this.observation(name, visit, 'vital-signs', result(name, value));
    }
  }

  private *labs(visit: number): Iterable<Resource> {
    for (const [name, value] of this.levels(this.story.labs, visit)) {
      yield this.observation(name, visit, 'laboratory', result(name, value));
      if (name !== 'creatinine') continue;
      yield this.observation('egfr', visit, 'laboratory', result('egfr', egfr(value, this.story)));
    }
  }

  private *lipids(visit: number, course: Course): Iterable<Resource> {
    const ldl = levelAt(course, visit) + stray(this.random, 5);
    const hdl = (this.story.gender === 'female' ? 55 : 38) + stray(this.random, 3);
    const members = (
      [
        ['cholesterol', ldl + hdl + 28 + stray(this.random, 5)],
        ['ldl', ldl],
        ['hdl', hdl],
      ] as const
    ).map(([name, value]) => this.observation(name, visit, 'laboratory', result(name, value)));
    yield* members;
    yield this.observation('lipids', visit, 'laboratory', {
      code: concept(LOINC, '57698-3', 'Lipid panel with direct LDL - Serum or Plasma', 'Lipid panel'),
      hasMember: members.map(({ id }) => ({ reference: `Observation/${id}` })),
    });
  }

  private levels(courses: Courses, visit: number): [MeasureName, number][] {
    return (Object.entries(courses) as [MeasureName, Course][]).map(([name, course]) => [
      name,
      levelAt(course, visit) + stray(this.random, MEASURES[name].noise),
    ]);
  }
}

function levelAt(course: Course, visit: number): number {
  const position = (1 - visit / (VISITS - 1)) * (course.length - 1);
  const [from = Number.NaN, to = from] = course.slice(Math.floor(position));
  return from + (to - from) * (position % 1);
}

/** The CKD-EPI 2021 equation, for creatinine in mg/dL. */
function egfr(creatinine: number, { gender, age }: Story): number {
  const [kappa, alpha, factor] = gender === 'female' ? [0.7, -0.241, 1.012] : [0.9, -0.302, 1];
  const ratio = creatinine / kappa;
  return 142 * ratio ** (ratio < 1 ? alpha : -1.2) * 0.9938 ** age * factor;
}
