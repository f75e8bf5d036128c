import { mapBounded } from '../../async/map-bounded.ts';
import type { GroupGraph } from '../../groups/graph/graph.ts';
import { type DnKey, parseDn } from '../../ldap/dn.ts';
import { type Entry, textsOf, valuesOf } from '../../ldap/entry.ts';
import type { EntrySummary } from '../api.ts';
import type { Reader } from './reader.ts';

export const SUMMARY_ATTRIBUTES: readonly string[] = [
  'objectClass',
  'cn',
  'displayName',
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
  return attributes.flatMap((attribute) => textsOf(entry, attribute))[0];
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
  const name = firstText(entry, 'displayName', 'cn') ?? rdnValueOf(dn);
  return { dn, name, detail: firstText(entry, 'mail', 'uid', 'sAMAccountName'), isGroup: false };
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
