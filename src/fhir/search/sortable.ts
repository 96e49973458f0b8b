const bytes = Buffer.alloc(8);

/** Encodes a double, without loss, as 16 hexadecimal digits that sort as the numbers do. */
export function sortable(value: number): string {
  bytes.writeDoubleBE(value + 0);
  if (value < 0) for (let i = 0; i < 8; i++) bytes[i] = ~(bytes[i] ?? 0);
  else bytes[0] = (bytes[0] ?? 0) | 0x80;
  return bytes.toString('hex');
}

/** The nearest double above, which turns "greater than" into "at least". */
export function justAbove(value: number): number {
  if (value === 0) return Number.MIN_VALUE;
  bytes.writeDoubleBE(value);
  bytes.writeBigUInt64BE(bytes.readBigUInt64BE() + (value > 0 ? 1n : -1n));
  return bytes.readDoubleBE();
}

export function justBelow(value: number): number {
  return -justAbove(-value);
}
