import { parseDn } from './dn.ts';
import type { Attribute, Entry } from './entry.ts';
import { LdapError, ResultCode } from './result.ts';
import { isAttributeDescription, LINE_END, quote, utf8Text } from './text.ts';
import type { Modification, ModifyDnRequest, WriteRequest } from './wire/requests.ts';

export interface LdifRecord {
  /** Where the record's `dn:` is. */
  readonly line: number;
  /** A content record reads as an add. */
  readonly change: WriteRequest;
}

/** An unfolded line. */
interface Line {
  readonly number: number;
  text: string;
}

interface Field {
  readonly line: Line;
  readonly name: string;
  readonly value: Buffer;
}

/** Reads content and change records (RFC 2849). An error's message begins with the number of the line. */
export function parseLdif(text: string): LdifRecord[] {
  const records: LdifRecord[] = [];
  for (const lines of paragraphsOf(text)) {
    // Exports that were joined into one file each bring their own version line.
    if (lines[0] && /^version:/i.test(lines[0].text)) checkVersion(fieldOf(lines.shift() as Line));
    const [first, ...rest] = lines;
    if (!first || isSearchSummary(first, rest)) continue;
    const dn = fieldOf(first);
    if (!isNamed(dn, 'dn')) throw invalid(first, `a record must begin with "dn:", not ${quote(`${dn.name}:`)}`);
    records.push({ line: first.number, change: changeOf(dnOf(dn), first, rest) });
  }
  return records;
}

/**
 * Reads a file of entries, written as content or as `changetype: add`. A record that only adds values to an earlier
 * entry counts as part of it, since some exports give a group's members that way once all entries exist.
 */
export function parseLdifEntries(text: string): (Entry & { readonly line: number })[] {
  const entries: { dn: string; attributes: Attribute[]; line: number }[] = [];
  const byDn = new Map<string, Attribute[]>();
  for (const { line, change } of parseLdif(text)) {
    const key = change.dn.toLowerCase();
    if (change.type === 'add') {
      const attributes = [...change.attributes];
      entries.push({ dn: change.dn, attributes, line });
      byDn.set(key, attributes);
      continue;
    }
    const earlier = byDn.get(key);
    if (!earlier || change.type !== 'modify' || change.modifications.some(({ operation }) => operation !== 'add')) {
      throw invalid({ number: line }, 'an entry is expected, but this record is a change');
    }
    earlier.push(...change.modifications.map(({ attribute }) => attribute));
  }
  return entries;
}

function invalid(line: Pick<Line, 'number'>, problem: string): LdapError {
  return new LdapError(ResultCode.invalidAttributeSyntax, `line ${line.number}: ${problem}`);
}

function* paragraphsOf(text: string): Generator<Line[]> {
  const physical = text.replace(/^\ufeff/, '').split(LINE_END);
  let lines: Line[] = [];
  for (let index = 0; index <= physical.length; index++) {
    const line = { number: index + 1, text: physical[index] ?? '' };
    const previous = lines.at(-1);
    // Spaces alone continue a value, except where an editor has left them on the line between two records.
    const isBlank = line.text.trim() === '' && (line.text === '' || !previous || beginsRecord(physical[index + 1]));
    if (isBlank) {
      if (previous) yield lines.filter((each) => !each.text.startsWith('#'));
      lines = [];
    } else if (!line.text.startsWith(' ')) lines.push(line);
    else if (previous) previous.text += line.text.slice(1);
    else throw invalid(line, 'it begins with a space, but there is no line before it to continue');
  }
}

