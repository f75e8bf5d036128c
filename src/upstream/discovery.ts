import { createHash } from 'node:crypto';
import type { Capabilities, UniqueId } from '../ldap/capabilities.ts';
import { type Channel, probeEntry, readEntryAt } from '../ldap/channel.ts';
import { type Entry, textsOf, valuesOf } from '../ldap/entry.ts';
import { ANY_ENTRY, equality } from '../ldap/filter/filter.ts';
import { LdapError, ResultCode } from '../ldap/result.ts';
import { Schema } from '../ldap/schema/schema.ts';
import { ControlOid } from '../ldap/wire/controls.ts';

type Product = Capabilities['product'];

const ROOT_DSE_ATTRIBUTES = [
  'objectClass',
  'vendorName',
  'vendorVersion',
  'namingContexts',
  'subschemaSubentry',
  'supportedCapabilities',
  'supportedControl',
  'supportedExtension',
  'configurationNamingContext',
  'schemaNamingContext',
];
const SUBSCHEMA_ATTRIBUTES = ['attributeTypes', 'objectClasses'];
const SCHEMA_STAMP = 'modifyTimestamp';
/** Domain Services and Lightweight Directory Services. */
const ACTIVE_DIRECTORY_CAPABILITIES = ['1.2.840.113556.1.4.800', '1.2.840.113556.1.4.1851'];
const SYSTEM_CONTEXT =
  /^(cn=(accesslog|admin data|changelog|config|log|monitor|schema)$|o=netscaperoot$|dc=(domain|forest)dnszones,)/i;
const APACHEDS_CONTEXTS = ['ou=config', 'ou=schema', 'ou=system'];

const ENTRY_UUID = textualId('entryUUID', /(.{8})(.{4})(.{4})(.{4})(.{12})/);
const NS_UNIQUE_ID = textualId('nsUniqueId', /(.{8})(.{8})(.{8})(.{8})/);
const OBJECT_GUID: UniqueId = {
  attribute: 'objectGUID',
  of: (entry) => valuesOf(entry, 'objectGUID')[0]?.toString('hex'),
  assertion: (id) => Buffer.from(id, 'hex'),
};

type Traits = Pick<Capabilities, 'uniqueId' | 'dnAttribute'>;

const TRAITS: Readonly<Record<Exclude<Product, 'unknown'>, Traits>> = {
  openldap: { uniqueId: ENTRY_UUID, dnAttribute: 'entryDN' },
  opendj: { uniqueId: ENTRY_UUID, dnAttribute: 'entryDN' },
  '389ds': { uniqueId: NS_UNIQUE_ID, dnAttribute: 'entrydn' },
  apacheds: { uniqueId: ENTRY_UUID, dnAttribute: undefined },
  lldap: { uniqueId: ENTRY_UUID, dnAttribute: undefined },
  'active-directory': { uniqueId: OBJECT_GUID, dnAttribute: 'distinguishedName' },
};

/** Resolves if the server is answering, even with a refusal. */
export async function ping(channel: Channel): Promise<void> {
  const { result } = await probeEntry(channel, '', ANY_ENTRY);
  if (result.code === ResultCode.unavailable || result.code === ResultCode.busy) throw LdapError.from(result);
}

/** Works out what a server can do. The schema is large, so it is read only if it may have changed. */
export class Discovery {
  #known: { digest: string; schema: Schema; stamp: string | undefined } | undefined;

  /** Not every server moves the schema's timestamp on a change, so `rereadSchema` reads it whatever that says. */
  async discover(channel: Channel, url: string, rereadSchema: boolean): Promise<Capabilities> {
    const root = (await readEntryAt(channel, '', ROOT_DSE_ATTRIBUTES)) ?? { dn: '', attributes: [] };
    const product = productOf(root);
    const isActiveDirectory = product === 'active-directory';
    const namingContexts = userContextsOf(root, product);
    const controls = new Set(textsOf(root, 'supportedControl'));
    const [subschemaDn] = textsOf(root, 'subschemaSubentry');
    const schema = subschemaDn ? await this.#readSchema(channel, url, subschemaDn, rereadSchema) : undefined;
    return {
      product,
      schema: schema ?? Schema.standard(),
      subschemaDn,
      namingContexts,
      controls,
      extensions: new Set(textsOf(root, 'supportedExtension')),
      ...(product === 'unknown' ? await probeTraits(channel, namingContexts[0]) : TRAITS[product]),
      publishesMatchingRules: schema?.attributeType('cn')?.equality !== undefined && !isActiveDirectory,
      maintainsLinks: isActiveDirectory,
      hasInChainRule: isActiveDirectory,
      matchesDnSubstrings: product === '389ds' || /Samba/i.test(vendorOf(root)),
      bindNameAttributes: isActiveDirectory ? ['userPrincipalName', 'sAMAccountName'] : [],
      changeFeeds: changeFeedsOf(product, controls),
      hasUpdateSequence: isActiveDirectory,
    };
  }

