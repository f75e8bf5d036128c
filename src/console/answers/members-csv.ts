import { yieldToEventLoop } from '../../async/yielding.ts';
import type { Member, MemberLists } from '../directory/member-lists.ts';
import type { Reader } from '../directory/reader.ts';
import { firstText, nameOf, rdnValueOf } from '../directory/summaries.ts';

const HEADER = ['name', 'login', 'mail', 'type', 'membership', 'dn'];
const ATTRIBUTES = ['uid', 'sAMAccountName', 'mail'];
const ROWS_PER_CHUNK = 1000;
/** Without it, Excel reads the file in a legacy code page. */
const BYTE_ORDER_MARK = '\uFEFF';

/** A spreadsheet runs a cell that begins like a formula, even in quotes, so such a cell gets an apostrophe in front. */
function csvCell(text: string): string {
  const inert = /^(\s*[=+\-@＝＋－＠]|[\t\r\n])/.test(text) ? `'${text}` : text;
  return `"${inert.replaceAll('"', '""')}"`;
}

/** All members are found before the first byte is sent, so that a failure cannot leave a file that looks whole. */
export async function membersCsv(
  reader: Reader,
  lists: MemberLists,
  groupDn: string,
  isDirect: boolean,
): Promise<{ fileName: string; body: ReadableStream<Uint8Array> }> {
  const texts = new Map<string, string[]>();
  const members = await lists.list(reader, groupDn, ATTRIBUTES, (entry) => {
    const login = firstText(entry, 'uid', 'sAMAccountName');
    texts.set(entry.dn, [nameOf(entry), login ?? '', firstText(entry, 'mail') ?? '']);
  });
  const rowOf = ({ dn, isGroup, isDirect }: Member): string => {
    const cells = (texts.get(dn) ?? []).map(csvCell);
    return [...cells, isGroup ? 'group' : 'account', isDirect ? 'direct' : 'nested', csvCell(dn)].join(',');
  };
  async function* chunks(): AsyncIterable<Uint8Array> {
    yield Buffer.from(`${BYTE_ORDER_MARK}${HEADER.join(',')}\r\n`);
    for (let at = 0; at < members.length; at += ROWS_PER_CHUNK) {
      await yieldToEventLoop();
      const rows = members
        .slice(at, at + ROWS_PER_CHUNK)
        .filter((member) => member.isDirect || !isDirect)
        .map(rowOf);
      if (rows.length > 0) yield Buffer.from(`${rows.join('\r\n')}\r\n`);
    }
  }
  // A file that lists only some members must say so wherever it is sent on.
  const vertex = reader.graph.vertexAt(reader.keyOf(groupDn));
  const isHidden = !(await reader.maySeeMembers(groupDn));
  const isPartial = isHidden || !vertex || !reader.graph.isComplete(vertex, isDirect ? 'direct' : 'nested');
  const name = rdnValueOf(groupDn)
    .replace(/[^\w-]+/g, '_')
    .slice(0, 100);
  return { fileName: `${name}-members${isPartial ? '-incomplete' : ''}.csv`, body: ReadableStream.from(chunks()) };
}
