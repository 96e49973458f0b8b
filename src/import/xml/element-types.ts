// XML does not say which elements repeat, or which values are numbers. FHIR's definitions do.
import { type R4Element, type R4Types, readR4Types } from '../../fhir/r4-types.ts';

export type XmlElementType = R4Element;

let loaded: R4Types | undefined;

function typeNamed(name: string): R4Types[string] | undefined {
  loaded ??= readR4Types();
  return Object.hasOwn(loaded, name) ? loaded[name] : undefined;
}

const one = (_name: string, _type: string): XmlElementType => ({ _name, _type });
const many = (_name: string, _type: string, ..._properties: XmlElementType[]): XmlElementType => ({
  _name,
  _type,
  _multiple: true,
  _properties,
});

/** What STU3 and R5 add to the resources that this server reads, where the shape cannot be seen from the XML. */
const OTHER_VERSIONS = new Map<string, readonly XmlElementType[]>([
  ['Observation', [many('related', 'BackboneElement'), many('triggeredBy', 'BackboneElement')]],
  [
    'ObservationDefinition',
    [
      many('permittedUnit', 'Coding'),
      many('component', '#ObservationDefinition'),
      many(
        'qualifiedValue',
        'BackboneElement',
        many('appliesTo', 'CodeableConcept'),
        ...['age', 'gestationalAge', 'range'].map((name) => one(name, 'Range')),
      ),
    ],
  ],
]);

/** These elements have the same type wherever they appear, in any FHIR version. */
const ANYWHERE = [
  many('extension', 'Extension'),
  many('modifierExtension', 'Extension'),
  many('coding', 'Coding'),
  many('contained', 'Resource'),
  one('meta', 'Meta'),
];

export function isResourceType(name: string): boolean {
  return typeNamed(name)?._kind === 'resource';
}

export function isPrimitive(element: XmlElementType | undefined): boolean {
  return element !== undefined && /^[a-z]/.test(element._type);
}

/** Returns undefined for an element that R4 does not define there and whose name does not imply a type. */
export function childType(parent: XmlElementType | undefined, name: string): XmlElementType | undefined {
  const named = ({ _name }: XmlElementType): boolean => _name === name;
  return (parent && childrenOf(parent).find(named)) ?? ANYWHERE.find(named) ?? choiceType(name);
}

function childrenOf({ _type, _properties }: XmlElementType): readonly XmlElementType[] {
  if (_properties?.length) return _properties;
  const [root = '', ...path] = _type.replace(/^#/, '').split('.');
  const own = typeNamed(root)?._properties ?? [];
  const added = OTHER_VERSIONS.get(root);
  return path.reduce(
    (children, step) => children.find(({ _name }) => _name === step)?._properties ?? [],
    added ? [...own, ...added] : own,
  );
}

function choiceType(name: string): XmlElementType | undefined {
  const type = /^value([A-Z]\w+)$/.exec(name)?.[1];
  if (!type) return undefined;
  const known = [type, type.charAt(0).toLowerCase() + type.slice(1)].find(typeNamed);
  return known ? one(name, known) : undefined;
}
