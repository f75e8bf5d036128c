import { unknownServer } from '../../src/app/unknown-server.ts';
import type { DirectoryReader } from '../../src/groups/loading/directory-reader.ts';
import { loadGraph } from '../../src/groups/loading/load.ts';
import { prepareUpdate } from '../../src/groups/loading/update.ts';
import type { GroupOptions } from '../../src/groups/options.ts';
import type { Capabilities } from '../../src/ldap/capabilities.ts';
import { type DnKey, inScope } from '../../src/ldap/dn.ts';
import { attribute, type Entry } from '../../src/ldap/entry.ts';
import { filterMatcher } from '../../src/ldap/filter/evaluate.ts';
import { Schema } from '../../src/ldap/schema/schema.ts';
import { GROUPS, PEOPLE, SUFFIX } from '../support/directory.ts';
import { graphSetup } from '../support/graph.ts';

export type Content = Record<string, string | Buffer | string[]>;

const schema = Schema.standard();
export const keyOf = (dn: string) => schema.dnKey(dn)!;

/** Entries in a map, for tests that need thousands of loads and no server's quirks. */
export class MemoryDirectory implements DirectoryReader {
  readonly entries = new Map<DnKey, Entry>();

  constructor() {
    for (const dn of [SUFFIX, PEOPLE, GROUPS]) this.put(dn, { objectClass: 'organizationalUnit' });
  }

  /** Without content, it deletes the entry. */
  put(dn: string, content?: Content) {
    const attributes = Object.entries(content ?? {}).map(([type, values]) => attribute(type, ...[values].flat()));
    if (content) this.entries.set(keyOf(dn), { dn, attributes: attributes.filter(({ values }) => values.length > 0) });
    else this.entries.delete(keyOf(dn));
  }

  async search({ baseObject, scope, filter }, onEntry) {
    const [base, matches] = [keyOf(baseObject), filterMatcher(filter, schema)];
    for (const [key, entry] of this.entries) if (inScope(key, base, scope) && matches(entry)) await onEntry(entry);
  }

  async read(dn: string, _: readonly string[], filter?) {
    const entry = this.entries.get(keyOf(dn));
    return entry && (!filter || filterMatcher(filter, schema)(entry)) ? entry : undefined;
  }

  load(options: Partial<GroupOptions> = {}, capabilities: Partial<Capabilities> = {}) {
    const server = { ...unknownServer(), namingContexts: [SUFFIX], publishesMatchingRules: true, ...capabilities };
    return loadGraph(this, server, graphSetup(options));
  }

  /** Tells the graph of changes to these entries. Returns false if it asks for a new load. */
  async update(graph, ...dns: string[]) {
    const keys = dns.map(keyOf);
    const found = new Map(keys.filter((key) => this.entries.has(key)).map((key) => [key, this.entries.get(key)!]));
    const removed = keys.filter((key) => !found.has(key)).map((key) => graph.dnTable.intern(key));
    const update = await prepareUpdate(graph.topology, this, found, removed);
    if (update !== 'reload') update.apply();
    return update !== 'reload';
  }
}
