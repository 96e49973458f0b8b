// The parameters that are made of others.
import { readConcept } from '../codes.ts';
import { objectsOf } from '../elements.ts';
import { invalid, quote } from '../errors.ts';
import type { JsonObject } from '../json.ts';
import { allOf, anyOf, type PartTest } from './condition.ts';
import { quantityTests, valueParts } from './interval-parameters.ts';
import { fact, is, type SearchParameter } from './parameter.ts';
import { codings } from './text-parameters.ts';
import { parseTokenTerm, splitValue } from './values.ts';

function splitComposite(value: string): [code: string, value: string] {
  const [code, rest, more] = splitValue(value, '$');
  if (code && rest && more === undefined) return [code, rest];
  throw invalid(`${quote(value)} is not a composite value. Write code$value.`);
}

/** Matches the Observation's own code and value. It has only one of each, so the two can be tested separately. */
export function composite(name: string, code: SearchParameter, value: SearchParameter): SearchParameter {
  return {
    name,
    type: 'composite',
    match(text, context) {
      const parts = splitComposite(text);
      return allOf([code.match(parts[0], context), value.match(parts[1], context)]);
    },
  };
}

/** Matches a code and a value within the same component. */
export function componentComposite(name: string, kind: 'concept' | 'quantity'): SearchParameter {
  const tokenTests = (value: string): PartTest[] => {
    const { system, code } = parseTokenTerm(value);
    return [is(system), is(code)];
  };
  const valuesOf = (component: JsonObject): (string | undefined)[] =>
    kind === 'quantity'
      ? [valueParts(component)]
      : codings(readConcept(component.valueCodeableConcept)).map((coding) => coding.join('\t'));
  return {
    name,
    type: 'composite',
    index(observation, terms) {
      for (const component of objectsOf(observation.component)) {
        for (const value of valuesOf(component)) {
          if (!value) continue;
          for (const [system, code] of codings(readConcept(component.code))) {
            terms.fact(name, `${system}\t${code}\t${value}`);
          }
        }
      }
    },
    match(text) {
      const [code, value] = splitComposite(text);
      const rows = kind === 'quantity' ? quantityTests(value) : [tokenTests(value)];
      return anyOf(rows.map((tests) => fact(name, ...tokenTests(code), ...tests)));
    },
  };
}

/** Matches where the Observation's own element or a component's does. */
export function combo(name: string, own: SearchParameter, component: SearchParameter): SearchParameter {
  const [ownText, componentText] = [own.modifiers?.text, component.modifiers?.text];
  return {
    name,
    type: own.type,
    match: (value, context) => anyOf([own.match(value, context), component.match(value, context)]),
    modifiers: ownText &&
      componentText && { text: (value, context) => anyOf([ownText(value, context), componentText(value, context)]) },
    codingFields: own.codingFields?.concat(component.codingFields ?? []),
    present: own.present && component.present && anyOf([own.present, component.present]),
  };
}
