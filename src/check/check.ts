// `lastn check`: reads the whole store once, and says what in it would mislead.
import { at } from '../fhir/errors.ts';
import { type JsonObject, parseJson } from '../fhir/json.ts';
import { explainScratch } from '../import/loading/scratch-database.ts';
import { Access } from '../service/access/access.ts';
import { RequestContext } from '../service/request-context.ts';
import type { ServiceSettings } from '../service/settings.ts';
import type { Backend } from '../storage/backend.ts';
import { Deadline } from '../storage/deadline.ts';
import { type Checking, KnownDefinitions } from './checking.ts';
import { checkNames, checkUmbrellas } from './codes.ts';
import { type Finding, Findings } from './findings.ts';
import { checkPatients, readPatient } from './patients.ts';
import { checkRepeats } from './repeats.ts';
import { readResult } from './results.ts';
import { Survey } from './survey.ts';
import { checkTests } from './tests.ts';

export interface CheckReport {
  /** How many Observations and Patients were read. */
  readonly observations: number;
  readonly patients: number;
  /** Worst first. */
  readonly findings: readonly Finding[];
}

/** Runs every check on the store. `progress` is called with the number of resources read so far. */
export async function checkStore(
  backend: Backend,
  settings: ServiceSettings,
  progress?: (resources: number) => void,
): Promise<CheckReport> {
  const { store } = backend;
  const newContext = (): RequestContext => new RequestContext(backend, settings, Access.EVERYTHING, Deadline.NONE);
  const context = newContext();
  const someDefinitions = await store.find({ type: 'ObservationDefinition', clauses: [], limit: 1 }, Deadline.NONE);
  const survey = new Survey(settings.umbrellaCodings, await context.terminology.equivalences());
  const definitions = new KnownDefinitions(() => newContext().definitions, survey, someDefinitions.length > 0);
  const checking: Checking = { survey, definitions, findings: new Findings(), now: context.now };
  try {
    const counts = await readAll(checking, store.scan(), progress);
    survey.finish();
    const umbrellas = checkUmbrellas(checking);
    checkNames(checking, umbrellas);
    await checkTests(checking, umbrellas);
    checkRepeats(checking);
    checkPatients(checking);
    return { ...counts, findings: checking.findings.all };
  } catch (error) {
    throw explainScratch(error);
  } finally {
    survey.close();
  }
}

async function readAll(
  checking: Checking,
  batches: AsyncIterable<readonly string[]>,
  progress?: (resources: number) => void,
): Promise<Omit<CheckReport, 'findings'>> {
  let [resources, observations, patients] = [0, 0, 0];
  for await (const texts of batches) {
    for (const text of texts) {
      const resource = parsed(text);
      if (resource.resourceType === 'Observation') {
        await readResult(checking, resource);
        observations++;
      } else if (resource.resourceType === 'Patient') {
        readPatient(checking, resource);
        patients++;
      }
    }
    resources += texts.length;
    progress?.(resources);
  }
  return { observations, patients };
}

/** No check needs a decimal's exact digits, so the faster `JSON.parse` is enough. `parseJson` explains a failure. */
function parsed(text: string): JsonObject {
  try {
    return JSON.parse(text);
  } catch {
    const [, type = 'resource', id] = /^\{"resourceType":"(\w+)","id":"([^"]+)"/.exec(text) ?? [];
    return at(`The stored ${type}${id ? `/${id}` : ''} is damaged`, () => parseJson(text) as JsonObject);
  }
}
