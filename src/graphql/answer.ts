import { type ExecutionArgs, type ExecutionResult, execute, getOperationAST } from 'graphql';
import type { Warning } from '../service/request-context.ts';
import type { Context } from './context.ts';
import { failureOf } from './errors.ts';
import { Meter } from './meter.ts';

/** Executes an operation within its request's budget. Every transport, and each event of a subscription, calls it. */
export async function answer(args: ExecutionArgs): Promise<ExecutionResult> {
  const context = args.contextValue as Context;
  const { service } = context;
  const meter = new Meter(service);
  context.meter = meter;
  try {
    // graphql-js's executor is a tenth quicker than Yoga's own, whose @defer and @stream this schema does not use.
    const run = (): Promise<ExecutionResult> => Promise.race([meter.refused, execute(args)]);
    const isWrite = getOperationAST(args.document, args.operationName)?.operation === 'mutation';
    const result = await (isWrite ? run() : service.warningIfBehind(run));
    return withWarnings(result, service.warnings);
  } catch (refusal) {
    return failureOf(refusal);
  } finally {
    // After an error in a field that cannot be null, its siblings would go on working for nobody.
    meter.stop();
  }
}

// What the caller must hear beside an answer goes in `extensions.warnings`, as no field's type has room for it.

export function withWarnings(result: ExecutionResult, warnings: readonly Warning[]): ExecutionResult {
  return warnings.length > 0 ? { ...result, extensions: { ...result.extensions, warnings } } : result;
}

export function warningsOf({ extensions }: ExecutionResult): readonly Warning[] {
  return (extensions?.warnings as readonly Warning[] | undefined) ?? [];
}
