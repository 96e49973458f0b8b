import { referenceTo } from '../../fhir/references.ts';
import type { ObservationService } from '../../service/service.ts';
import { checkCount } from '../../service/settings.ts';
import type { Call, RestAnswer } from '../call.ts';
import { takeSearchArguments } from './search-arguments.ts';
import { searchset } from './searchset.ts';

const PAGE_SIZE = 100;

/** Searches the whole store, or the compartment that the path names. */
export async function searchObservations(call: Call): Promise<RestAnswer> {
  const { service } = call.caller;
  const asked = takeSearchArguments(call.args, 'Observation');
  const { criteria, sort, after } = asked;
  const compartment = call.target.id ? call.target : undefined;
  const first = pageSize(service, asked.count);
  const page = await service.searchObservations({ criteria, compartment, sort, first, after });
  return searchset(call, compartment ? `${referenceTo(compartment)}/Observation` : 'Observation', asked, page);
}

export async function searchPatients(call: Call): Promise<RestAnswer> {
  const { service } = call.caller;
  const asked = takeSearchArguments(call.args, 'Patient');
  const { criteria, sort, after, withTotal } = asked;
  const first = pageSize(service, asked.count);
  return searchset(call, 'Patient', asked, await service.searchPatients({ criteria, sort, first, after, withTotal }));
}

function pageSize({ limits }: ObservationService, count: number | undefined): number {
  return checkCount('_count', count ?? Math.min(PAGE_SIZE, limits.max), limits, 0);
}
