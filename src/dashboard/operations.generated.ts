export type Maybe<T> = T | null;
export type InputMaybe<T> = Maybe<T>;
export type Exact<T extends { [key: string]: unknown }> = { [K in keyof T]: T[K] };
export type MakeOptional<T, K extends keyof T> = Omit<T, K> & { [SubKey in K]?: Maybe<T[SubKey]> };
export type MakeMaybe<T, K extends keyof T> = Omit<T, K> & { [SubKey in K]: Maybe<T[SubKey]> };
export type MakeEmpty<T extends { [key: string]: unknown }, K extends keyof T> = { [_ in K]?: never };
export type Incremental<T> = T | { [P in keyof T]?: P extends ' $fragmentName' | '__typename' ? T[P] : never };
/** All built-in and custom scalars, mapped to their actual values */
export type Scalars = {
  ID: { input: string; output: string; }
  String: { input: string; output: string; }
  Boolean: { input: boolean; output: boolean; }
  Int: { input: number; output: number; }
  Float: { input: number; output: number; }
  JSON: { input: unknown; output: unknown; }
};

export type Criterion = {
  above?: InputMaybe<Scalars['Float']['input']>;
  below?: InputMaybe<Scalars['Float']['input']>;
  category?: InputMaybe<Array<Scalars['String']['input']>>;
  code?: InputMaybe<Array<Scalars['String']['input']>>;
  codeIn?: InputMaybe<Array<Scalars['String']['input']>>;
  component?: InputMaybe<Scalars['String']['input']>;
  from?: InputMaybe<Scalars['Float']['input']>;
  missing?: InputMaybe<Scalars['Boolean']['input']>;
  severity?: InputMaybe<Array<Severity>>;
  since?: InputMaybe<Scalars['String']['input']>;
  to?: InputMaybe<Scalars['Float']['input']>;
  unit?: InputMaybe<Scalars['String']['input']>;
  valueConcept?: InputMaybe<Array<Scalars['String']['input']>>;
};

export type Grouping =
  | 'EQUIVALENT_CODE'
  | 'EXACT_CODE'
  | 'TEST';

export type Level =
  | 'CRITICAL_HIGH'
  | 'CRITICAL_LOW'
  | 'HIGH'
  | 'LOW'
  | 'NORMAL';

export type Match =
  | 'ALL'
  | 'ANY';

export type ObservationExclusion = {
  bodySite?: InputMaybe<Array<Scalars['String']['input']>>;
  category?: InputMaybe<Array<Scalars['String']['input']>>;
  code?: InputMaybe<Array<Scalars['String']['input']>>;
  interpretation?: InputMaybe<Array<Scalars['String']['input']>>;
  method?: InputMaybe<Array<Scalars['String']['input']>>;
  status?: InputMaybe<Array<Scalars['String']['input']>>;
  tag?: InputMaybe<Array<Scalars['String']['input']>>;
};

export type ObservationFilter = {
  bodySite?: InputMaybe<Array<Scalars['String']['input']>>;
  codeIn?: InputMaybe<Array<Scalars['String']['input']>>;
  codeText?: InputMaybe<Array<Scalars['String']['input']>>;
  comboCode?: InputMaybe<Array<Scalars['String']['input']>>;
  componentCode?: InputMaybe<Array<Scalars['String']['input']>>;
  date?: InputMaybe<Array<Scalars['String']['input']>>;
  encounter?: InputMaybe<Array<Scalars['String']['input']>>;
  hasValue?: InputMaybe<Scalars['Boolean']['input']>;
  interpretation?: InputMaybe<Array<Scalars['String']['input']>>;
  method?: InputMaybe<Array<Scalars['String']['input']>>;
  not?: InputMaybe<ObservationExclusion>;
  status?: InputMaybe<Array<Scalars['String']['input']>>;
  tag?: InputMaybe<Array<Scalars['String']['input']>>;
  valueConcept?: InputMaybe<Array<Scalars['String']['input']>>;
  valueQuantity?: InputMaybe<Array<Scalars['String']['input']>>;
};

export type Order =
  | 'NEWEST_FIRST'
  | 'OLDEST_FIRST';

export type PeriodInput = {
  end?: InputMaybe<Scalars['String']['input']>;
  start?: InputMaybe<Scalars['String']['input']>;
};

export type RangeSource =
  | 'DEFINITION'
  | 'OBSERVATION';

export type Severity =
  | 'ABNORMAL'
  | 'CRITICAL'
  | 'NORMAL';

export type StatisticsScope =
  | 'MATCHING'
  | 'RETURNED';

export type TimeUnit =
  | 'DAY'
  | 'HOUR'
  | 'MINUTE'
  | 'MONTH'
  | 'WEEK'
  | 'YEAR';

export type CurrentResultsQueryVariables = Exact<{
  subject?: InputMaybe<Scalars['String']['input']>;
  category?: InputMaybe<Array<Scalars['String']['input']> | Scalars['String']['input']>;
  max?: Scalars['Int']['input'];
}>;


export type CurrentResultsQuery = { lastnObservations: Array<{ display: string, current: { time: string | null, valueText: string | null, rangeText: string | null, flag: { severity: Severity, text: string } | null } | null, previous: { time: string | null, valueText: string | null } | null, change: { value: number | null } | null, statistics: Array<{ unitText: string, points: Array<{ time: string, value: number }> }> }> };

export type LatestResultsQueryVariables = Exact<{
  subject?: InputMaybe<Scalars['String']['input']>;
  category?: InputMaybe<Array<Scalars['String']['input']> | Scalars['String']['input']>;
  code?: InputMaybe<Array<Scalars['String']['input']> | Scalars['String']['input']>;
  date?: InputMaybe<Array<Scalars['String']['input']> | Scalars['String']['input']>;
  hasValue?: InputMaybe<Scalars['Boolean']['input']>;
  max?: Scalars['Int']['input'];
  withParts?: Scalars['Boolean']['input'];
}>;


export type LatestResultsQuery = { lastnObservations: Array<(
    { mixed: boolean, parts?: Array<GroupFragment> }
    & GroupFragment
  )> };

export type GroupFragment = { key: string, display: string, total: number, code: ConceptFragment, latest: { subject: { reference: string | null } | null, category: Array<ConceptFragment> }, observations: Array<(
    { members: Array<ResultFragment> }
    & ResultFragment
  )> };

export type ResultFragment = (
  { id: string, status: string | null, modifierExtension: Array<{ url: string | null }>, note: Array<{ text: string | null }>, hasMember: Array<{ reference: string | null }>, derivedFrom: Array<{ reference: string | null, display: string | null }>, component: Array<(
    { modifierExtension: Array<{ url: string | null }> }
    & Value_ObservationComponent_Fragment
  )> }
  & TimingFragment
  & Value_Observation_Fragment
);

type Value_Observation_Fragment = { valueString: string | null, valueBoolean: boolean | null, valueTime: string | null, valueDateTime: string | null, code: ConceptFragment, quantity: AmountFragment | null, valueCodeableConcept: ConceptFragment | null, valueRange: { low: AmountFragment | null, high: AmountFragment | null } | null, valueRatio: { numerator: AmountFragment | null, denominator: AmountFragment | null } | null, valueSampledData: { dimensions: number | null } | null, valuePeriod: { start: string | null, end: string | null } | null, valueAttachment: { title: string | null } | null, valueReference: { reference: string | null, display: string | null } | null, dataAbsentReason: ConceptFragment | null, interpretation: Array<ConceptFragment>, referenceRange: Array<{ text: string | null, low: AmountFragment | null, high: AmountFragment | null, type: ConceptFragment | null, appliesTo: Array<ConceptFragment>, age: { low: AmountFragment | null, high: AmountFragment | null } | null }>, assessment: { level: Level, low: { comparator: string | null, value: number | null } | null, high: { comparator: string | null, value: number | null } | null } | null };

