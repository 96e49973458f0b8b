import { createSourceEventStream, type ExecutionArgs, type ExecutionResult } from 'graphql';
import { LastnError } from '../../fhir/errors.ts';
import type { Session } from '../../http/session.ts';
import { type Outcome, type Refresh, Watch } from '../../service/live/watch.ts';
import { answer } from '../answer.ts';
import type { Context } from '../context.ts';
import { asEvent, failureOf, isPassing, withStaleWarning } from '../errors.ts';
import { SentAnswers } from './sent-answers.ts';
import type { SentGroups } from './sent-groups.ts';

/** The root value that a subscription's resolver gets for each event. */
export interface EventRoot extends Refresh {
  readonly sent: SentGroups;
}

type Events = AsyncIterableIterator<ExecutionResult>;

/**
 * Replaces graphql-js's `subscribe`. That would compute every event with one context, and so with one service, and
 * would send an event even if the answer had not changed.
 */
export async function subscribeLive(args: ExecutionArgs): Promise<Events | ExecutionResult> {
  const watch = await createSourceEventStream(args);
  if (!(watch instanceof Watch)) return watch as ExecutionResult;
  const { schema, document, operationName, variableValues } = args;
  const { session } = args.contextValue as Context;
  const events = eventsOf(watch, session, { schema, document, operationName, variableValues });
  const iterator: Events = {
    next: () => events.next(),
    // A generator's own `return` would wait for its next event.
    async return() {
      watch.end();
      return { done: true, value: undefined };
    },
    [Symbol.asyncIterator]: () => iterator,
  };
  return iterator;
}

async function* eventsOf(watch: Watch, session: Session, args: ExecutionArgs): Events {
  const sent = new SentAnswers();
  const coded = (result: ExecutionResult): ExecutionResult =>
    withStaleWarning(asEvent(result, (error) => session.reportUnexpected(error)));
  let hasAnswered = false;

  // This is a separate function, so that an idle generator keeps no answer in memory.
  const eventFor = async (refresh: Refresh): Promise<ExecutionResult | undefined> => {
    let outcome: Outcome = 'failed';
    try {
      const result = coded(await compute(watch, { ...refresh, sent: sent.groups }, session, args));
      if (watch.ended) return undefined;
      outcome = result.errors?.some(isPassing) ? 'retry' : result.data ? 'answered' : 'failed';
      // If the first answer fails, the request itself is wrong. A later failure may be put right by a write.
      if (outcome === 'failed' && !hasAnswered) watch.end();
      hasAnswered ||= Boolean(result.data);
      if (outcome === 'answered' && sent.groups.hasComputed) return sent.changedGroups(result);
      return watch.options.perSubject ? sent.changedSubjects(result, refresh.subjects) : sent.ifChanged(result);
    } catch (error) {
      return sent.ifChanged(coded(failureOf(error)));
    } finally {
      refresh.finished(outcome);
    }
  };

  for await (const due of watch) {
    let event = due instanceof LastnError ? sent.ifChanged(coded(failureOf(due))) : await eventFor(due);
    if (event) yield event;
    event = undefined;
  }
  if (watch.endReason) yield coded(failureOf(watch.endReason));
}

function compute(watch: Watch, refresh: EventRoot, session: Session, args: ExecutionArgs): Promise<ExecutionResult> {
  return session
    .answer(async (service) => {
      const result = await answer({
        ...args,
        rootValue: refresh,
        contextValue: { service, session } satisfies Context,
      });
      watch.relate(service.relatedRecords);
      return result;
    })
    .catch(failureOf);
}
