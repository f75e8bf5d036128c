import { isUtf8 } from 'node:buffer';
import { LdapError, ResultCode } from './result.ts';
import type { Scope } from './scope.ts';
import { hexByteAt, hexEscape, isOid, quote } from './text.ts';

/** A normalised DN, made by `Schema.dnKey`. Commas in values are hex-escaped, so every ',' separates two RDNs. */
export type DnKey = string & { readonly brand: 'DnKey' };

export const ROOT_KEY = '' as DnKey;

export function parentKey(key: DnKey): DnKey | undefined {
  if (key === ROOT_KEY) return undefined;
  const comma = key.indexOf(',');
  return comma < 0 ? ROOT_KEY : (key.slice(comma + 1) as DnKey);
}

/** Where an entry would be had it only gone along with its parent. */
export function carriedTo(key: DnKey, newParent: DnKey): DnKey {
  return `${key.slice(0, key.indexOf(','))},${newParent}` as DnKey;
}

/** The number of RDNs. */
export function depthOf(key: DnKey): number {
  let depth = key === ROOT_KEY ? 0 : 1;
  for (let comma = key.indexOf(','); comma >= 0; comma = key.indexOf(',', comma + 1)) depth++;
  return depth;
}

/** Whether `key` is `base` or lies below it. */
export function isWithin(key: DnKey, base: DnKey): boolean {
  if (key.length <= base.length) return key === base;
  return base === ROOT_KEY || (key[key.length - base.length - 1] === ',' && key.endsWith(base));
}

export function inScope(key: DnKey, base: DnKey, scope: Scope): boolean {
  switch (scope) {
    case 'base':
      return key === base;
    case 'one':
      return parentKey(key) === base;
    case 'sub':
      return isWithin(key, base);
    case 'subordinates':
      return key.length > base.length && isWithin(key, base);
  }
}

export interface AttributeTypeAndValue {
  readonly type: string;
  /** Unescaped. */
  readonly value: string;
  /** The value was written `#hex` and is no character string; `value` holds those hex digits. */
  readonly isEncoded?: true;
}

export type Rdn = readonly AttributeTypeAndValue[];

/** Longer than any server stores, and short enough that a parsed DN stays small. */
const MAX_DN_LENGTH = 65_536;

const ESCAPABLE = ' "#+,;<=>\\';
/** OCTET STRING, UTF8String, NumericString, PrintableString and IA5String. */
const STRING_TAGS = [0x04, 0x0c, 0x12, 0x13, 0x16];

class DnParser {
  readonly rdns: Rdn[] = [];
  /** Where each RDN lies in the text, without the spaces around it. */
  readonly spans: { readonly start: number; readonly end: number }[] = [];
  private readonly text: string;
  private at = 0;
  private valueEnd = 0;

  constructor(text: string) {
    this.text = text;
    if (text.length > MAX_DN_LENGTH) throw this.invalid(`it is longer than ${MAX_DN_LENGTH} characters`);
    if (text === '') return;
    do this.readRdn();
    while (this.take(',') || this.take(';'));
    if (this.at < text.length) throw this.invalid(`unexpected text at character ${this.at + 1}`);
  }

  private readRdn(): void {
    this.skipSpaces();
    const start = this.at;
    const rdn: AttributeTypeAndValue[] = [];
    do rdn.push(this.readPair());
    while (this.take('+'));
    this.rdns.push(rdn);
    this.spans.push({ start, end: this.valueEnd });
  }

  private readPair(): AttributeTypeAndValue {
    this.skipSpaces();
    const start = this.at;
    while (this.at < this.text.length && !' =,+;'.includes(this.text.charAt(this.at))) this.at++;
    const type = this.text.slice(start, this.at).replace(/^oid\.(?=\d)/i, '');
    if (!isOid(type)) throw this.invalid(`an attribute type is expected at character ${start + 1}`);
    if (!this.take('=')) throw this.invalid(`"=" is expected after ${quote(type)}`);
    this.valueEnd = this.at;
    if (this.take('#')) return { type, ...this.readEncoded() };
    return { type, value: this.take('"') ? this.readQuoted() : this.readPlain() };
  }

  private readPlain(): string {
    let value = '';
    let kept = 0;
    while (this.at < this.text.length) {
      const char = this.text.charAt(this.at);
      if (char === ',' || char === '+' || char === ';') break;
      if (char === '"' || char === '<' || char === '>' || char === '\0') {
        throw this.invalid(`${quote(char)} must be escaped at character ${this.at + 1}`);
      }
      value += this.readCharacters();
      if (isSpace(char)) continue;
      kept = value.length;
      this.valueEnd = this.at;
    }
    return value.slice(0, kept);
  }