type Value_ObservationComponent_Fragment = { valueString: string | null, valueBoolean: boolean | null, valueTime: string | null, valueDateTime: string | null, code: ConceptFragment, quantity: AmountFragment | null, valueCodeableConcept: ConceptFragment | null, valueRange: { low: AmountFragment | null, high: AmountFragment | null } | null, valueRatio: { numerator: AmountFragment | null, denominator: AmountFragment | null } | null, valueSampledData: { dimensions: number | null } | null, valuePeriod: { start: string | null, end: string | null } | null, valueAttachment: { title: string | null } | null, valueReference: { reference: string | null, display: string | null } | null, dataAbsentReason: ConceptFragment | null, interpretation: Array<ConceptFragment>, referenceRange: Array<{ text: string | null, low: AmountFragment | null, high: AmountFragment | null, type: ConceptFragment | null, appliesTo: Array<ConceptFragment>, age: { low: AmountFragment | null, high: AmountFragment | null } | null }>, assessment: { level: Level, low: { comparator: string | null, value: number | null } | null, high: { comparator: string | null, value: number | null } | null } | null };

export type ValueFragment = Value_Observation_Fragment | Value_ObservationComponent_Fragment;

export type TimingFragment = { time: string | null, effectiveDateTime: string | null, effectiveInstant: string | null, issued: string | null, effectivePeriod: { start: string | null, end: string | null } | null, effectiveTiming: { event: Array<string>, repeat: { boundsPeriod: { start: string | null, end: string | null } | null } | null } | null };

export type ConceptFragment = { text: string | null, coding: Array<{ system: string | null, code: string | null, display: string | null }> };

export type AmountFragment = { comparator: string | null, value: number | null, writtenValue: string | null, unit: string | null, code: string | null };

export type GlucoseReportQueryVariables = Exact<{
  subject?: InputMaybe<Scalars['String']['input']>;
  code?: Array<Scalars['String']['input']> | Scalars['String']['input'];
  hours?: InputMaybe<Scalars['Float']['input']>;
  timeZone?: Scalars['String']['input'];
}>;


export type GlucoseReportQuery = { observationStatistics: Array<{ unit: string | null, count: number, censoredCount: number, average: number | null, stdDev: number | null, veryLow: number | null, low: number | null, inRange: number | null, high: number | null, veryHigh: number | null, days: Array<{ start: string, count: number, average: number | null, stdDev: number | null, inRange: number | null }> }> };

export type HighHba1cQueryVariables = Exact<{
  above?: Scalars['Float']['input'];
  after?: InputMaybe<Scalars['String']['input']>;
}>;


export type HighHba1cQuery = { worklist: { matched: number, undetermined: number, next: string | null, nodes: Array<{ doubt: string | null, subject: { reference: string }, results: Array<{ time: string | null, valueText: string | null }> }> } };

export type CriticalResultsQueryVariables = Exact<{
  since?: Scalars['String']['input'];
  after?: InputMaybe<Scalars['String']['input']>;
}>;


export type CriticalResultsQuery = { worklist: { matched: number, undetermined: number, next: string | null, nodes: Array<{ doubt: string | null, subject: { reference: string }, results: Array<{ time: string | null, valueText: string | null, code: { text: string | null, coding: Array<{ display: string | null }> }, flag: { text: string } | null }> }> } };

export type OverdueBloodPressureQueryVariables = Exact<{
  since?: Scalars['String']['input'];
  code?: InputMaybe<Array<Scalars['String']['input']> | Scalars['String']['input']>;
  after?: InputMaybe<Scalars['String']['input']>;
}>;


export type OverdueBloodPressureQuery = { worklist: { matched: number, undetermined: number, next: string | null, nodes: Array<{ doubt: string | null, subject: { reference: string, patient: { name: Array<{ text: string | null, given: Array<string>, family: string | null }> } | null } }> } };

export type TrendQueryVariables = Exact<{
  subject?: InputMaybe<Scalars['String']['input']>;
  category?: InputMaybe<Array<Scalars['String']['input']> | Scalars['String']['input']>;
  code?: InputMaybe<Array<Scalars['String']['input']> | Scalars['String']['input']>;
  date?: InputMaybe<Array<Scalars['String']['input']> | Scalars['String']['input']>;
  max?: Scalars['Int']['input'];
  unit?: InputMaybe<Scalars['String']['input']>;
}>;


export type TrendQuery = { lastnObservations: Array<{ key: string, display: string, statistics: Array<{ unit: string | null, count: number, totalCount: number, minimum: number | null, median: number | null, average: number | null, maximum: number | null, stdDev: number | null, code: { text: string | null, coding: Array<{ system: string | null, code: string | null, display: string | null }> }, regression: { gradient: number } | null }>, observations: Array<{ id: string, time: string | null, quantity: { comparator: string | null, value: number | null, code: string | null } | null, component: Array<{ quantity: { comparator: string | null, value: number | null, code: string | null } | null }> }> }> };

export type WardQueryVariables = Exact<{
  subjects?: Array<Scalars['String']['input']> | Scalars['String']['input'];
  code?: InputMaybe<Array<Scalars['String']['input']> | Scalars['String']['input']>;
}>;


export type WardQuery = { subjects: Array<{ reference: string, patient: { name: Array<{ text: string | null, given: Array<string>, family: string | null }> } | null, lastnObservations: Array<{ display: string, current: { time: string | null, valueText: string | null, flag: { severity: Severity, text: string } | null } | null, observations: Array<{ time: string | null, status: string | null, quantity: { comparator: string | null, value: number | null, unit: string | null } | null, assessment: { level: Level } | null }> }> }> };

export type CodeMenuQueryVariables = Exact<{
  subject?: InputMaybe<Scalars['String']['input']>;
  category?: InputMaybe<Array<Scalars['String']['input']> | Scalars['String']['input']>;
  first?: Scalars['Int']['input'];
  after?: InputMaybe<Scalars['String']['input']>;
}>;


export type CodeMenuQuery = { observationCodes: { total: number, next: string | null, nodes: Array<{ display: string, code: { text: string | null, coding: Array<{ system: string | null, code: string | null, display: string | null }> } }> } };

export type PatientSearchQueryVariables = Exact<{
  name?: InputMaybe<Scalars['String']['input']>;
  birthDate?: InputMaybe<Scalars['String']['input']>;
  identifier?: InputMaybe<Scalars['String']['input']>;
  after?: InputMaybe<Scalars['String']['input']>;
}>;


export type PatientSearchQuery = { patients: { next: string | null, nodes: Array<PersonFragment> } };

export type PersonFragment = { id: string, gender: string | null, birthDate: string | null, deceasedBoolean: boolean | null, deceasedDateTime: string | null, name: Array<{ use: string | null, text: string | null, given: Array<string>, family: string | null }> };

export type SubjectQueryVariables = Exact<{
  reference?: Scalars['String']['input'];
}>;


export type SubjectQuery = { subjects: Array<{ reference: string, patient: { id: string, gender: string | null, birthDate: string | null, deceasedBoolean: boolean | null, deceasedDateTime: string | null, name: Array<{ use: string | null, text: string | null, given: Array<string>, family: string | null }>, meta: { tag: Array<{ code: string | null }>, security: Array<{ code: string | null }> } | null } | null }> };

export type LongTrendQueryVariables = Exact<{
  subject?: InputMaybe<Scalars['String']['input']>;
  category?: InputMaybe<Array<Scalars['String']['input']> | Scalars['String']['input']>;
  code?: InputMaybe<Array<Scalars['String']['input']> | Scalars['String']['input']>;
  date?: InputMaybe<Array<Scalars['String']['input']> | Scalars['String']['input']>;
  groupBy?: Grouping;
  merged?: Scalars['Boolean']['input'];
  period?: InputMaybe<PeriodInput>;
  most?: Scalars['Int']['input'];
}>;


export type LongTrendQuery = { lastnObservations: Array<{ key: string, statistics: Array<{ unit: string | null, unitText: string, count: number, totalCount: number, censoredCount: number, minimum: number | null, median: number | null, average: number | null, maximum: number | null, stdDev: number | null, code: ConceptFragment, points: Array<{ time: string, dateOnly: boolean, value: number }> }> }> };

