import type { FieldNode } from 'graphql';
import type { HttpRequest } from '../http/messages.ts';
import type { Session } from '../http/session.ts';
import type { ObservationService } from '../service/service.ts';
import type { Meter } from './meter.ts';
import type { FieldSelection } from './selection.ts';

/** What the resolvers of one answer share. Each event of a subscription has its own. */
export interface Context {
  readonly service: ObservationService;
  readonly session: Session;
  /** Is absent on a WebSocket and in a subscription's events, neither of which can write. */
  readonly http?: HttpRequest;
  /** Is set when an operation starts to execute. */
  meter?: Meter;
  /** Caches the results of `selectionOf` that may depend on this request's variables. */
  selections?: Map<readonly FieldNode[], FieldSelection>;
}