  private readQuoted(): string {
    let value = '';
    while (this.text[this.at] !== '"') {
      if (this.at >= this.text.length) throw this.invalid('a quotation mark is not closed');
      value += this.readCharacters();
    }
    this.valueEnd = ++this.at;
    return value;
  }

  /** One character, or a whole run of hex escapes, since a UTF-8 sequence spans several. */
  private readCharacters(): string {
    if (this.text[this.at] !== '\\') return this.text.charAt(this.at++);
    const bytes: number[] = [];
    for (; this.text[this.at] === '\\' && hexByteAt(this.text, this.at + 1) >= 0; this.at += 3) {
      bytes.push(hexByteAt(this.text, this.at + 1));
    }
    if (bytes.length > 0) {
      const run = Buffer.from(bytes);
      if (!isUtf8(run)) throw this.invalid('its hex escapes are not UTF-8');
      return run.toString();
    }
    const char = this.text[this.at + 1];
    if (char === undefined || !ESCAPABLE.includes(char)) throw this.invalid(`bad escape at character ${this.at + 1}`);
    this.at += 2;
    return char;
  }

  private readEncoded(): Omit<AttributeTypeAndValue, 'type'> {
    const start = this.at;
    while (hexByteAt(this.text, this.at) >= 0) this.at += 2;
    if (this.at === start) throw this.invalid(`hex digits are expected after "#" at character ${start}`);
    this.valueEnd = this.at;
    const ber = Buffer.from(this.text.slice(start, this.at), 'hex');
    const [tag = 0, length = -1] = ber;
    const contents = ber.subarray(2);
    if (STRING_TAGS.includes(tag) && length < 0x80 && length === contents.length && isUtf8(contents)) {
      return { value: contents.toString() };
    }
    return { value: ber.toString('hex'), isEncoded: true };
  }

  private take(char: string): boolean {
    this.skipSpaces();
    if (this.text[this.at] !== char) return false;
    this.at++;
    return true;
  }

  private skipSpaces(): void {
    while (isSpace(this.text[this.at])) this.at++;
  }

  private invalid(reason: string): LdapError {
    return new LdapError(ResultCode.invalidDNSyntax, `${quote(this.text)} is not a DN: ${reason}`);
  }
}

function isSpace(char: string | undefined): boolean {
  return char === ' ' || char === '\t' || char === '\n' || char === '\r';
}

/** Reads RFC 4514, and the spaces, quotes, semicolons and `OID.` prefix of RFC 1779. The entry's own RDN is first. */
export function parseDn(text: string): Rdn[] {
  return new DnParser(text).rdns;
}

export function formatDn(rdns: readonly Rdn[]): string {
  return rdns.map((rdn) => rdn.map(formatPair).join('+')).join(',');
}

function formatPair({ type, value, isEncoded }: AttributeTypeAndValue): string {
  return `${type}=${isEncoded ? `#${value}` : escapeDnValue(value)}`;
}

const NEEDS_ESCAPE = /["+,;<>\\\0\t\n\r]|^[ #]| $/g;

export function escapeDnValue(value: string): string {
  return value.replace(NEEDS_ESCAPE, (char) => (char < ' ' ? hexEscape(char) : `\\${char}`));
}

/** Escapes a value for a `DnKey`, where no separator may appear even after a backslash. */
export function escapeKeyValue(value: string): string {
  return value.replace(NEEDS_ESCAPE, hexEscape);
}

/** The parent as spelled; '' for a DN of one RDN and for the root. */
export function parentDn(text: string): string {
  const parent = new DnParser(text).spans[1];
  return parent ? text.slice(parent.start) : '';
}

export function firstRdn(text: string): string {
  const first = new DnParser(text).spans[0];
  return first ? text.slice(first.start, first.end) : '';
}

/** Replaces the last `oldBaseDepth` RDNs with `newBase`, and keeps the others as spelled. */
export function rebaseDn(dn: string, oldBaseDepth: number, newBase: string): string {
  const { spans } = new DnParser(dn);
  const lastKept = spans[spans.length - oldBaseDepth - 1];
  if (!lastKept) return newBase;
  const kept = dn.slice(0, lastKept.end);
  return newBase === '' ? kept : `${kept},${newBase}`;
}

/** Splits a Name and Optional UID value (RFC 4517 section 3.3.21). `uid` is the whole `#'0101'B` suffix, or ''. */
export function splitOptionalUid(value: string): { dn: string; uid: string } {
  const sharp = value.endsWith("'B") ? value.lastIndexOf('#') : -1;
  if (sharp < 0 || !/^#'[01]*'B$/.test(value.slice(sharp))) return { dn: value, uid: '' };
  let backslashes = 0;
  while (value[sharp - backslashes - 1] === '\\') backslashes++;
  return backslashes % 2 === 1 ? { dn: value, uid: '' } : { dn: value.slice(0, sharp), uid: value.slice(sharp) };
}