export type ProfileQueryVariables = Exact<{
  subject?: InputMaybe<Scalars['String']['input']>;
  category?: InputMaybe<Array<Scalars['String']['input']> | Scalars['String']['input']>;
  code?: InputMaybe<Array<Scalars['String']['input']> | Scalars['String']['input']>;
  date?: InputMaybe<Array<Scalars['String']['input']> | Scalars['String']['input']>;
  groupBy?: Grouping;
  merged?: Scalars['Boolean']['input'];
  period?: InputMaybe<PeriodInput>;
  from?: InputMaybe<Scalars['Float']['input']>;
  to?: InputMaybe<Scalars['Float']['input']>;
  above?: InputMaybe<Scalars['Float']['input']>;
  below?: InputMaybe<Scalars['Float']['input']>;
  every?: TimeUnit;
  timeZone?: Scalars['String']['input'];
  withBuckets?: Scalars['Boolean']['input'];
  withHours?: Scalars['Boolean']['input'];
}>;


export type ProfileQuery = { lastnObservations: Array<{ key: string, statistics: Array<{ unit: string | null, share: number | null, notBelow: number | null, notAbove: number | null, code: ConceptFragment, buckets?: Array<{ start: string, end: string, median: number | null }>, hoursOfDay?: Array<{ hour: number, median: number | null, p5: number | null, p25: number | null, p75: number | null, p95: number | null }> }> }> };

export type LiveWardSubscriptionVariables = Exact<{
  subjects?: Array<Scalars['String']['input']> | Scalars['String']['input'];
  code?: InputMaybe<Array<Scalars['String']['input']> | Scalars['String']['input']>;
  max?: Scalars['Int']['input'];
  withPatients?: Scalars['Boolean']['input'];
}>;


export type LiveWardSubscription = { subjects: Array<BedFragment> };

export type BedFragment = { reference: string, patient?: PersonFragment | null, lastnObservations: Array<{ display: string, observations: Array<ResultFragment> }> };

export type BedChangesSubscriptionVariables = Exact<{
  subjects: Array<Scalars['String']['input']> | Scalars['String']['input'];
  merged: Scalars['Boolean']['input'];
  withPatients: Scalars['Boolean']['input'];
}>;


export type BedChangesSubscription = { subjects: Array<WardBedFragment> };

export type BedsQueryVariables = Exact<{
  subjects: Array<Scalars['String']['input']> | Scalars['String']['input'];
  merged: Scalars['Boolean']['input'];
  withPatients: Scalars['Boolean']['input'];
}>;


export type BedsQuery = { subjects: Array<WardBedFragment> };

export type WardBedFragment = { reference: string, records: Array<string>, patient?: PersonFragment | null, lastnObservations: Array<StandingFragment> };

export type CategoriesQueryVariables = Exact<{
  subject?: InputMaybe<Scalars['String']['input']>;
}>;


export type CategoriesQuery = { lastnObservations: Array<{ latest: { category: Array<ConceptFragment> } }> };

export type CodesInSetQueryVariables = Exact<{
  subjects: Array<Scalars['String']['input']> | Scalars['String']['input'];
  valueSet: Scalars['String']['input'];
  merged: Scalars['Boolean']['input'];
}>;


export type CodesInSetQuery = { subjects: Array<{ lastnObservations: Array<{ code: ConceptFragment }> }> };

export type FollowedSourceQueryVariables = Exact<{ [key: string]: never; }>;


export type FollowedSourceQuery = { source: { loading: boolean, stale: boolean, syncedAt: string | null, problem: string | null, rejected: number } | null };

export type HistoryQueryVariables = Exact<{
  subject?: InputMaybe<Scalars['String']['input']>;
  category?: InputMaybe<Array<Scalars['String']['input']> | Scalars['String']['input']>;
  code?: InputMaybe<Array<Scalars['String']['input']> | Scalars['String']['input']>;
  date?: InputMaybe<Array<Scalars['String']['input']> | Scalars['String']['input']>;
  max: Scalars['Int']['input'];
  merged: Scalars['Boolean']['input'];
}>;


export type HistoryQuery = { lastnObservations: Array<{ key: string, display: string, observations: Array<PastFragment> }> };

export type OwnSubjectQueryVariables = Exact<{ [key: string]: never; }>;


export type OwnSubjectQuery = { lastnObservations: Array<{ latest: { subject: { reference: string | null } | null } }> };

export type ResultChangesSubscriptionVariables = Exact<{
  subject?: InputMaybe<Scalars['String']['input']>;
  category?: InputMaybe<Array<Scalars['String']['input']> | Scalars['String']['input']>;
  code?: InputMaybe<Array<Scalars['String']['input']> | Scalars['String']['input']>;
  date?: InputMaybe<Array<Scalars['String']['input']> | Scalars['String']['input']>;
  max: Scalars['Int']['input'];
  merged: Scalars['Boolean']['input'];
  withCharts: Scalars['Boolean']['input'];
  withHistory: Scalars['Boolean']['input'];
}>;


export type ResultChangesSubscription = { lastnChanges: { whole: boolean, removed: Array<string>, groups: Array<FullTestFragment> } };

export type ResultsQueryVariables = Exact<{
  subject?: InputMaybe<Scalars['String']['input']>;
  category?: InputMaybe<Array<Scalars['String']['input']> | Scalars['String']['input']>;
  code?: InputMaybe<Array<Scalars['String']['input']> | Scalars['String']['input']>;
  date?: InputMaybe<Array<Scalars['String']['input']> | Scalars['String']['input']>;
  max: Scalars['Int']['input'];
  merged: Scalars['Boolean']['input'];
  withCharts: Scalars['Boolean']['input'];
  withHistory: Scalars['Boolean']['input'];
}>;


export type ResultsQuery = { lastnObservations: Array<FullTestFragment> };

export type FullTestFragment = (
  { total: number, current: (
    { component: Array<(
      { code: ConceptFragment }
      & Bounds_ObservationComponent_Fragment
    )> }
    & Bounds_Observation_Fragment
    & MembersFragment
  ) | null, ties: Array<MembersFragment>, previous: (
    { valueText: string | null }
    & TimingFragment
  ) | null, change: { value: number | null, writtenValue: string | null } | null, definition: { memberOf: Array<{ id: string, preferredReportName: string | null, title: string | null, code: ConceptFragment }> } | null, statistics?: Array<ChartFragment>, observations?: Array<PastFragment> }
  & StandingFragment
);

export type StandingFragment = { key: string, display: string, about: string | null, site: string | null, code: ConceptFragment, current: (
    ShownFragment
    & OriginFragment
  ) | null, ties: Array<ShownFragment>, passedOver: (
    ShownFragment
    & OriginFragment
  ) | null };

export type ShownFragment = (
  { id: string, status: string | null, hasMember: Array<{ reference: string | null }>, note: Array<{ text: string | null }>, modifierExtension: Array<{ url: string | null }>, component: Array<(
    { code: ConceptFragment, modifierExtension: Array<{ url: string | null }> }
    & Reading_ObservationComponent_Fragment
  )> }
  & TimingFragment
  & Reading_Observation_Fragment
);

type Reading_Observation_Fragment = { valueText: string | null, rangeText: string | null, flag: { severity: Severity, level: Level | null, text: string, reported: boolean } | null, interpretation: Array<ConceptFragment>, dataAbsentReason: ConceptFragment | null };

type Reading_ObservationComponent_Fragment = { valueText: string | null, rangeText: string | null, flag: { severity: Severity, level: Level | null, text: string, reported: boolean } | null, interpretation: Array<ConceptFragment>, dataAbsentReason: ConceptFragment | null };

export type ReadingFragment = Reading_Observation_Fragment | Reading_ObservationComponent_Fragment;

export type OriginFragment = { category: Array<ConceptFragment>, bodySite: ConceptFragment | null, specimen: { display: string | null } | null };