function beginsRecord(text = ''): boolean {
  return /^(?:dn:|#|\s*$)/i.test(text);
}

/** Without -L, ldapsearch prints references and its result as if they were records. */
function isSearchSummary(first: Line, rest: readonly Line[]): boolean {
  if (first.text.startsWith('ref: ')) return rest.every(({ text }) => text.startsWith('ref: '));
  const [result] = rest;
  if (!first.text.startsWith('search: ') || !result?.text.startsWith('result: ')) return false;
  if (!result.text.startsWith('result: 0')) throw invalid(result, `the export is incomplete: ${quote(result.text)}`);
  return true;
}

function checkVersion(field: Field): void {
  if (wordOf(field) !== '1') throw invalid(field.line, 'the only LDIF version is 1');
}

/** Messages never repeat a line, which may hold a password. */
function fieldOf(line: Line): Field {
  const colon = line.text.indexOf(':');
  const name = line.text.slice(0, colon);
  if (colon < 0 || !isAttributeDescription(name)) throw invalid(line, whyNoField(line.text));
  const marker = line.text[colon + 1];
  if (marker === '<') throw invalid(line, `${name} refers to a URL, which is not read; give it as base64 after "::"`);
  if (marker !== ':') return { line, name, value: Buffer.from(line.text.slice(colon + 1).replace(/^ +/, '')) };
  const base64 = line.text.slice(colon + 2).trim();
  if (base64.length % 4 !== 0 || !/^[A-Za-z\d+/]*={0,2}$/.test(base64)) {
    throw invalid(line, `the value of ${name} follows "::" but is not base64`);
  }
  return { line, name, value: Buffer.from(base64, 'base64') };
}

function whyNoField(text: string): string {
  if (text.includes('\u001b[')) return "it has a terminal's colour codes; export it again, straight into a file";
  if (/^(?:Size|Time|Administrative) limit exceeded/.test(text)) return 'the export is incomplete: a limit ended it';
  if (/^(?:SASL[ /]|Enter LDAP Password)/.test(text)) return "it is one of ldapsearch's messages; remove it";
  if (text.includes(':')) return 'what stands before the colon is not an attribute name';
  return '"name: value" is expected; a line that continues another begins with a space';
}

function isNamed(field: Field, name: string): boolean {
  return field.name.toLowerCase() === name;
}

function wordOf(field: Field): string {
  return field.value.toString().trim().toLowerCase();
}

function dnOf({ line, value }: Field): string {
  const dn = utf8Text(value);
  if (dn === undefined) throw invalid(line, 'the DN is not UTF-8');
  try {
    parseDn(dn);
  } catch (error) {
    throw error instanceof LdapError ? invalid(line, error.message) : error;
  }
  return dn;
}

function changeOf(dn: string, first: Line, lines: readonly Line[]): WriteRequest {
  const [second, ...body] = lines;
  const head = second && fieldOf(second);
  if (head && isNamed(head, 'control')) throw invalid(head.line, 'controls are not supported');
  if (!head || !isNamed(head, 'changetype')) return { type: 'add', dn, attributes: attributesOf(first, lines) };
  switch (wordOf(head)) {
    case 'add':
      return { type: 'add', dn, attributes: attributesOf(first, body) };
    case 'delete':
      if (body[0]) throw invalid(body[0], 'nothing may follow "changetype: delete" in its record');
      return { type: 'delete', dn };
    case 'modify':
      return { type: 'modify', dn, modifications: modificationsOf(body) };
    case 'modrdn':
    case 'moddn':
      return renameOf(dn, head.line, body.map(fieldOf));
    default:
      throw invalid(head.line, 'the change type is none of add, delete, modify, modrdn and moddn');
  }
}

function attributesOf(first: Line, lines: readonly Line[]): Attribute[] {
  if (lines.length === 0) throw invalid(first, 'the entry has no attributes; a blank line ends a record');
  const attributes = new Map<string, { type: string; values: Buffer[] }>();
  for (const { line, name, value } of lines.map(fieldOf)) {
    const key = name.toLowerCase();
    if (key === 'dn') throw invalid(line, 'a blank line must come before each "dn:"');
    const known = attributes.get(key);
    if (known) known.values.push(value);
    else attributes.set(key, { type: name, values: [value] });
  }
  return [...attributes.values()];
}

function modificationsOf(lines: readonly Line[]): Modification[] {
  const modifications: Modification[] = [];
  let open: { type: string; values: Buffer[] } | undefined;
  for (const line of lines) {
    if (line.text.trimEnd() === '-') {
      open = undefined;
      continue;
    }
    const field = fieldOf(line);
    if (open) {
      if (!isNamed(field, open.type.toLowerCase())) throw invalid(line, `a value of ${open.type} or "-" is expected`);
      open.values.push(field.value);
      continue;
    }
    const operation = (['add', 'delete', 'replace', 'increment'] as const).find((name) => isNamed(field, name));
    open = { type: field.value.toString().trim(), values: [] };
    if (!operation || !isAttributeDescription(open.type)) {
      throw invalid(line, '"add:", "delete:", "replace:" or "increment:" and an attribute name are expected');
    }
    modifications.push({ operation, attribute: open });
  }
  return modifications;
}

function renameOf(dn: string, head: Line, [rdn, deleteOld, superior, surplus]: readonly Field[]): ModifyDnRequest {
  if (!rdn || !isNamed(rdn, 'newrdn')) throw invalid(rdn?.line ?? head, '"newrdn:" must follow the change type');
  if (!deleteOld || !isNamed(deleteOld, 'deleteoldrdn') || !/^[01]$/.test(wordOf(deleteOld))) {
    throw invalid((deleteOld ?? rdn).line, '"deleteoldrdn: 0" or "deleteoldrdn: 1" must follow the new RDN');
  }
  const stray = superior && !isNamed(superior, 'newsuperior') ? superior : surplus;
  if (stray) throw invalid(stray.line, 'only one "newsuperior:" may follow "deleteoldrdn:"');
  const deleteOldRdn = wordOf(deleteOld) === '1';
  return { type: 'modifyDn', dn, newRdn: dnOf(rdn), deleteOldRdn, newSuperior: superior && dnOf(superior) };
}
