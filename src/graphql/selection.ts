/**
 * The fields selected directly below a field, by their names in the schema. Each name maps to the number of copies that
 * aliases put in the answer: copies of the field itself, or of the most repeated field below it.
 */
export interface FieldSelection extends ReadonlyMap<string, number> {
  /** What is selected below all the fields of this name, with the copies of their aliases added up. */
  below(name: string): FieldSelection;
}

export class SelectedFields extends Map<string, number> implements FieldSelection {
  private readonly nested = new Map<string, SelectedFields>();

  below(name: string): SelectedFields {
    return this.nested.get(name) ?? new SelectedFields();
  }

  add(name: string, copies: number, below: SelectedFields): void {
    this.set(name, (this.get(name) ?? 0) + copies);
    const known = this.nested.get(name);
    if (known) for (const [field, more] of below) known.add(field, more, below.below(field));
    else if (below.size > 0) this.nested.set(name, below);
  }
}