type Bounds_Observation_Fragment = { rangeText: string | null, assessment: { low: { comparator: string | null, value: number | null, unit: string | null, code: string | null } | null, high: { comparator: string | null, value: number | null, unit: string | null, code: string | null } | null } | null };

type Bounds_ObservationComponent_Fragment = { rangeText: string | null, assessment: { low: { comparator: string | null, value: number | null, unit: string | null, code: string | null } | null, high: { comparator: string | null, value: number | null, unit: string | null, code: string | null } | null } | null };

export type BoundsFragment = Bounds_Observation_Fragment | Bounds_ObservationComponent_Fragment;

export type MembersFragment = { members: Array<(
    { code: ConceptFragment }
    & ShownFragment
  )> };

export type PastFragment = (
  { derivedFrom: Array<{ reference: string | null, display: string | null }> }
  & ShownFragment
  & MembersFragment
);

export type ChartFragment = { unit: string | null, unitText: string, count: number, totalCount: number, censoredCount: number, code: ConceptFragment, points: Array<{ time: string, dateOnly: boolean, value: number }> };

export type SubjectRecordQueryVariables = Exact<{
  reference: Scalars['String']['input'];
}>;


export type SubjectRecordQuery = { subjects: Array<{ reference: string, records: Array<string>, patient: (
      { identifier: Array<{ value: string | null, type: { coding: Array<{ code: string | null }> } | null }>, link: Array<{ type: string | null, other: { reference: string | null, display: string | null } | null }>, meta: { tag: Array<{ code: string | null }>, security: Array<{ code: string | null }> } | null }
      & PersonFragment
    ) | null }> };

export type WorklistPageQueryVariables = Exact<{
  where: Array<Criterion> | Criterion;
  match: Match;
  group?: InputMaybe<Scalars['String']['input']>;
  first: Scalars['Int']['input'];
  after?: InputMaybe<Scalars['String']['input']>;
  withPatients: Scalars['Boolean']['input'];
}>;


export type WorklistPageQuery = { worklist: { matched: number, undetermined: number, next: string | null, nodes: Array<{ doubt: string | null, subject: { reference: string, patient?: PersonFragment | null }, results: Array<(
        { code: ConceptFragment }
        & ShownFragment
        & OriginFragment
      )> }> } };

export type Operation<Data, Variables> = string & { readonly types?: [Data, Variables] };

export const CurrentResults: Operation<CurrentResultsQuery, CurrentResultsQueryVariables> = "# A patient's current results, each read for you: its value in words, its flag, and its change since the one before.\n# `current` passes over what was entered in error or never measured. A null `flag` does not mean normal.\nquery CurrentResults($subject: String = \"Patient/demo-2\", $category: [String!], $max: Int! = 5) {\n  lastnObservations(subject: $subject, category: $category, max: $max, groupBy: TEST, merged: true) {\n    display\n    current {\n      time\n      valueText\n      rangeText\n      flag {\n        severity\n        text\n      }\n    }\n    previous {\n      time\n      valueText\n    }\n    change {\n      value\n    }\n    # Enough for a small chart of the last `max` values. They come from the index, so no resource is loaded for them.\n    statistics(over: RETURNED) {\n      unitText\n      points {\n        time\n        value\n      }\n    }\n  }\n}\n";

export const LatestResults: Operation<LatestResultsQuery, LatestResultsQueryVariables> = "# The newest results of each code for one patient: here, the last five of each vital sign.\n# It gives FHIR's own elements, for a client that reads them itself. To show results, CurrentResults is lighter and safer.\n# Pass a null category to get every code.\nquery LatestResults(\n  $subject: String = \"Patient/demo-1\"\n  $category: [String!] = [\"vital-signs\"]\n  $code: [String!]\n  $date: [String!]\n  $hasValue: Boolean\n  $max: Int! = 5\n  $withParts: Boolean! = false\n) {\n  lastnObservations(\n    subject: $subject\n    category: $category\n    code: $code\n    max: $max\n    filter: { date: $date, hasValue: $hasValue, not: { status: [\"entered-in-error\"] } }\n  ) {\n    ...Group\n    # Few answers have a mixed group, so ask for the parts only after seeing one.\n    mixed\n    parts @include(if: $withParts) {\n      ...Group\n    }\n  }\n}\n\nfragment Group on CodeGroup {\n  key\n  display\n  total\n  code {\n    ...Concept\n  }\n  latest {\n    subject {\n      reference\n    }\n    category {\n      ...Concept\n    }\n  }\n  observations {\n    ...Result\n    members {\n      ...Result\n    }\n  }\n}\n\nfragment Result on Observation {\n  id\n  status\n  ...Timing\n  ...Value\n  modifierExtension {\n    url\n  }\n  note {\n    text\n  }\n  hasMember {\n    reference\n  }\n  derivedFrom {\n    reference\n    display\n  }\n  component {\n    ...Value\n    modifierExtension {\n      url\n    }\n  }\n}\n\n# A value can be of any of these types, or absent. Only a Quantity with no comparator is a plain number.\nfragment Value on HasValue {\n  code {\n    ...Concept\n  }\n  quantity {\n    ...Amount\n  }\n  valueCodeableConcept {\n    ...Concept\n  }\n  valueString\n  valueBoolean\n  valueRange {\n    low {\n      ...Amount\n    }\n    high {\n      ...Amount\n    }\n  }\n  valueRatio {\n    numerator {\n      ...Amount\n    }\n    denominator {\n      ...Amount\n    }\n  }\n  valueSampledData {\n    dimensions\n  }\n  valueTime\n  valueDateTime\n  valuePeriod {\n    start\n    end\n  }\n  valueAttachment {\n    title\n  }\n  valueReference {\n    reference\n    display\n  }\n  dataAbsentReason {\n    ...Concept\n  }\n  interpretation {\n    ...Concept\n  }\n  referenceRange {\n    text\n    low {\n      ...Amount\n    }\n    high {\n      ...Amount\n    }\n    type {\n      ...Concept\n    }\n    appliesTo {\n      ...Concept\n    }\n    age {\n      low {\n        ...Amount\n      }\n      high {\n        ...Amount\n      }\n    }\n  }\n  assessment {\n    level\n    low {\n      comparator\n      value\n    }\n    high {\n      comparator\n      value\n    }\n  }\n}\n\n# `time` orders results. The rest tells how precisely the date was given.\nfragment Timing on Observation {\n  time\n  effectiveDateTime\n  effectiveInstant\n  effectivePeriod {\n    start\n    end\n  }\n  effectiveTiming {\n    event\n    repeat {\n      boundsPeriod {\n        start\n        end\n      }\n    }\n  }\n  issued\n}\n\nfragment Concept on CodeableConcept {\n  text\n  coding {\n    system\n    code\n    display\n  }\n}\n\nfragment Amount on Quantity {\n  comparator\n  value\n  writtenValue\n  unit\n  code\n}\n";

export const GlucoseReport: Operation<GlucoseReportQuery, GlucoseReportQueryVariables> = "# The standard report of a glucose sensor, over 14 days: the five consensus bands, the mean and the variation.\n# No two bands share a bound, so they add up to 1. The coefficient of variation is stdDev divided by average.\nquery GlucoseReport(\n  $subject: String = \"Patient/demo-9\"\n  $code: [String!]! = [\"http://loinc.org|99504-3\"]\n  $hours: Float = 336\n  $timeZone: String! = \"UTC\"\n) {\n  observationStatistics(subject: $subject, code: $code, duration: $hours, unit: \"mg/dL\") {\n    unit\n    count\n    censoredCount\n    veryLow: share(below: 54)\n    low: share(from: 54, below: 70)\n    inRange: share(from: 70, to: 180)\n    high: share(above: 180, to: 250)\n    veryHigh: share(above: 250)\n    average\n    stdDev(sample: true)\n    days: buckets(every: DAY, timeZone: $timeZone) {\n      start\n      count\n      inRange: share(from: 70, to: 180)\n      average\n      stdDev(sample: true)\n    }\n  }\n}\n";

