// How XML maps to JSON: https://hl7.org/fhir/R4/json.html#xml
import { invalid } from '../../fhir/errors.ts';
import { Decimal, type Json, type JsonObject } from '../../fhir/json.ts';
import { childType, isPrimitive, type XmlElementType } from './element-types.ts';

/** One occurrence of an element. A primitive's id and extensions go beside its value, under `_name`. */
interface Occurrence {
  readonly value: Json;
  readonly beside?: JsonObject;
}

/** An element whose end tag is still to come. */
export class OpenElement {
  text = '';
  private value: string | undefined;
  private resource: JsonObject | undefined;
  private readonly children = new Map<string, { repeats: boolean; occurrences: Occurrence[] }>();

  private constructor(
    private readonly name: string,
    readonly type: XmlElementType | undefined,
    private readonly isResource: boolean,
  ) {}

  static document(): OpenElement {
    return new OpenElement('', undefined, false);
  }

  open(name: string): OpenElement {
    const holdsResources = !this.type || this.type._type === 'Resource';
    if (!holdsResources || !/^[A-Z]\w*$/.test(name)) return new OpenElement(name, childType(this.type, name), false);
    const resource = new OpenElement(name, { _name: name, _type: name }, true);
    resource.add('resourceType', { value: name });
    return resource;
  }

  attribute(name: string, value: string): void {
    if (name === 'value' && !this.isResource) this.value = value;
    else this.add(name, { value });
  }

  close(child: OpenElement): void {
    const occurrence = child.occurrence();
    if (!child.isResource) this.add(child.name, occurrence, child.type?._multiple);
    else if (this.resource) throw invalid(`<${this.name}> holds more than one resource.`);
    else this.resource = occurrence.value as JsonObject;
  }

  add(name: string, occurrence: Occurrence, repeats = false): void {
    const earlier = this.children.get(name);
    if (earlier) earlier.occurrences.push(occurrence);
    else this.children.set(name, { repeats, occurrences: [occurrence] });
  }

  occurrence(): Occurrence {
    const text = this.text.trim();
    const isLeaf = this.value === undefined && this.children.size === 0 && !this.resource;
    if ((text && !isLeaf) || (this.resource && (this.children.size > 0 || this.value !== undefined))) {
      throw invalid(`<${this.name}> mixes ${text ? 'text' : 'a resource'} with other content.`);
    }
    if (this.resource) return { value: this.resource };
    const written = this.value ?? (text || undefined);
    const onlyExtended = (): boolean => [...this.children.keys()].every((name) => /^(id|extension)$/.test(name));
    if (written === undefined && !(isPrimitive(this.type) && onlyExtended())) return { value: this.object() };
    const value = written === undefined ? null : primitive(written, this.type?._type);
    return { value, beside: this.children.size > 0 ? this.object() : undefined };
  }

  private object(): JsonObject {
    const properties: [string, Json][] = [];
    for (const [name, { repeats, occurrences }] of this.children) {
      const put = (key: string, items: Json[]): void => {
        if (items.some((item) => item !== null)) {
          properties.push([key, repeats || items.length > 1 ? items : (items[0] ?? null)]);
        }
      };
      put(
        name,
        occurrences.map(({ value }) => value),
      );
      put(
        `_${name}`,
        occurrences.map(({ beside }) => beside ?? null),
      );
    }
    return Object.fromEntries(properties);
  }
}

/** Converts a boolean or a number. A value that does not fit its type stays a string, and is checked as in JSON. */
function primitive(written: string, type: string | undefined): Json {
  const trimmed = written.trim();
  if (type === 'boolean' && (trimmed === 'true' || trimmed === 'false')) return trimmed === 'true';
  return /^(decimal|integer|positiveInt|unsignedInt)$/.test(type ?? '') ? (Decimal.parse(trimmed) ?? written) : written;
}
