import type { Entry } from '../../src/ldap/entry.ts';
import { formatLine } from '../../src/ldap/ldif-format.ts';
import { element, octetString, sequence } from '../../src/ldap/wire/ber.ts';
import { Op } from '../../src/ldap/wire/message.ts';
import type { CompareRequest } from '../../src/ldap/wire/requests.ts';

export function encodeCompareRequest({ dn, attribute, value }: CompareRequest): Buffer {
  return element(Op.compareRequest, [octetString(dn), sequence(octetString(attribute), octetString(value))]);
}

/** An LDIF content record, with the blank line that ends it. */
export function formatEntry({ dn, attributes }: Entry): string {
  const lines = attributes.flatMap(({ type, values }) => values.map((value) => formatLine(type, value)));
  return `${formatLine('dn', Buffer.from(dn))}${lines.join('')}\n`;
}
