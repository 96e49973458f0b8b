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
  /** Absent on a WebSocket and in a subscription's events. Neither writes. */
  readonly http?: HttpRequest;
  /** There while an operation is being executed. */
  meter?: Meter;
  /** Look-aheads that hold for this request only, as they depend on its variables. */
  selections?: Map<readonly FieldNode[], FieldSelection>;
}
