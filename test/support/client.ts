import { Attribute, Change, Client, type ClientOptions, ResultCodeError, type SearchOptions } from 'ldapts';
import type { Credentials } from './directory.ts';

/** An ldapts client, bound unless `as` is left out. End it with `unbind()`. */
export async function connect(url: string, as?: Credentials, options: Partial<ClientOptions> = {}) {
  const client = new Client({ url, strictDN: false, ...options });
  if (as) await client.bind(as.dn, as.password);
  return client;
}

/** Runs `use` on a connection of its own. */
export async function withClient<T>(url: string, as: Credentials | undefined, use: (client: Client) => Promise<T>) {
  const client = await connect(url, as);
  try {
    return await use(client);
  } finally {
    await client.unbind();
  }
}

/** The values of one attribute of an entry, sorted. */
export async function valuesOf(client: Client, dn: string, attribute: string): Promise<string[]> {
  const { searchEntries } = await client.search(dn, { scope: 'base', attributes: [attribute] });
  return Object.entries(searchEntries[0] ?? {})
    .filter(([name]) => name.toLowerCase() === attribute.toLowerCase())
    .flatMap(([, values]) => [values].flat().map(String))
    .sort();
}

/** The DNs that a subtree search finds, sorted. */
export async function dnsOf(client: Client, base: string, filter: SearchOptions['filter'], options?: SearchOptions) {
  const { searchEntries } = await client.search(base, { scope: 'sub', filter, attributes: ['1.1'], ...options });
  return searchEntries.map((entry) => entry.dn).sort();
}

/** The LDAP result code of a call: 0 if it succeeds, and 6 or 5 for a Compare. */
export async function resultOf(call: Promise<unknown>): Promise<number> {
  try {
    const value = await call;
    if (typeof value === 'boolean') return value ? 6 : 5;
    return 0;
  } catch (error) {
    if (error instanceof ResultCodeError) return error.code;
    throw error;
  }
}

/** One change for `client.modify`. */
export function change(operation: 'add' | 'delete' | 'replace', type: string, ...values: string[]) {
  return new Change({ operation, modification: new Attribute({ type, values }) });
}