export const HighHba1c: Operation<HighHba1cQuery, HighHba1cQueryVariables> = "# A diabetes registry: whose latest HbA1c is above a limit. Those for whom that cannot be told come last, with a `doubt`.\nquery HighHba1c($above: Float! = 9, $after: String) {\n  worklist(where: [{ code: [\"http://loinc.org|4548-4\"], above: $above, unit: \"%\" }], after: $after) {\n    matched\n    undetermined\n    next\n    nodes {\n      subject {\n        reference\n      }\n      doubt\n      results {\n        time\n        valueText\n      }\n    }\n  }\n}\n";

export const CriticalResults: Operation<CriticalResultsQuery, CriticalResultsQueryVariables> = "# Who has a critical result that no newer one has overtaken. Give yesterday's date as `since`, and keep it while paging.\nquery CriticalResults($since: String! = \"2025-01-01\", $after: String) {\n  worklist(where: [{ severity: [CRITICAL], since: $since }], after: $after) {\n    matched\n    undetermined\n    next\n    nodes {\n      subject {\n        reference\n      }\n      doubt\n      results {\n        code {\n          text\n          coding {\n            display\n          }\n        }\n        time\n        valueText\n        flag {\n          text\n        }\n      }\n    }\n  }\n}\n";

export const OverdueBloodPressure: Operation<OverdueBloodPressureQuery, OverdueBloodPressureQueryVariables> = "# A recall list: who has had no blood pressure taken. Give the date of a year ago as `since`.\nquery OverdueBloodPressure(\n  $since: String! = \"2025-01-01\"\n  $code: [String!] = [\"http://loinc.org|85354-9\", \"http://loinc.org|55284-4\", \"http://loinc.org|8480-6\"]\n  $after: String\n) {\n  worklist(where: [{ code: $code, since: $since, missing: true }], after: $after) {\n    matched\n    undetermined\n    next\n    nodes {\n      subject {\n        reference\n        patient {\n          name {\n            text\n            given\n            family\n          }\n        }\n      }\n      doubt\n    }\n  }\n}\n";

export const Trend: Operation<TrendQuery, TrendQueryVariables> = "# One test over time, in one unit, with its statistics. In the demo one of these weights was recorded in pounds.\n# The statistics cover every matching result, however few `max` returns.\nquery Trend(\n  $subject: String = \"Patient/demo-1\"\n  $category: [String!]\n  $code: [String!] = [\"http://loinc.org|29463-7\"]\n  $date: [String!]\n  $max: Int! = 10\n  $unit: String = \"kg\"\n) {\n  lastnObservations(\n    subject: $subject\n    category: $category\n    code: $code\n    max: $max\n    filter: { date: $date, not: { status: [\"entered-in-error\"] } }\n  ) {\n    key\n    display\n    statistics(unit: $unit) {\n      code {\n        text\n        coding {\n          system\n          code\n          display\n        }\n      }\n      unit\n      count\n      totalCount\n      minimum\n      median\n      average\n      maximum\n      stdDev\n      regression {\n        gradient\n      }\n    }\n    observations(order: OLDEST_FIRST) {\n      id\n      time\n      quantity(unit: $unit) {\n        comparator\n        value\n        code\n      }\n      component {\n        quantity(unit: $unit) {\n          comparator\n          value\n          code\n        }\n      }\n    }\n  }\n}\n";

export const Ward: Operation<WardQuery, WardQueryVariables> = "# A ward at a glance: the latest heart rate, temperature and oxygen saturation of several patients, with flags.\nquery Ward(\n  $subjects: [String!]! = [\"Patient/demo-2\", \"Patient/demo-6\", \"Patient/demo-7\"]\n  $code: [String!] = [\"http://loinc.org|8867-4\", \"http://loinc.org|8310-5\", \"http://loinc.org|2708-6\"]\n) {\n  subjects(references: $subjects) {\n    reference\n    patient {\n      name {\n        text\n        given\n        family\n      }\n    }\n    lastnObservations(code: $code, filter: { not: { status: [\"entered-in-error\"] } }) {\n      display\n      current {\n        time\n        valueText\n        flag {\n          severity\n          text\n        }\n      }\n      # More than one where results tie for the latest time.\n      observations {\n        time\n        status\n        quantity {\n          comparator\n          value\n          unit\n        }\n        assessment {\n          level\n        }\n      }\n    }\n  }\n}\n";

export const CodeMenu: Operation<CodeMenuQuery, CodeMenuQueryVariables> = "# The codes that a patient has results for, to choose from. With a null subject, those of the whole store.\n# While `next` is not null there are more: pass it as `after`.\nquery CodeMenu($subject: String = \"Patient/demo-1\", $category: [String!], $first: Int! = 1000, $after: String) {\n  observationCodes(subject: $subject, category: $category, first: $first, after: $after) {\n    total\n    next\n    nodes {\n      display\n      code {\n        text\n        coding {\n          system\n          code\n          display\n        }\n      }\n    }\n  }\n}\n";

export const PatientSearch: Operation<PatientSearchQuery, PatientSearchQueryVariables> = "# Patients by the start of a name, a birth date or an identifier. With none, all of them, a page at a time.\nquery PatientSearch($name: String, $birthDate: String, $identifier: String, $after: String) {\n  patients(name: $name, birthDate: $birthDate, identifier: $identifier, first: 25, after: $after) {\n    next\n    nodes {\n      ...Person\n    }\n  }\n}\n\nfragment Person on Patient {\n  id\n  name {\n    use\n    text\n    given\n    family\n  }\n  gender\n  birthDate\n  deceasedBoolean\n  deceasedDateTime\n}\n";

export const Subject: Operation<SubjectQuery, SubjectQueryVariables> = "# Who a reference stands for. `patient` is null where no such Patient is stored; the subject may still have results.\nquery Subject($reference: String! = \"Patient/demo-1\") {\n  subjects(references: [$reference]) {\n    reference\n    patient {\n      id\n      name {\n        use\n        text\n        given\n        family\n      }\n      gender\n      birthDate\n      deceasedBoolean\n      deceasedDateTime\n      meta {\n        tag {\n          code\n        }\n        security {\n          code\n        }\n      }\n    }\n  }\n}\n";

export const LongTrend: Operation<LongTrendQuery, LongTrendQueryVariables> = "# A chart of any length, without loading its Observations: here, 90 days of a glucose sensor in 500 points.\n# The points are real values, and keep every peak and trough. Pass a `period` to zoom in.\nquery LongTrend(\n  $subject: String = \"Patient/demo-9\"\n  $category: [String!]\n  $code: [String!] = [\"http://loinc.org|99504-3\"]\n  $date: [String!]\n  $groupBy: Grouping! = EQUIVALENT_CODE\n  $merged: Boolean! = false\n  $period: PeriodInput\n  $most: Int! = 500\n) {\n  lastnObservations(\n    subject: $subject\n    category: $category\n    code: $code\n    groupBy: $groupBy\n    merged: $merged\n    filter: { date: $date, not: { status: [\"entered-in-error\"] } }\n  ) {\n    key\n    statistics(period: $period) {\n      code {\n        ...Concept\n      }\n      unit\n      unitText\n      count\n      totalCount\n      censoredCount\n      minimum\n      median\n      average\n      maximum\n      stdDev\n      points(most: $most) {\n        time\n        dateOnly\n        value\n      }\n    }\n  }\n}\n\nfragment Concept on CodeableConcept {\n  text\n  coding {\n    system\n    code\n    display\n  }\n}\n";

