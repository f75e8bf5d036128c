import { hexEscape } from '../ldap/text.ts';

/** Control characters, line separators, and the marks that reorder text. */
const STEERING = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;

/** Text from the directory, on one line and unable to steer a terminal. A DN stays a valid spelling of itself. */
export function printable(text: string): string {
  return text.replace(STEERING, (char) => [...Buffer.from(char).toString('latin1')].map(hexEscape).join(''));
}

export function printLines(lines: Iterable<string>): void {
  process.stdout.write(Array.from(lines, (line) => `${printable(line)}\n`).join(''));
}

export function printJson(value: unknown): void {
  process.stdout.write(jsonText(value));
}

export function jsonText(value: unknown): string {
  // JSON escapes only the first 32 characters by itself, so a newline that is left is layout.
  const json = JSON.stringify(value, undefined, 2).replace(STEERING, (char) =>
    char === '\n' ? char : `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
  return `${json}\n`;
}

export function counted(count: number, noun: string, plural = `${noun}s`): string {
  return `${count} ${count === 1 ? noun : plural}`;
}
