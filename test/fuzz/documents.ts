// Random documents that are valid by the schema, and lean toward what multiplies work: depth, aliases and fragments.
import {
  type GraphQLCompositeType,
  type GraphQLField,
  type GraphQLInputType,
  getNamedType,
  getNullableType,
  isCompositeType,
  isEnumType,
  isInputObjectType,
  isListType,
  isRequiredArgument,
  isRequiredInputField,
  isUnionType,
  SchemaMetaFieldDef,
} from 'graphql';
import { schema } from '../../src/graphql/schema/index.ts';
import type { Dice } from './dice.ts';

const SUBJECTS = ['p', 'p', 'long', 'waves', 'Patient/nobody'];
const DATES = ['2024', '2024-01-01T03:00:00Z', '0001', '9999-12-31'];
/** By the name of an argument. */
const TEXTS: Record<string, string[]> = {
  subject: SUBJECTS,
  references: SUBJECTS,
  id: ['panel', 'wide', 'wave0', 'm1', 'p', 'd'],
  code: ['8867-4', '8867-4', 'panel', 'wave', 'c1', 'http://loinc.org|'],
  unit: ['/min', '/s', 'g', '[degF]'],
  timeZone: ['UTC', 'Europe/Berlin', 'Australia/Lord_Howe'],
  date: DATES.map((date) => `ge${date}`),
  start: DATES,
  end: DATES,
  since: ['PT1H', 'P100Y', '2024'],
  valueQuantity: ['gt5', 'ap70||/min'],
};
const NUMBERS = [1, 4, 5, 20, 50, 100, 10_000, 10_000];
const ODD_NUMBERS = [0, -1, 2 ** 31 - 1];

export function randomDocument(dice: Dice, operation: 'query' | 'subscription') {
  const fragments: string[] = [];
  let names = 0;
  let aliases = 1000;
  let fields = dice.pick([10, 40, 200]);
  const breadth = dice.pick([1, 2, 4]);

  const value = (name: string, wrapped: GraphQLInputType): string => {
    const type = getNullableType(wrapped);
    if (isListType(type)) return `[${dice.times(dice.pick([1, 1, 3, 200]), () => value(name, type.ofType))}]`;
    if (isEnumType(type)) return dice.pick(type.getValues()).name;
    if (isInputObjectType(type)) {
      const given = Object.values(type.getFields()).filter((each) => isRequiredInputField(each) || dice.chance(0.1));
      return `{${given.map((each) => `${each.name}: ${value(each.name, each.type)}`)}}`;
    }
    if (type.name === 'Boolean') return String(dice.chance(0.5));
    if (type.name === 'Int') return String(dice.pick(dice.chance(0.05) ? ODD_NUMBERS : NUMBERS));
    if (type.name === 'Float') return String(dice.pick([...NUMBERS, ...ODD_NUMBERS, 0.5, 1e-300, 1e300]));
    const text = dice.pick(TEXTS[name] ?? ['a', 'final']);
    return JSON.stringify(dice.chance(0.003) ? dice.mangle(text).toWellFormed() : text);
  };

  /** `copies` is how often the aliases above repeat it. */
  const field = (of: GraphQLField<unknown, unknown>, depth: number, copies: number, most = Infinity): string => {
    fields--;
    const own = Math.min(dice.chance(0.15) ? dice.pick([2, 5, 30, 900]) : 1, Math.floor(aliases / copies), most);
    const given = of.args.filter(
      (each) => isRequiredArgument(each) || dice.chance(/subject|max/.test(each.name) ? 0.95 : 0.15),
    );
    const args = given.length > 0 ? `(${given.map((each) => `${each.name}: ${value(each.name, each.type)}`)})` : '';
    // Without an alias, two fields of one name with different arguments could not merge.
    const isAliased = own > 1 || args !== '';
    if (isAliased && own < 1) return '__typename';
    if (isAliased) aliases -= own * copies;
    const type = getNamedType(of.type);
    const below = isCompositeType(type) ? `{ ...${fragment(type, depth + 1, copies * Math.max(own, 1))} }` : '';
    if (!isAliased) return `${of.name} ${below}`;
    const padding = own < 30 && dice.chance(0.03) ? 'x'.repeat(10_000) : '';
    return Array.from({ length: own }, () => `a${padding}${names++}: ${of.name}${args} ${below}`).join(' ');
  };

  const selections = (type: GraphQLCompositeType, depth: number, copies: number): string => {
    if (isUnionType(type))
      return `...${fragment(dice.chance(0.8) ? type.getTypes()[0]! : dice.pick(type.getTypes()), depth, copies)}`;
    const all = Object.values(type.getFields());
    const leaves = all.filter((each) => !isCompositeType(getNamedType(each.type)));
    const leadsOn =
      /^(resource|hasMember|derivedFrom|members|focus|link|other|extension|valueReference|observations|statistics|sources|parts|component|lastnObservations|groups|nodes|types|fields|type|ofType)$/;
    const onward = all.filter(({ name }) => leadsOn.test(name));
    const chosen = dice.times(breadth, () =>
      fields <= 0 || depth >= 19 ? dice.pick(leaves) : dice.pick(onward.length > 0 && dice.chance(0.55) ? onward : all),
    );
    return chosen.map((each) => (each ? field(each, depth, copies) : '__typename')).join(' ');
  };

  const fragment = (type: GraphQLCompositeType, depth: number, copies: number): string => {
    const name = `F${names++}`;
    const body = selections(type, depth, copies);
    fragments.push(`fragment ${name} on ${type.name} { ${body} }`);
    return name;
  };

  const roots = Object.values(
    (operation === 'query' ? schema.getQueryType() : schema.getSubscriptionType())!.getFields(),
  );
  const root =
    operation === 'query'
      ? dice.times(2, () => field(dice.pick([...roots, SchemaMetaFieldDef]), 1, 1)).join(' ')
      : field(dice.pick(roots), 1, 1, 1);
  return `${operation} { ${root} } ${fragments.join(' ')}`;
}