export const Profile: Operation<ProfileQuery, ProfileQueryVariables> = "# What a glucose report shows: the time in range, each day's spread, and all the days laid over one another.\nquery Profile(\n  $subject: String = \"Patient/demo-9\"\n  $category: [String!]\n  $code: [String!] = [\"http://loinc.org|99504-3\"]\n  $date: [String!]\n  $groupBy: Grouping! = EQUIVALENT_CODE\n  $merged: Boolean! = false\n  $period: PeriodInput\n  $from: Float = 70\n  $to: Float = 180\n  $above: Float\n  $below: Float\n  $every: TimeUnit! = DAY\n  $timeZone: String! = \"UTC\"\n  $withBuckets: Boolean! = true\n  $withHours: Boolean! = true\n) {\n  lastnObservations(\n    subject: $subject\n    category: $category\n    code: $code\n    groupBy: $groupBy\n    merged: $merged\n    filter: { date: $date, not: { status: [\"entered-in-error\"] } }\n  ) {\n    key\n    statistics(period: $period) {\n      code {\n        ...Concept\n      }\n      unit\n      share(from: $from, to: $to, above: $above, below: $below)\n      notBelow: share(from: $from, above: $above)\n      notAbove: share(to: $to, below: $below)\n      buckets(every: $every, timeZone: $timeZone) @include(if: $withBuckets) {\n        start\n        end\n        median\n      }\n      hoursOfDay(timeZone: $timeZone) @include(if: $withHours) {\n        hour\n        p5: percentile(p: 5)\n        p25: percentile(p: 25)\n        median\n        p75: percentile(p: 75)\n        p95: percentile(p: 95)\n      }\n    }\n  }\n}\n\nfragment Concept on CodeableConcept {\n  text\n  coding {\n    system\n    code\n    display\n  }\n}\n";

export const LiveWard: Operation<LiveWardSubscription, LiveWardSubscriptionVariables> = "# A ward that stays up to date: every patient at once, then each one whose vital signs change.\n# In the demo that is one of them every few seconds.\nsubscription LiveWard(\n  $subjects: [String!]! = [\"Patient/ward-1\", \"Patient/ward-2\", \"Patient/ward-3\"]\n  $code: [String!] = [\"http://loinc.org|8867-4\", \"http://loinc.org|8310-5\", \"http://loinc.org|2708-6\"]\n  $max: Int! = 1\n  $withPatients: Boolean! = true\n) {\n  subjects(references: $subjects) {\n    ...Bed\n  }\n}\n\nfragment Bed on Subject {\n  reference\n  # A token may reach Observations and not Patients.\n  patient @include(if: $withPatients) {\n    ...Person\n  }\n  lastnObservations(\n    code: $code\n    max: $max\n    groupBy: EXACT_CODE\n    filter: { hasValue: true, not: { status: [\"entered-in-error\", \"cancelled\"] } }\n  ) {\n    display\n    # More than `max` where results tie.\n    observations {\n      ...Result\n    }\n  }\n}\n\nfragment Result on Observation {\n  id\n  status\n  ...Timing\n  ...Value\n  modifierExtension {\n    url\n  }\n  note {\n    text\n  }\n  hasMember {\n    reference\n  }\n  derivedFrom {\n    reference\n    display\n  }\n  component {\n    ...Value\n    modifierExtension {\n      url\n    }\n  }\n}\n\nfragment Value on HasValue {\n  code {\n    ...Concept\n  }\n  quantity {\n    ...Amount\n  }\n  valueCodeableConcept {\n    ...Concept\n  }\n  valueString\n  valueBoolean\n  valueRange {\n    low {\n      ...Amount\n    }\n    high {\n      ...Amount\n    }\n  }\n  valueRatio {\n    numerator {\n      ...Amount\n    }\n    denominator {\n      ...Amount\n    }\n  }\n  valueSampledData {\n    dimensions\n  }\n  valueTime\n  valueDateTime\n  valuePeriod {\n    start\n    end\n  }\n  valueAttachment {\n    title\n  }\n  valueReference {\n    reference\n    display\n  }\n  dataAbsentReason {\n    ...Concept\n  }\n  interpretation {\n    ...Concept\n  }\n  referenceRange {\n    text\n    low {\n      ...Amount\n    }\n    high {\n      ...Amount\n    }\n    type {\n      ...Concept\n    }\n    appliesTo {\n      ...Concept\n    }\n    age {\n      low {\n        ...Amount\n      }\n      high {\n        ...Amount\n      }\n    }\n  }\n  assessment {\n    level\n    low {\n      comparator\n      value\n    }\n    high {\n      comparator\n      value\n    }\n  }\n}\n\nfragment Timing on Observation {\n  time\n  effectiveDateTime\n  effectiveInstant\n  effectivePeriod {\n    start\n    end\n  }\n  effectiveTiming {\n    event\n    repeat {\n      boundsPeriod {\n        start\n        end\n      }\n    }\n  }\n  issued\n}\n\nfragment Concept on CodeableConcept {\n  text\n  coding {\n    system\n    code\n    display\n  }\n}\n\nfragment Amount on Quantity {\n  comparator\n  value\n  writtenValue\n  unit\n  code\n}\n\nfragment Person on Patient {\n  id\n  name {\n    use\n    text\n    given\n    family\n  }\n  gender\n  birthDate\n  deceasedBoolean\n  deceasedDateTime\n}\n";

export const BedChanges: Operation<BedChangesSubscription, BedChangesSubscriptionVariables> = "# The answer of Beds, and after that only the patients whose results change.\nsubscription BedChanges($subjects: [String!]!, $merged: Boolean!, $withPatients: Boolean!) {\n  subjects(references: $subjects) {\n    ...WardBed\n  }\n}\n\nfragment Timing on Observation {\n  time\n  effectiveDateTime\n  effectiveInstant\n  effectivePeriod {\n    start\n    end\n  }\n  effectiveTiming {\n    event\n    repeat {\n      boundsPeriod {\n        start\n        end\n      }\n    }\n  }\n  issued\n}\n\nfragment Concept on CodeableConcept {\n  text\n  coding {\n    system\n    code\n    display\n  }\n}\n\nfragment Person on Patient {\n  id\n  name {\n    use\n    text\n    given\n    family\n  }\n  gender\n  birthDate\n  deceasedBoolean\n  deceasedDateTime\n}\n\nfragment WardBed on Subject {\n  reference\n  records\n  patient @include(if: $withPatients) {\n    ...Person\n  }\n  lastnObservations(\n    groupBy: TEST\n    merged: $merged\n    filter: {not: {status: [\"entered-in-error\"]}}\n  ) {\n    ...Standing\n  }\n}\n\nfragment Standing on CodeGroup {\n  key\n  display\n  about\n  site\n  code {\n    ...Concept\n  }\n  current {\n    ...Shown\n    ...Origin\n  }\n  ties {\n    ...Shown\n  }\n  passedOver {\n    ...Shown\n    ...Origin\n  }\n}\n\nfragment Shown on Observation {\n  id\n  status\n  ...Timing\n  ...Reading\n  hasMember {\n    reference\n  }\n  note {\n    text\n  }\n  modifierExtension {\n    url\n  }\n  component {\n    code {\n      ...Concept\n    }\n    ...Reading\n    modifierExtension {\n      url\n    }\n  }\n}\n\nfragment Reading on HasValue {\n  valueText\n  rangeText\n  flag {\n    severity\n    level\n    text\n    reported\n  }\n  interpretation {\n    ...Concept\n  }\n  dataAbsentReason {\n    ...Concept\n  }\n}\n\nfragment Origin on Observation {\n  category {\n    ...Concept\n  }\n  bodySite {\n    ...Concept\n  }\n  specimen {\n    display\n  }\n}\n";

