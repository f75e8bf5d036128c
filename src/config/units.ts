type Units = readonly (readonly [name: RegExp, factor: number])[];

const DURATION_UNITS: Units = [
  [/^(ms|milliseconds?)$/i, 1],
  [/^(s|secs?|seconds?)$/i, 1000],
  [/^(m|mins?|minutes?)$/i, 60_000],
  [/^(h|hours?)$/i, 3_600_000],
  [/^(d|days?)$/i, 86_400_000],
  [/^(w|weeks?)$/i, 604_800_000],
];

const SIZE_UNITS: Units = [
  [/^(b|bytes?)?$/i, 1],
  [/^kb$/i, 1e3],
  [/^mb$/i, 1e6],
  [/^gb$/i, 1e9],
  [/^kib?$/i, 2 ** 10],
  [/^mib?$/i, 2 ** 20],
  [/^gib?$/i, 2 ** 30],
];

function parseQuantity(text: string, units: Units): number | undefined {
  const [, amount, name = ''] = /^(\d+(?:\.\d+)?)\s*([a-z]*)$/i.exec(text) ?? [];
  const factor = units.find(([pattern]) => pattern.test(name))?.[1];
  return amount === undefined || factor === undefined ? undefined : Math.round(Number(amount) * factor);
}

/** Milliseconds. Only zero may go without a unit, since nobody agrees on what a bare `5` means. */
export function parseDuration(text: string): number | undefined {
  return text === '0' ? 0 : parseQuantity(text, DURATION_UNITS);
}

/** Bytes. */
export function parseSize(text: string): number | undefined {
  return parseQuantity(text, SIZE_UNITS);
}
