import { hexEscape } from '../ldap/text.ts';

/** Text from the directory, on one line and unable to steer a terminal. A DN stays a valid spelling of itself. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu, (char) =>
    [...Buffer.from(char).toString('latin1')].map(hexEscape).join(''),
  );
}
