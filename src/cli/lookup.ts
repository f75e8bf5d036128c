import type { OpenDirectory } from '../app/directory.ts';
import { type Base, covers } from '../groups/bases.ts';
import type { GroupGraph } from '../groups/graph/graph.ts';
import { equality, type Filter, itemsOf } from '../ldap/filter/filter.ts';
import { parseFilter } from '../ldap/filter/filter-string.ts';
import { messageOf } from '../ldap/result.ts';
import { quote } from '../ldap/text.ts';
import { NO_ATTRIBUTES } from '../ldap/wire/requests.ts';
import { printable } from './output.ts';

/** What a bare name may be, in the order tried. */
const NAMING_ATTRIBUTES = ['uid', 'sAMAccountName', 'cn', 'mail'];
const SHOWN_MATCHES = 10;

export interface ChosenEntry {
  /** As the directory spells it. */
  readonly dn: string;
  /** False for a DN that groups still list, although no entry has it. */
  readonly exists: boolean;
}

/** The one entry that an argument means: a DN, a filter or a bare name. */
export async function findEntry(directory: OpenDirectory, text: string): Promise<ChosenEntry> {
  const graph = directory.graph();
  const key = graph.schema.dnKey(text);
  const service = await directory.upstream.service();
  const entry = key && (await service.read(text, NO_ATTRIBUTES));
  if (entry) return { dn: entry.dn, exists: true };
  if (key && graph.membershipsOf(graph.dnTable.find(key)).all.length > 0) return { dn: text, exists: false };
  if (key && covers(graph.model.bases.namingContexts, key)) {
    throw new Error(`${printable(text)} does not exist, or is hidden from the service account`);
  }
  return { dn: await findOne(directory, text, 'entry', graph.model.bases.watched), exists: true };
}

/** The DN that an argument means. A full DN is returned even if it is no group, so that the caller can say why. */
export async function findGroupDn(directory: OpenDirectory, text: string): Promise<string> {
  const graph = directory.graph();
  const { namingContexts, groups } = graph.model.bases;
  const key = graph.schema.dnKey(text);
  if (key && covers([...namingContexts, ...groups], key)) return text;
  return findOne(directory, text, 'group', groups);
}

async function findOne(
  directory: OpenDirectory,
  text: string,
  what: 'entry' | 'group',
  bases: readonly Base[],
): Promise<string> {
  const graph = directory.graph();
  const service = await directory.upstream.service();
  // Entries that are no groups are dropped below, so they must not use up the limit.
  const sizeLimit = what === 'group' ? 0 : SHOWN_MATCHES + 1;
  const found: string[] = [];
  for (const filter of filtersFor(text, graph)) {
    for (const { dn: baseObject } of bases) {
      await service.search({ baseObject, scope: 'sub', filter, attributes: NO_ATTRIBUTES, sizeLimit }, ({ dn }) => {
        if (found.length <= SHOWN_MATCHES && (what === 'entry' || graph.group(dn))) found.push(dn);
      });
    }
    if (found.length > 0) break;
  }
  const [first, second] = found;
  if (first === undefined) {
    throw new Error(`no ${what} under ${bases.map(({ dn }) => dn).join(' or ')} matches ${quote(text)}`);
  }
  if (second === undefined) return first;
  const shown = found.map((dn, index) => (index < SHOWN_MATCHES ? printable(dn) : 'and more'));
  throw new Error([`more than one ${what} matches ${quote(text)}; give a DN:`, ...shown].join('\n  '));
}

function filtersFor(text: string, { schema, model }: GroupGraph): Filter[] {
  if (!text.includes('=')) {
    return NAMING_ATTRIBUTES.filter((name) => schema.attributeType(name)).map((name) => equality(name, text));
  }
  let filter: Filter;
  try {
    filter = parseFilter(text);
  } catch (cause) {
    throw new Error(`${quote(text)} is neither an entry's DN nor a filter: ${messageOf(cause)}`, { cause });
  }
  // The directory would answer such a term without the computed groups, and so pick the wrong entry or none.
  const computed = itemsOf(filter).find((item) => model.memberOf.assertionOf(item));
  if (computed) throw new Error(`a filter here cannot test ${computed.attribute}; the members command lists a group`);
  return [filter];
}
