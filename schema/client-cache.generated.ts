// Generated from the schema by `npm run schema`. Copy it into your app; it imports nothing.
//
//   new InMemoryCache(apolloCache)    // Apollo Client
//   cacheExchange(urqlCache)          // urql's graphcache
//
// Only a stored resource's `id` is an identity. Any other is unique only within its resource, so with a cache's defaults
// two patients' components with the id "systolic" overwrite each other.

const IDENTIFIED = [
  "Observation",
  "ObservationDefinition",
  "Patient"
];

const EMBEDDED = [
  "Address",
  "Annotation",
  "Assessment",
  "Attachment",
  "Bucket",
  "CatalogEntry",
  "CodeCatalog",
  "CodeGroup",
  "CodeableConcept",
  "Coding",
  "ContactPoint",
  "ContainedResource",
  "Extension",
  "Flag",
  "GroupChanges",
  "HourOfDay",
  "HumanName",
  "Identifier",
  "Meta",
  "Narrative",
  "ObservationComponent",
  "ObservationDefinitionComponent",
  "ObservationDefinitionQualifiedInterval",
  "ObservationDefinitionQuantitativeDetails",
  "ObservationReferenceRange",
  "ObservationTriggeredBy",
  "OtherResource",
  "PatientCommunication",
  "PatientContact",
  "PatientLink",
  "PatientPage",
  "Period",
  "Point",
  "Quantity",
  "Range",
  "Ratio",
  "Reference",
  "Regression",
  "SampledData",
  "Source",
  "Statistics",
  "Subject",
  "Timing",
  "TimingRepeat",
  "Worklist",
  "WorklistEntry"
];

const possibleTypes = {
  "HasValue": [
    "Observation",
    "ObservationComponent"
  ],
  "Resource": [
    "Observation",
    "ObservationDefinition",
    "OtherResource",
    "Patient"
  ]
};

export const apolloCache = {
  possibleTypes,
  dataIdFromObject: ({ __typename = '', id }: { __typename?: string; id?: unknown }): string | false =>
    IDENTIFIED.includes(__typename) && typeof id === 'string' && `${__typename}:${id}`,
  // Merging could put a new value beside an old unit.
  typePolicies: Object.fromEntries(EMBEDDED.map((name) => [name, { merge: false }])),
};

export const urqlCache = {
  possibleTypes,
  keys: Object.fromEntries(EMBEDDED.map((name) => [name, (): null => null])),
};