export const Beds: Operation<BedsQuery, BedsQueryVariables> = "# Every test of each patient, as a flagged result must show whether or not it has a column.\nquery Beds($subjects: [String!]!, $merged: Boolean!, $withPatients: Boolean!) {\n  subjects(references: $subjects) {\n    ...WardBed\n  }\n}\n\nfragment WardBed on Subject {\n  reference\n  records\n  # A token may reach Observations and not Patients.\n  patient @include(if: $withPatients) {\n    ...Person\n  }\n  lastnObservations(groupBy: TEST, merged: $merged, filter: { not: { status: [\"entered-in-error\"] } }) {\n    ...Standing\n  }\n}\n\nfragment Timing on Observation {\n  time\n  effectiveDateTime\n  effectiveInstant\n  effectivePeriod {\n    start\n    end\n  }\n  effectiveTiming {\n    event\n    repeat {\n      boundsPeriod {\n        start\n        end\n      }\n    }\n  }\n  issued\n}\n\nfragment Concept on CodeableConcept {\n  text\n  coding {\n    system\n    code\n    display\n  }\n}\n\nfragment Person on Patient {\n  id\n  name {\n    use\n    text\n    given\n    family\n  }\n  gender\n  birthDate\n  deceasedBoolean\n  deceasedDateTime\n}\n\nfragment Standing on CodeGroup {\n  key\n  display\n  about\n  site\n  code {\n    ...Concept\n  }\n  current {\n    ...Shown\n    ...Origin\n  }\n  ties {\n    ...Shown\n  }\n  passedOver {\n    ...Shown\n    ...Origin\n  }\n}\n\nfragment Shown on Observation {\n  id\n  status\n  ...Timing\n  ...Reading\n  hasMember {\n    reference\n  }\n  note {\n    text\n  }\n  modifierExtension {\n    url\n  }\n  component {\n    code {\n      ...Concept\n    }\n    ...Reading\n    modifierExtension {\n      url\n    }\n  }\n}\n\nfragment Reading on HasValue {\n  valueText\n  rangeText\n  flag {\n    severity\n    level\n    text\n    reported\n  }\n  interpretation {\n    ...Concept\n  }\n  dataAbsentReason {\n    ...Concept\n  }\n}\n\nfragment Origin on Observation {\n  category {\n    ...Concept\n  }\n  bodySite {\n    ...Concept\n  }\n  specimen {\n    display\n  }\n}\n";

export const Categories: Operation<CategoriesQuery, CategoriesQueryVariables> = "# The categories of a subject's latest results, whatever the page has chosen.\nquery Categories($subject: String) {\n  lastnObservations(\n    subject: $subject\n    groupBy: EXACT_CODE\n    merged: true\n    filter: { not: { status: [\"entered-in-error\"] } }\n  ) {\n    latest {\n      category {\n        ...Concept\n      }\n    }\n  }\n}\n\nfragment Concept on CodeableConcept {\n  text\n  coding {\n    system\n    code\n    display\n  }\n}\n";

export const CodesInSet: Operation<CodesInSetQuery, CodesInSetQueryVariables> = "# Which of these patients' tests a value set holds.\nquery CodesInSet($subjects: [String!]!, $valueSet: String!, $merged: Boolean!) {\n  subjects(references: $subjects) {\n    lastnObservations(merged: $merged, filter: { codeIn: [$valueSet] }) {\n      code {\n        ...Concept\n      }\n    }\n  }\n}\n\nfragment Concept on CodeableConcept {\n  text\n  coding {\n    system\n    code\n    display\n  }\n}\n";

export const FollowedSource: Operation<FollowedSourceQuery, FollowedSourceQueryVariables> = "# How old this store's copy is. Null where it follows no FHIR server.\nquery FollowedSource {\n  source {\n    loading\n    stale\n    syncedAt\n    problem\n    rejected\n  }\n}\n";

export const History: Operation<HistoryQuery, HistoryQueryVariables> = "# The last results of some tests, for when they are looked at.\nquery History(\n  $subject: String\n  $category: [String!]\n  $code: [String!]\n  $date: [String!]\n  $max: Int!\n  $merged: Boolean!\n) {\n  lastnObservations(\n    subject: $subject\n    category: $category\n    code: $code\n    max: $max\n    groupBy: TEST\n    merged: $merged\n    filter: { date: $date, not: { status: [\"entered-in-error\"] } }\n  ) {\n    key\n    display\n    observations {\n      ...Past\n    }\n  }\n}\n\nfragment Timing on Observation {\n  time\n  effectiveDateTime\n  effectiveInstant\n  effectivePeriod {\n    start\n    end\n  }\n  effectiveTiming {\n    event\n    repeat {\n      boundsPeriod {\n        start\n        end\n      }\n    }\n  }\n  issued\n}\n\nfragment Concept on CodeableConcept {\n  text\n  coding {\n    system\n    code\n    display\n  }\n}\n\nfragment Shown on Observation {\n  id\n  status\n  ...Timing\n  ...Reading\n  hasMember {\n    reference\n  }\n  note {\n    text\n  }\n  modifierExtension {\n    url\n  }\n  component {\n    code {\n      ...Concept\n    }\n    ...Reading\n    modifierExtension {\n      url\n    }\n  }\n}\n\nfragment Reading on HasValue {\n  valueText\n  rangeText\n  flag {\n    severity\n    level\n    text\n    reported\n  }\n  interpretation {\n    ...Concept\n  }\n  dataAbsentReason {\n    ...Concept\n  }\n}\n\nfragment Members on Observation {\n  members {\n    code {\n      ...Concept\n    }\n    ...Shown\n  }\n}\n\nfragment Past on Observation {\n  ...Shown\n  ...Members\n  derivedFrom {\n    reference\n    display\n  }\n}\n";

export const OwnSubject: Operation<OwnSubjectQuery, OwnSubjectQueryVariables> = "# With no subject, the server answers for the token's patient.\nquery OwnSubject {\n  lastnObservations {\n    latest {\n      subject {\n        reference\n      }\n    }\n  }\n}\n";

export const ResultChanges: Operation<ResultChangesSubscription, ResultChangesSubscriptionVariables> = "# The answer of Results, and after that only the tests that change.\nsubscription ResultChanges(\n  $subject: String\n  $category: [String!]\n  $code: [String!]\n  $date: [String!]\n  $max: Int!\n  $merged: Boolean!\n  $withCharts: Boolean!\n  $withHistory: Boolean!\n) {\n  lastnChanges(\n    subject: $subject\n    category: $category\n    code: $code\n    max: $max\n    groupBy: TEST\n    merged: $merged\n    filter: { date: $date, not: { status: [\"entered-in-error\"] } }\n  ) {\n    whole\n    removed\n    groups {\n      ...FullTest\n    }\n  }\n}\n\nfragment Timing on Observation {\n  time\n  effectiveDateTime\n  effectiveInstant\n  effectivePeriod {\n    start\n    end\n  }\n  effectiveTiming {\n    event\n    repeat {\n      boundsPeriod {\n        start\n        end\n      }\n    }\n  }\n  issued\n}\n\nfragment Concept on CodeableConcept {\n  text\n  coding {\n    system\n    code\n    display\n  }\n}\n\nfragment FullTest on CodeGroup {\n  ...Standing\n  total\n  current {\n    ...Bounds\n    component {\n      code {\n        ...Concept\n      }\n      ...Bounds\n    }\n    ...Members\n  }\n  ties {\n    ...Members\n  }\n  previous {\n    ...Timing\n    valueText\n  }\n  change {\n    value\n    writtenValue\n  }\n  definition {\n    memberOf {\n      id\n      preferredReportName\n      title\n      code {\n        ...Concept\n      }\n    }\n  }\n  statistics(over: RETURNED) @include(if: $withCharts) {\n    ...Chart\n  }\n  observations @include(if: $withHistory) {\n    ...Past\n  }\n}\n\nfragment Standing on CodeGroup {\n  key\n  display\n  about\n  site\n  code {\n    ...Concept\n  }\n  current {\n    ...Shown\n    ...Origin\n  }\n  ties {\n    ...Shown\n  }\n  passedOver {\n    ...Shown\n    ...Origin\n  }\n}\n\nfragment Shown on Observation {\n  id\n  status\n  ...Timing\n  ...Reading\n  hasMember {\n    reference\n  }\n  note {\n    text\n  }\n  modifierExtension {\n    url\n  }\n  component {\n    code {\n      ...Concept\n    }\n    ...Reading\n    modifierExtension {\n      url\n    }\n  }\n}\n\nfragment Reading on HasValue {\n  valueText\n  rangeText\n  flag {\n    severity\n    level\n    text\n    reported\n  }\n  interpretation {\n    ...Concept\n  }\n  dataAbsentReason {\n    ...Concept\n  }\n}\n\nfragment Origin on Observation {\n  category {\n    ...Concept\n  }\n  bodySite {\n    ...Concept\n  }\n  specimen {\n    display\n  }\n}\n\nfragment Bounds on HasValue {\n  rangeText\n  assessment {\n    low {\n      comparator\n      value\n      unit\n      code\n    }\n    high {\n      comparator\n      value\n      unit\n      code\n    }\n  }\n}\n\nfragment Members on Observation {\n  members {\n    code {\n      ...Concept\n    }\n    ...Shown\n  }\n}\n\nfragment Past on Observation {\n  ...Shown\n  ...Members\n  derivedFrom {\n    reference\n    display\n  }\n}\n\nfragment Chart on Statistics {\n  code {\n    ...Concept\n  }\n  unit\n  unitText\n  count\n  totalCount\n  censoredCount\n  points {\n    time\n    dateOnly\n    value\n  }\n}\n";

