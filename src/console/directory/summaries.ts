import { mapBounded } from '../../async/map-bounded.ts';
import type { GroupGraph } from '../../groups/graph/graph.ts';
import { type DnKey, parseDn } from '../../ldap/dn.ts';
import { type Entry, textsOf, valuesOf } from '../../ldap/entry.ts';
import type { EntrySummary } from '../api.ts';
import type { Reader } from './reader.ts';

export const NAME_ATTRIBUTES: readonly string[] = ['displayName', 'cn'];
export const SUMMARY_ATTRIBUTES: readonly string[] = [
  ...NAME_ATTRIBUTES,
  'objectClass',
  'description',
  'mail',
  'uid',
  'sAMAccountName',
];

const COLLATOR = new Intl.Collator('en', { numeric: true });

export function byName(a: EntrySummary, b: EntrySummary): number {
  return COLLATOR.compare(a.name, b.name) || COLLATOR.compare(a.dn, b.dn);
}

/** The first value of the first of the attributes that has one. */
export function firstText(entry: Entry, ...attributes: readonly string[]): string | undefined {
  for (const attribute of attributes) {
    const [text] = textsOf(entry, attribute);
    if (text !== undefined) return text;
  }
  return undefined;
}

/** What a person is called. */
export function nameOf(entry: Entry): string {
  return firstText(entry, ...NAME_ATTRIBUTES) ?? rdnValueOf(entry.dn);
}

/** The value of the first RDN, or the whole text if it is no DN. */
export function rdnValueOf(dn: string): string {
  try {
    return parseDn(dn)[0]?.[0]?.value ?? dn;
  } catch {
    return dn;
  }
}

/** For an entry that the account knows only by its DN, pass no attributes. */
export function summaryOf(entry: Entry, graph: GroupGraph): EntrySummary {
  const { dn } = entry;
  const vertex = graph.vertexAt(graph.schema.dnKey(dn));
  if (vertex) {
    const kind = valuesOf(entry, 'objectClass').length > 0 ? vertex.kindName : undefined;
    return { dn, name: rdnValueOf(dn), detail: firstText(entry, 'description'), isGroup: true, kind };
  }
  return { dn, name: nameOf(entry), detail: firstText(entry, 'mail', 'uid', 'sAMAccountName'), isGroup: false };
}

/** Leaves out the entries that the account cannot read. */
export async function readSummaries(reader: Reader, dns: readonly string[]): Promise<EntrySummary[]> {
  const entries = await mapBounded(dns, (dn) => reader.read(dn, SUMMARY_ATTRIBUTES));
  return entries.flatMap((entry) => (entry ? [summaryOf(entry, reader.graph)] : []));
}

/** The DNs among the values of some attributes, each once. */
export function dnsIn(entry: Entry, attributes: readonly string[], { schema }: GroupGraph): Map<DnKey, string> {
  const dns = new Map<DnKey, string>();
  for (const dn of attributes.flatMap((attribute) => textsOf(entry, attribute))) {
    const key = schema.dnKey(dn);
    if (key) dns.set(key, dn);
  }
  return dns;
}
