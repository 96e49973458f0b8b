// What the caller must hear beside an answer goes in `extensions.warnings`, as no field's type has room for it.
import type { ExecutionResult } from 'graphql';
import type { Warning } from '../observations/request-context.ts';

export function withWarnings(result: ExecutionResult, warnings: readonly Warning[]): ExecutionResult {
  return warnings.length > 0 ? { ...result, extensions: { ...result.extensions, warnings } } : result;
}

export function warningsOf({ extensions }: ExecutionResult): readonly Warning[] {
  return (extensions?.warnings as readonly Warning[] | undefined) ?? [];
}