export const Results: Operation<ResultsQuery, ResultsQueryVariables> = "# What the page opens with: each test's current result as the server reads it. Cards add the points of a small chart,\n# and the flowsheet adds the last `max` results.\nquery Results(\n  $subject: String\n  $category: [String!]\n  $code: [String!]\n  $date: [String!]\n  $max: Int!\n  $merged: Boolean!\n  $withCharts: Boolean!\n  $withHistory: Boolean!\n) {\n  lastnObservations(\n    subject: $subject\n    category: $category\n    code: $code\n    max: $max\n    groupBy: TEST\n    merged: $merged\n    filter: { date: $date, not: { status: [\"entered-in-error\"] } }\n  ) {\n    ...FullTest\n  }\n}\n\nfragment FullTest on CodeGroup {\n  ...Standing\n  total\n  current {\n    ...Bounds\n    component {\n      code {\n        ...Concept\n      }\n      ...Bounds\n    }\n    ...Members\n  }\n  ties {\n    ...Members\n  }\n  previous {\n    ...Timing\n    valueText\n  }\n  change {\n    value\n    writtenValue\n  }\n  definition {\n    memberOf {\n      id\n      preferredReportName\n      title\n      code {\n        ...Concept\n      }\n    }\n  }\n  statistics(over: RETURNED) @include(if: $withCharts) {\n    ...Chart\n  }\n  observations @include(if: $withHistory) {\n    ...Past\n  }\n}\n\nfragment Standing on CodeGroup {\n  key\n  display\n  about\n  site\n  code {\n    ...Concept\n  }\n  current {\n    ...Shown\n    ...Origin\n  }\n  # Results of the same time as `current`, which is the most severe of them.\n  ties {\n    ...Shown\n  }\n  # A newer result that was not measured, or is dated in the future.\n  passedOver {\n    ...Shown\n    ...Origin\n  }\n}\n\nfragment Shown on Observation {\n  id\n  status\n  ...Timing\n  ...Reading\n  hasMember {\n    reference\n  }\n  note {\n    text\n  }\n  modifierExtension {\n    url\n  }\n  component {\n    code {\n      ...Concept\n    }\n    ...Reading\n    modifierExtension {\n      url\n    }\n  }\n}\n\nfragment Reading on HasValue {\n  valueText\n  rangeText\n  flag {\n    severity\n    level\n    text\n    reported\n  }\n  interpretation {\n    ...Concept\n  }\n  dataAbsentReason {\n    ...Concept\n  }\n}\n\nfragment Origin on Observation {\n  category {\n    ...Concept\n  }\n  bodySite {\n    ...Concept\n  }\n  specimen {\n    display\n  }\n}\n\nfragment Bounds on HasValue {\n  rangeText\n  assessment {\n    low {\n      comparator\n      value\n      unit\n      code\n    }\n    high {\n      comparator\n      value\n      unit\n      code\n    }\n  }\n}\n\nfragment Members on Observation {\n  members {\n    code {\n      ...Concept\n    }\n    ...Shown\n  }\n}\n\nfragment Past on Observation {\n  ...Shown\n  ...Members\n  derivedFrom {\n    reference\n    display\n  }\n}\n\nfragment Chart on Statistics {\n  code {\n    ...Concept\n  }\n  unit\n  unitText\n  count\n  totalCount\n  censoredCount\n  points {\n    time\n    dateOnly\n    value\n  }\n}\n\nfragment Timing on Observation {\n  time\n  effectiveDateTime\n  effectiveInstant\n  effectivePeriod {\n    start\n    end\n  }\n  effectiveTiming {\n    event\n    repeat {\n      boundsPeriod {\n        start\n        end\n      }\n    }\n  }\n  issued\n}\n\nfragment Concept on CodeableConcept {\n  text\n  coding {\n    system\n    code\n    display\n  }\n}\n";

export const SubjectRecord: Operation<SubjectRecordQuery, SubjectRecordQueryVariables> = "# What the banner shows. `patient` is null where no such Patient is stored; the subject may still have results.\nquery SubjectRecord($reference: String!) {\n  subjects(references: [$reference]) {\n    reference\n    records\n    patient {\n      ...Person\n      identifier {\n        type {\n          coding {\n            code\n          }\n        }\n        value\n      }\n      # Other records of the same person, which may hold more results.\n      link {\n        type\n        other {\n          reference\n          display\n        }\n      }\n      meta {\n        tag {\n          code\n        }\n        security {\n          code\n        }\n      }\n    }\n  }\n}\n\nfragment Person on Patient {\n  id\n  name {\n    use\n    text\n    given\n    family\n  }\n  gender\n  birthDate\n  deceasedBoolean\n  deceasedDateTime\n}\n";

export const WorklistPage: Operation<WorklistPageQuery, WorklistPageQueryVariables> = "# The people whose current results meet some criteria, then those for whom that cannot be decided.\nquery WorklistPage(\n  $where: [Criterion!]!\n  $match: Match!\n  $group: String\n  $first: Int!\n  $after: String\n  $withPatients: Boolean!\n) {\n  worklist(where: $where, match: $match, group: $group, first: $first, after: $after) {\n    matched\n    undetermined\n    next\n    nodes {\n      doubt\n      subject {\n        reference\n        patient @include(if: $withPatients) {\n          ...Person\n        }\n      }\n      results {\n        code {\n          ...Concept\n        }\n        ...Shown\n        ...Origin\n      }\n    }\n  }\n}\n\nfragment Timing on Observation {\n  time\n  effectiveDateTime\n  effectiveInstant\n  effectivePeriod {\n    start\n    end\n  }\n  effectiveTiming {\n    event\n    repeat {\n      boundsPeriod {\n        start\n        end\n      }\n    }\n  }\n  issued\n}\n\nfragment Concept on CodeableConcept {\n  text\n  coding {\n    system\n    code\n    display\n  }\n}\n\nfragment Person on Patient {\n  id\n  name {\n    use\n    text\n    given\n    family\n  }\n  gender\n  birthDate\n  deceasedBoolean\n  deceasedDateTime\n}\n\nfragment Shown on Observation {\n  id\n  status\n  ...Timing\n  ...Reading\n  hasMember {\n    reference\n  }\n  note {\n    text\n  }\n  modifierExtension {\n    url\n  }\n  component {\n    code {\n      ...Concept\n    }\n    ...Reading\n    modifierExtension {\n      url\n    }\n  }\n}\n\nfragment Reading on HasValue {\n  valueText\n  rangeText\n  flag {\n    severity\n    level\n    text\n    reported\n  }\n  interpretation {\n    ...Concept\n  }\n  dataAbsentReason {\n    ...Concept\n  }\n}\n\nfragment Origin on Observation {\n  category {\n    ...Concept\n  }\n  bodySite {\n    ...Concept\n  }\n  specimen {\n    display\n  }\n}\n";
