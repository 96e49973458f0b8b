import type { SaxesTagNS } from 'saxes';

export const XHTML = 'http://www.w3.org/1999/xhtml';

const ESCAPES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' };

/** Writes a narrative's XHTML as the string that JSON holds. That string must declare its own namespaces. */
export class Narrative {
  markup = '';
  private readonly namespaces: string[] = [];

  get depth(): number {
    return this.namespaces.length;
  }

  open({ local, attributes, isSelfClosing }: SaxesTagNS, namespace: string): void {
    const written = new Map<string, string>(namespace === this.namespaces.at(-1) ? [] : [['xmlns', namespace]]);
    for (const { name, prefix, uri, value } of Object.values(attributes)) {
      if (name === 'xmlns' || prefix === 'xmlns') continue;
      if (prefix && prefix !== 'xml') written.set(`xmlns:${prefix}`, uri);
      written.set(name, value);
    }
    const pairs = [...written].map(([name, value]) => ` ${name}="${escaped(value, /[&<"]/g)}"`);
    this.markup += `<${local}${pairs.join('')}${isSelfClosing ? '/' : ''}>`;
    this.namespaces.push(namespace);
  }

  close({ local, isSelfClosing }: SaxesTagNS): void {
    if (!isSelfClosing) this.markup += `</${local}>`;
    this.namespaces.pop();
  }

  text(text: string): void {
    this.markup += escaped(text, /[&<>]/g);
  }

  comment(text: string): void {
    this.markup += `<!--${text}-->`;
  }
}

function escaped(text: string, special: RegExp): string {
  return text.replace(special, (char) => ESCAPES[char] ?? char);
}
