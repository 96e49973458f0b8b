// The dashboard prints the units of statistics with this too, so it imports nothing.

const SIGNS = new Map([
  ['Cel', '°C'],
  ['[degF]', '°F'],
  ['mm[Hg]', 'mmHg'],
  ['[lb_av]', 'lb'],
  ['[in_i]', 'in'],
  ['[pH]', 'pH'],
  ['kg/m2', 'kg/m²'],
  // UCUM's unit of a pure number. An INR of "1.1 1" would read as 1.11.
  ['1', ''],
]);

/** A unit as people write it. Senders often put the UCUM code where the text belongs. */
export function unitText(written: string): string {
  if (!/[[{*^\d]|^Cel$/.test(written)) return written;
  const raised = (digits: string): string => digits.replace(/\d/g, (digit) => '⁰¹²³⁴⁵⁶⁷⁸⁹'.charAt(Number(digit)));
  return (
    SIGNS.get(written) ??
    written
      .replace(/^\{([^{}]*)\}/, '$1')
      .replace(/\[i[uU]\]|\[IU\]/, 'IU')
      .replace(/^10[*^](\d+)/, (_, power: string) => `×10${raised(power)}`)
  );
}
