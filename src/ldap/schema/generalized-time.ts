const TIME = /^(\d{4})(\d\d)(\d\d)(\d\d)(?:(\d\d)(\d\d)?)?(?:[.,](\d+))?(?:Z|([+-])(\d\d)(\d\d)?)$/;

/**
 * A Generalized Time (RFC 4517 section 3.3.13) in UTC, as `YYYYMMDDhhmmss[.fraction]`, which sorts as text.
 * Like OpenLDAP, it takes any fraction for one of a second.
 */
export function normalizeTime(text: string): string | undefined {
  const fields = TIME.exec(text);
  if (!fields) return undefined;
  const field = (index: number): number => Number(fields[index] ?? 0);
  const time = new Date(0);
  time.setUTCFullYear(field(1), field(2) - 1, field(3));
  if (time.getUTCMonth() !== field(2) - 1 || field(4) > 23 || field(5) > 59 || field(6) > 60) return undefined;
  if (field(9) > 23 || field(10) > 59) return undefined;
  const offset = (fields[8] === '-' ? -1 : 1) * (field(9) * 60 + field(10));
  time.setUTCHours(field(4), field(5) - offset);
  if (time.getUTCFullYear() < 0 || time.getUTCFullYear() > 9999) return undefined;
  const fraction = fields[7] ?? '';
  let digits = fraction.length;
  while (fraction[digits - 1] === '0') digits--;
  // The seconds bypass Date, which has no leap second.
  return `${formatTime(time).slice(0, 12)}${fields[6] ?? '00'}${digits > 0 ? `.${fraction.slice(0, digits)}` : ''}`;
}

/** To the second, in UTC. */
export function formatTime(time: Date): string {
  return `${time.toISOString().slice(0, 19).replace(/\D/g, '')}Z`;
}