  async #readSchema(channel: Channel, url: string, dn: string, reread: boolean): Promise<Schema | undefined> {
    const options = { filter: equality('objectClass', 'subschema') };
    const stampOf = (entry: Entry | undefined): string | undefined => {
      const [time] = entry ? textsOf(entry, SCHEMA_STAMP) : [];
      return time && `${url} ${time}`;
    };
    const known = this.#known;
    if (!reread && known?.stamp?.startsWith(`${url} `)) {
      if (known.stamp === stampOf(await readEntryAt(channel, dn, [SCHEMA_STAMP], options))) return known.schema;
    }
    const entry = await readEntryAt(channel, dn, [...SUBSCHEMA_ATTRIBUTES, SCHEMA_STAMP], options);
    if (!entry || valuesOf(entry, 'attributeTypes').length === 0) return undefined;
    const hash = createHash('sha256');
    for (const name of SUBSCHEMA_ATTRIBUTES) for (const value of valuesOf(entry, name)) hash.update(value);
    const digest = hash.digest('hex');
    const schema = this.#known?.digest === digest ? this.#known.schema : Schema.fromSubschema(entry);
    this.#known = { digest, schema, stamp: stampOf(entry) };
    return schema;
  }
}

function vendorOf(root: Entry): string {
  return [...textsOf(root, 'vendorName'), ...textsOf(root, 'vendorVersion')].join(' ');
}

function productOf(root: Entry): Product {
  const vendor = vendorOf(root);
  if (textsOf(root, 'supportedCapabilities').some((oid) => ACTIVE_DIRECTORY_CAPABILITIES.includes(oid))) {
    return 'active-directory';
  }
  if (textsOf(root, 'objectClass').includes('OpenLDAProotDSE')) return 'openldap';
  if (/389[- ](Directory|Project)|(Red Hat|Fedora)[- ]Directory/i.test(vendor)) return '389ds';
  if (/Apache Software Foundation/i.test(vendor)) return 'apacheds';
  if (/\blldap/i.test(vendor)) return 'lldap';
  return /OpenDJ|OpenDS|ForgeRock|PingDS|Wren:DS/i.test(vendor) ? 'opendj' : 'unknown';
}

function userContextsOf(root: Entry, product: Product): string[] {
  const system = [...textsOf(root, 'configurationNamingContext'), ...textsOf(root, 'schemaNamingContext')];
  if (product === 'apacheds') system.push(...APACHEDS_CONTEXTS);
  return textsOf(root, 'namingContexts').filter((dn) => dn !== '' && !system.includes(dn) && !SYSTEM_CONTEXT.test(dn));
}

function changeFeedsOf(product: Product, controls: ReadonlySet<string>): Capabilities['changeFeeds'] {
  const syncrepl = controls.has(ControlOid.syncRequest) ? (['syncrepl'] as const) : [];
  const persistent = controls.has(ControlOid.persistentSearch) ? (['persistent-search'] as const) : [];
  // Only OpenLDAP's syncrepl can be started without listing every entry first.
  return product === 'openldap' ? [...syncrepl, ...persistent] : [...persistent, ...syncrepl];
}

/** A schema may list an attribute that the server never fills, so an unknown server is asked for one entry. */
async function probeTraits(channel: Channel, dn: string | undefined): Promise<Traits> {
  const ids = [ENTRY_UUID, NS_UNIQUE_ID, OBJECT_GUID];
  const attributes = ids.map(({ attribute }) => attribute);
  const entry = dn === undefined ? undefined : await readEntryAt(channel, dn, attributes);
  if (!entry) return { uniqueId: undefined, dnAttribute: undefined };
  const named = await probeEntry(channel, entry.dn, equality('entryDN', entry.dn));
  return { uniqueId: ids.find((id) => id.of(entry)), dnAttribute: named.entries[0] && 'entryDN' };
}

/** An ID that is stored as hex digits, with dashes between the groups that `layout` captures. */
function textualId(attribute: string, layout: RegExp): UniqueId {
  const digits = Buffer.allocUnsafe(32);
  return {
    attribute,
    // By bytes, since a load does this for every entry, and a joined string would keep its parts alive.
    of(entry: Entry): string | undefined {
      const [value] = valuesOf(entry, attribute);
      if (!value) return undefined;
      let length = 0;
      for (let at = 0; at < value.length; at++) if (value[at] !== 0x2d) digits[length++] = (value[at] as number) | 0x20;
      return length === digits.length ? digits.toString('latin1') : undefined;
    },
    assertion: (id) => Buffer.from(layout.exec(id)?.slice(1).join('-') ?? id),
  };
}
