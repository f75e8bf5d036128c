import type { Attribute } from './entry.ts';
import type { Modification } from './wire/requests.ts';

/** A `changetype: modify` record, with the blank line that ends it. */
export function formatModify(dn: string, modifications: readonly Modification[]): string {
  const changes = modifications.map(
    ({ operation, attribute }) => `${operation}: ${attribute.type}\n${formatValues(attribute)}-\n`,
  );
  return `${formatLine('dn', Buffer.from(dn))}changetype: modify\n${changes.join('')}\n`;
}

function formatValues({ type, values }: Attribute): string {
  return values.map((value) => formatLine(type, value)).join('');
}

/** One line of LDIF (RFC 2849). It is not folded, so it can be searched. */
export function formatLine(name: string, value: Buffer): string {
  if (value.length === 0) return `${name}:\n`;
  const text = value.toString('latin1');
  return /[^ -~]|^[ :<]| $/.test(text) ? `${name}:: ${value.toString('base64')}\n` : `${name}: ${text}\n`;
}
