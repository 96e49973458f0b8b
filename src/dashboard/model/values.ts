// Formats numbers that the page or the server has computed. A stored value comes formatted, as `valueText`.

/** Rounds to `digits` significant digits, but keeps all before the point. A rounded number starts with "≈". */
export function roundedText(value: number, digits = 4): string {
  const whole = Math.abs(value) >= 10 ** digits;
  const rounded = whole ? Math.round(value) : Number(value.toPrecision(digits));
  return rounded === Number(value.toPrecision(14)) ? String(rounded) : `≈${rounded}`;
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

/** Never rounds to 0 % or 100 %, which would hide one dangerous reading in a thousand. */
export function percentText(share: number): string {
  if (share > 0 && share < 0.01) return '<1 %';
  return share < 1 && share > 0.99 ? '>99 %' : `${Math.round(share * 100)} %`;
}
