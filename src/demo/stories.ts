import type { DemoPerson } from './elements.ts';
import type { MeasureName } from './measures.ts';

/** The levels that a value passes through, evenly spaced from the first visit to the last. */
export type Course = readonly number[];
export type Courses = Partial<Record<MeasureName, Course>>;

export interface Story extends DemoPerson {
  /** Days since the last visit. */
  readonly lastSeen: number;
  /** The vital signs that differ from USUAL_VITALS. */
  readonly vitals: Courses;
  /** eGFR is not listed here, since it is computed from creatinine. */
  readonly labs: Courses;
  /** Only a patient with an LDL course gets lipid panels. */
  readonly ldl?: Course;
}

export const USUAL_VITALS = {
  systolic: [120],
  diastolic: [76],
  pulse: [72],
  breathing: [15],
  temperature: [36.8],
  oxygen: [98],
} satisfies Courses;

/** A course that stays at `usual` and jumps to `last` at the final visit. */
const suddenly = (usual: number, last: number): Course => [...Array<number>(24).fill(usual), last];

export const STORIES: readonly Story[] = [
  {
    name: 'Alpha',
    summary: 'hypertension and diabetes, treated',
    gender: 'female',
    age: 61,
    lastSeen: 0,
    vitals: { systolic: [168, 150, 136, 130, 133, 128], diastolic: [99, 92, 84, 80, 81, 78], weight: [88, 85, 81, 79] },
    labs: {
      hba1c: [9.1, 7.9, 7.1, 6.8],
      glucose: [188, 150, 128, 121],
      creatinine: [0.84, 0.9],
      potassium: [4.1, 4.5],
    },
    ldl: [162, 112, 91, 86],
  },
  {
    name: 'Beta',
    summary: 'declining kidney function',
    gender: 'male',
    age: 74,
    lastSeen: 1,
    vitals: { systolic: [138, 144, 152], diastolic: [80, 84], weight: [81, 80, 83] },
    labs: {
      creatinine: [1.4, 1.7, 2.2, 3.1],
      potassium: [4.4, 4.7, 5, 5.3, 6.3],
      sodium: [139],
      haemoglobin: [13.6, 10.6],
    },
  },
  {
    name: 'Gamma',
    summary: 'iron-deficiency anaemia',
    gender: 'female',
    age: 34,
    lastSeen: 9,
    vitals: { systolic: [110], diastolic: [69], pulse: [78, 88, 99, 80, 72], weight: [59, 60] },
    labs: { haemoglobin: [11.8, 10.2, 8.4, 11.3, 12.8], mcv: [82, 76, 69, 80, 86], ferritin: [14, 8, 5, 28, 54] },
  },
  {
    name: 'Delta',
    summary: 'worsening diabetes',
    gender: 'male',
    age: 52,
    lastSeen: 4,
    vitals: { systolic: [128, 137], diastolic: [82, 87], weight: [96, 101, 105] },
    labs: { hba1c: [6.1, 6.8, 8, 9.6], glucose: [112, 132, 168, 214], creatinine: [0.98] },
    ldl: [128, 141],
  },
  {
    name: 'Epsilon',
    summary: 'hypothyroidism, treated',
    gender: 'female',
    age: 45,
    lastSeen: 21,
    vitals: { pulse: [55, 63, 70, 71], weight: [76, 73, 71, 71] },
    labs: { tsh: [18, 7.5, 3.4, 2.2, 2], sodium: [135, 139, 140] },
    ldl: [148, 104, 96],
  },
  {
    name: 'Zeta',
    summary: 'pneumonia today',
    gender: 'male',
    age: 68,
    lastSeen: 0,
    vitals: {
      systolic: suddenly(132, 104),
      diastolic: suddenly(80, 64),
      pulse: suddenly(76, 116),
      breathing: suddenly(16, 27),
      temperature: suddenly(36.7, 39.1),
      oxygen: suddenly(96.5, 86),
      weight: [72, 70],
    },
    labs: { crp: suddenly(3, 164), sodium: suddenly(140, 131), creatinine: suddenly(1, 1.42) },
  },
  {
    name: 'Eta',
    summary: 'heart failure, gaining weight',
    gender: 'female',
    age: 82,
    lastSeen: 2,
    vitals: {
      systolic: [118, 106],
      diastolic: [72, 66],
      pulse: [76, 80, 94],
      oxygen: [97, 96, 96, 93],
      weight: [63, 63, 64, 63, 64, 69],
    },
    labs: { sodium: [139, 137, 131], potassium: [4.2, 3.9, 3.3], creatinine: [0.95, 1.05, 1.3] },
  },
  {
    name: 'Theta',
    summary: 'well',
    gender: 'male',
    age: 29,
    lastSeen: 40,
    vitals: { systolic: [116], diastolic: [72], pulse: [68], weight: [75] },
    labs: { haemoglobin: [15.1], glucose: [86], creatinine: [0.95] },
  },
];
