// `_include` and `_revinclude`: https://hl7.org/fhir/R4/search.html#include
import { at, invalid, quote } from '../../fhir/errors.ts';
import { LINKS, type Link, nameOfLink } from '../../fhir/search/links.ts';
import type { Include } from '../../service/search/includes.ts';
import type { Arguments } from '../arguments.ts';
import { resourceTypes } from '../resource-types.ts';

/** `:recurse` is what STU3 called `:iterate`. */
const NAMES = ['_include', '_revinclude'].flatMap((name) => [name, `${name}:iterate`, `${name}:recurse`]);

/** The links that `_include` can follow from a type, or with `reverse` those that `_revinclude` can. */
export function linksOf(type: string, reverse: boolean): Link[] {
  return LINKS.filter(({ source, reversibleFrom }) => (reverse ? reversibleFrom.includes(type) : source === type));
}

export function takeIncludes(args: Arguments, type: string): Include[] {
  return NAMES.flatMap((name) =>
    [...new Set(args.list(name))].flatMap((value) =>
      at(name, () => includesOf(value, type, name.startsWith('_rev'), name.includes(':'))),
    ),
  );
}

function includesOf(value: string, type: string, reverse: boolean, iterate: boolean): Include[] {
  const followable = iterate
    ? LINKS.filter((link) => !reverse || link.reversibleFrom.length > 0)
    : linksOf(type, reverse);
  const [source, parameter, target, more] = (value === '*' ? '*:*' : value).split(':');
  // `_revinclude` takes no `*`: most references to a resource cannot be followed back, so it would be incomplete.
  const isWildcard = parameter === '*' && !reverse;
  const links = followable.filter(
    (link) => (source === link.source || value === '*') && (isWildcard || parameter === link.parameter),
  );
  if (links.length === 0 || more !== undefined) {
    const supported = [...followable.map(nameOfLink), ...(reverse ? [] : ['*'])].join(', ');
    const hint = iterate ? '' : ' To go on from what is included, add :iterate.';
    throw invalid(`${quote(value)} is not supported. Supported: ${supported}.${hint}`);
  }
  if (target !== undefined && (!resourceTypes().has(target) || (parameter === 'patient' && target !== 'Patient'))) {
    throw invalid(`${quote(value)} ends in ${quote(target)}, which is not a type that it can refer to.`);
  }
  // An app that includes the patient or subject cannot show the results without it, so that include is required.
  const required = !reverse && (parameter === 'patient' || parameter === 'subject');
  return links.map((link) => ({ link, target, reverse, iterate, required }));
}
