import { isUtf8 } from 'node:buffer';
import { LdapError, ResultCode } from './result.ts';

/** Reads a text file: UTF-8 or UTF-16, each with or without a byte-order mark. */
export function decodeText(bytes: Buffer): string {
  const order = utf16Order(bytes);
  const text = order ? decodeUtf16(bytes, order) : decodeUtf8(bytes);
  const nul = text.indexOf('\0');
  if (nul >= 0) throw notText(lineAt(text, nul), 'has a NUL character, so this is not UTF-8 or UTF-16 text');
  return text.startsWith('\ufeff') ? text.slice(1) : text;
}

/** Without a mark, the zero bytes of ASCII characters give the order away; UTF-8 text has none. */
function utf16Order(bytes: Buffer): 'little' | 'big' | undefined {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return 'little';
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return 'big';
  const pairs = Math.min(bytes.length >> 1, 512);
  let lean = 0;
  for (let pair = 0; pair < pairs; pair++) lean += Number(bytes[2 * pair + 1] === 0) - Number(bytes[2 * pair] === 0);
  if (Math.abs(lean) * 4 <= pairs) return undefined;
  return lean > 0 ? 'little' : 'big';
}

function decodeUtf16(bytes: Buffer, order: 'little' | 'big'): string {
  const whole = Buffer.from(bytes.subarray(0, bytes.length & ~1));
  const text = (order === 'big' ? whole.swap16() : whole).toString('utf16le');
  const broken = whole.length < bytes.length ? text.length : text.search(/\p{Surrogate}/u);
  if (broken >= 0) throw notText(lineAt(text, broken), 'is not valid UTF-16');
  return text;
}

function decodeUtf8(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  const lines = bytes.toString('latin1').split(LINE_END);
  throw notText(lines.findIndex((line) => !isUtf8(Buffer.from(line, 'latin1'))) + 1, 'is not valid UTF-8');
}

export const LINE_END = /\r\n|\n|\r/;

function lineAt(text: string, index: number): number {
  return text.slice(0, index).split(LINE_END).length;
}

function notText(line: number, problem: string): LdapError {
  return new LdapError(ResultCode.invalidAttributeSyntax, `line ${line} ${problem}; save the file as UTF-8`);
}

/** The bytes as text, or undefined if they are not UTF-8. */
export function utf8Text(bytes: Buffer): string | undefined {
  const text = bytes.toString();
  return text.includes('\ufffd') && !isUtf8(bytes) ? undefined : text;
}

export function isAscii(text: string): boolean {
  return !/[\u0080-\uffff]/.test(text);
}

/** Someone's text for a message: on one line, in quotes, and cut if long. */
export function quote(text: string): string {
  return JSON.stringify(text.length > 120 ? `${text.slice(0, 120)}...` : text);
}

function hexDigit(code: number): number {
  if (code >= 0x30 && code <= 0x39) return code - 0x30;
  const letter = code | 0x20;
  return letter >= 0x61 && letter <= 0x66 ? letter - 0x57 : -1;
}

/** The byte that two hex digits spell, or a negative number. */
export function hexByteAt(text: string, index: number): number {
  return (hexDigit(text.charCodeAt(index)) << 4) | hexDigit(text.charCodeAt(index + 1));
}

/** `\xx` for a character below U+0100, as DNs and filters write a byte. */
export function hexEscape(char: string): string {
  return `\\${char.charCodeAt(0).toString(16).padStart(2, '0')}`;
}

/** The bytes of text in which `marker` and two hex digits stand for a byte; undefined if a marker lacks its digits. */
export function unescapeHex(text: string, marker: '\\' | '%'): Buffer | undefined {
  const bytes = Buffer.from(text);
  if (!text.includes(marker)) return bytes;
  const markerByte = marker.charCodeAt(0);
  let length = 0;
  for (let at = 0; at < bytes.length; at++) {
    let byte = bytes[at] as number;
    if (byte === markerByte) byte = (hexDigit(bytes[++at] ?? 0) << 4) | hexDigit(bytes[++at] ?? 0);
    if (byte < 0) return undefined;
    bytes[length++] = byte;
  }
  return bytes.subarray(0, length);
}

/** A descriptor or numeric OID (RFC 4512 section 1.4). Some directories allow underscores in names. */
export function isOid(text: string): boolean {
  return /^[a-z][\w-]*$/i.test(text) || (/^\d[\d.]*$/.test(text) && !/\.\.|\.$/.test(text));
}

/** An attribute type with any options, Active Directory's `range=0-*` among them. */
export function isAttributeDescription(text: string): boolean {
  if (!text.includes(';')) return isOid(text);
  const [type = '', ...options] = text.split(';');
  return isOid(type) && options.every((option) => /^(?:[\w-]+|range=\d+-(?:\d+|\*))$/i.test(option));
}
