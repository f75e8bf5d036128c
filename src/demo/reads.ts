import { type DnKey, inScope, ROOT_KEY } from '../ldap/dn.ts';
import { attribute, type Entry } from '../ldap/entry.ts';
import { filterMatcher } from '../ldap/filter/evaluate.ts';
import { equality, type Filter, present } from '../ldap/filter/filter.ts';
import type { Matcher } from '../ldap/filter/item-matcher.ts';
import { LdapError, ResultCode } from '../ldap/result.ts';
import { attributeSelector } from '../ldap/schema/attribute-selector.ts';
import type { Schema } from '../ldap/schema/schema.ts';
import { ControlOid, type Page } from '../ldap/wire/controls.ts';
import { type CompareRequest, ExtendedOid, type SearchRequest } from '../ldap/wire/requests.ts';
import { type BoundAs, viewOf } from './access.ts';
import { activeDirectoryMatcher } from './active-directory.ts';
import type { Store, StoredEntry } from './store.ts';

export const SUPPORTED_CONTROLS: readonly string[] = [
  ControlOid.pagedResults,
  ControlOid.manageDsaIt,
  ControlOid.treeDelete,
];

export interface SearchResult {
  readonly entries: readonly Entry[];
  readonly code: number;
  /** Continues a paged search; empty after its last page. */
  readonly cookie: Buffer;
}

export function search(store: Store, who: BoundAs | undefined, request: SearchRequest, page?: Page): SearchResult {
  const matches = matcherOf(request.filter, store);
  const view = viewOf(who, store.schema);
  const select = selection(request, store.schema);
  const { after, sent } = readCookie(page?.cookie);
  const entries: Entry[] = [];
  const result = (code: number, cookie = ''): SearchResult => ({ entries, code, cookie: Buffer.from(cookie) });
  if (page?.size === 0) return result(ResultCode.success);
  let last = after;
  for (const stored of candidates(store, request)) {
    if (stored.position <= after) continue;
    const entry = view(stored);
    if (!matches(entry)) continue;
    const total = sent + entries.length;
    if (request.sizeLimit && total >= request.sizeLimit) return result(ResultCode.sizeLimitExceeded);
    if (entries.length === page?.size) return result(ResultCode.success, `${last} ${total}`);
    entries.push(select(entry));
    last = stored.position;
  }
  return result(ResultCode.success);
}

/** The result code of a Compare. */
export function compare(store: Store, who: BoundAs | undefined, { dn, attribute, value }: CompareRequest): number {
  const entry = viewOf(who, store.schema)(entryAt(store, store.keyOf(dn)));
  const has = filterMatcher(present(attribute), store.schema)(entry);
  if (!has) return has === undefined ? ResultCode.undefinedAttributeType : ResultCode.noSuchAttribute;
  const isEqual = matcherOf(equality(attribute, value), store)(entry);
  if (isEqual === undefined) return ResultCode.invalidAttributeSyntax;
  return isEqual ? ResultCode.compareTrue : ResultCode.compareFalse;
}

function matcherOf(filter: Filter, { schema, isActiveDirectory }: Store): Matcher {
  return isActiveDirectory ? activeDirectoryMatcher(filter, schema) : filterMatcher(filter, schema);
}

/** The cookie holds all of a paged search's state, so the directory keeps none. */
function readCookie(cookie: Buffer | undefined): { after: number; sent: number } {
  const fields = /^(\d+) (\d+)$/.exec(cookie?.toString() || '0 0');
  if (!fields) throw new LdapError(ResultCode.protocolError, 'the paged results cookie is not one of ours');
  return { after: Number(fields[1]), sent: Number(fields[2]) };
}

function entryAt(store: Store, key: DnKey): StoredEntry {
  if (key === store.keyOf(store.subschema.dn)) return { ...store.subschema, key, position: 1 };
  if (key !== ROOT_KEY) return store.get(key);
  const attributes = [
    attribute('objectClass', 'top'),
    attribute('namingContexts', ...store.suffixes),
    attribute('subschemaSubentry', store.subschema.dn),
    attribute('supportedLDAPVersion', '3'),
    attribute('supportedControl', ...SUPPORTED_CONTROLS),
    attribute('supportedExtension', ExtendedOid.whoAmI),
  ];
  return { dn: '', attributes, key, position: 1 };
}

/** The entries in scope that the filter may match, in the store's order. */
function* candidates(store: Store, { baseObject, scope, filter }: SearchRequest): Generator<StoredEntry> {
  const base = entryAt(store, store.keyOf(baseObject));
  if (scope === 'base') return yield base;
  const named = namedBy(filter, store.schema);
  const entries = named
    ? [...new Set(named)].flatMap((key) => store.entries.get(key) ?? []).sort((a, b) => a.position - b.position)
    : store.entries.values();
  for (const entry of entries) if (inScope(entry.key, base.key, scope)) yield entry;
}

/** The only entries that can match, where `entryDN` terms say so. The proxy lists a group's members by such terms. */
function namedBy(filter: Filter, schema: Schema): DnKey[] | undefined {
  if ('filters' in filter) {
    const lists = filter.filters.map((each) => namedBy(each, schema));
    if (filter.type === 'and') return lists.find((keys) => keys !== undefined);
    return lists.every((keys) => keys !== undefined) ? lists.flat() : undefined;
  }
  if (filter.type !== 'equalityMatch' || schema.canonicalName(filter.attribute) !== 'entrydn') return undefined;
  const key = schema.dnKey(filter.value.toString());
  return key === undefined ? [] : [key];
}

function selection({ attributes, typesOnly }: SearchRequest, schema: Schema): (entry: Entry) => Entry {
  const selectors = attributes.map((description) => attributeSelector(description, schema));
  const allUser = attributes.length === 0 || attributes.includes('*');
  const allOperational = attributes.includes('+');
  const isWanted = (type: string): boolean =>
    (schema.attributeType(type)?.operational ? allOperational : allUser) || selectors.some((selects) => selects(type));
  return (entry) => {
    const wanted = entry.attributes.filter(({ type }) => isWanted(type));
    return { dn: entry.dn, attributes: typesOnly ? wanted.map(({ type }) => attribute(type)) : wanted };
  };
}
