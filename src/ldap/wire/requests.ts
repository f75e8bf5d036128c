import { firstRdn, parentDn } from '../dn.ts';
import type { Attribute, Entry } from '../entry.ts';
import type { Filter } from '../filter/filter.ts';
import { SCOPES, type Scope } from '../scope.ts';
import { encodeAttribute, encodeEntryAs, readAttribute, readEntry } from './attribute-ber.ts';
import { BerReader, boolean, element, integer, malformed, octetString, sequence, Tag } from './ber.ts';
import { encodeFilter, readFilter } from './filter-ber.ts';
import { type Message, Op } from './message.ts';

export const DerefAliases = { never: 0, inSearching: 1, findingBaseObject: 2, always: 3 } as const;

/** The attribute list that asks for none. */
export const NO_ATTRIBUTES: readonly string[] = ['1.1'];

export interface SearchRequest {
  readonly baseObject: string;
  readonly scope: Scope;
  readonly derefAliases?: number;
  readonly sizeLimit?: number;
  readonly timeLimit?: number;
  readonly typesOnly?: boolean;
  readonly filter: Filter;
  readonly attributes: readonly string[];
}

/** A search, but for its filter. */
export type SearchFields = Omit<SearchRequest, 'filter'>;

export function decodeSearchRequest(message: Message): Required<SearchRequest> {
  const fields = message.fields();
  const baseObject = fields.string();
  const scope = SCOPES[fields.integer(Tag.enumerated)];
  if (!scope) throw malformed('unknown search scope');
  const derefAliases = fields.integer(Tag.enumerated);
  const sizeLimit = fields.integer();
  const timeLimit = fields.integer();
  if (sizeLimit < 0 || timeLimit < 0) throw malformed('a search limit is negative');
  const typesOnly = fields.boolean();
  const filter = readFilter(fields);
  const attributes = fields.enter().all((list) => list.string());
  return { baseObject, scope, derefAliases, sizeLimit, timeLimit, typesOnly, filter, attributes };
}

export function encodeSearchRequest(request: SearchRequest): Buffer {
  return encodeSearch(request, encodeFilter(request.filter));
}

/** `filter` is encoded already. */
export function encodeSearch(request: SearchFields, filter: Buffer): Buffer {
  return element(Op.searchRequest, searchElements(request, octetString(request.baseObject), filter));
}

/** The elements of a search request in their order, with whatever is given in the places of its base and filter. */
export function searchElements<T>(request: SearchFields, base: T, filter: T): (T | Buffer)[] {
  return [
    base,
    integer(SCOPES.indexOf(request.scope), Tag.enumerated),
    integer(request.derefAliases ?? DerefAliases.never, Tag.enumerated),
    integer(request.sizeLimit ?? 0),
    integer(request.timeLimit ?? 0),
    boolean(request.typesOnly ?? false),
    filter,
    element(
      Tag.sequence,
      request.attributes.map((name) => octetString(name)),
    ),
  ];
}

export interface CompareRequest {
  readonly dn: string;
  readonly attribute: string;
  readonly value: Buffer;
}

export function decodeCompareRequest(message: Message): CompareRequest {
  const fields = message.fields();
  const dn = fields.string();
  const assertion = fields.enter();
  return { dn, attribute: assertion.string(), value: assertion.bytes() };
}

const MODIFY_OPERATIONS = ['add', 'delete', 'replace', 'increment'] as const;

export interface Modification {
  readonly operation: (typeof MODIFY_OPERATIONS)[number];
  readonly attribute: Attribute;
}

export interface AddRequest extends Entry {
  readonly type: 'add';
}

export interface ModifyRequest {
  readonly type: 'modify';
  readonly dn: string;
  readonly modifications: readonly Modification[];
}

export interface DeleteRequest {
  readonly type: 'delete';
  readonly dn: string;
}

export interface ModifyDnRequest {
  readonly type: 'modifyDn';
  readonly dn: string;
  readonly newRdn: string;
  readonly deleteOldRdn: boolean;
  readonly newSuperior?: string | undefined;
}

export type WriteRequest = AddRequest | ModifyRequest | DeleteRequest | ModifyDnRequest;

export function isWrite(tag: number): boolean {
  return tag === Op.addRequest || tag === Op.modifyRequest || tag === Op.delRequest || tag === Op.modDNRequest;
}

export function decodeWriteRequest(message: Message): WriteRequest {
  if (message.tag === Op.delRequest) {
    return { type: 'delete', dn: new BerReader(message.operation).string(Op.delRequest) };
  }
  const fields = message.fields();
  if (message.tag === Op.addRequest) return { type: 'add', ...readEntry(fields) };
  const dn = fields.string();
  if (message.tag === Op.modifyRequest)
    return { type: 'modify', dn, modifications: fields.enter().all(readModification) };
  const newRdn = fields.string();
  const deleteOldRdn = fields.boolean();
  return { type: 'modifyDn', dn, newRdn, deleteOldRdn, newSuperior: fields.hasMore ? fields.string(0x80) : undefined };
}

function readModification(reader: BerReader): Modification {
  const fields = reader.enter();
  const operation = MODIFY_OPERATIONS[fields.integer(Tag.enumerated)];
  if (!operation) throw malformed('unknown modify operation');
  return { operation, attribute: readAttribute(fields) };
}

function encodeModification({ operation, attribute }: Modification): Buffer {
  return sequence(integer(MODIFY_OPERATIONS.indexOf(operation), Tag.enumerated), encodeAttribute(attribute));
}

export function encodeWriteRequest(request: WriteRequest): Buffer {
  switch (request.type) {
    case 'add':
      return encodeEntryAs(Op.addRequest, request);
    case 'modify':
      return element(Op.modifyRequest, [
        octetString(request.dn),
        element(Tag.sequence, request.modifications.map(encodeModification)),
      ]);
    case 'delete':
      return octetString(request.dn, Op.delRequest);
    case 'modifyDn':
      return element(Op.modDNRequest, [
        octetString(request.dn),
        octetString(request.newRdn),
        boolean(request.deleteOldRdn),
        request.newSuperior === undefined ? undefined : octetString(request.newSuperior, 0x80),
      ]);
  }
}

/** The values that a write changes. An add adds all its attributes. */
export function modificationsOf(request: WriteRequest): readonly Modification[] {
  if (request.type === 'add') return request.attributes.map((each) => ({ operation: 'add', attribute: each }));
  return request.type === 'modify' ? request.modifications : [];
}

/** The DN that an entry has after a modify DN request. */
export function newDnOf(request: ModifyDnRequest): string {
  const superior = request.newSuperior ?? parentDn(request.dn);
  return superior === '' ? request.newRdn : `${request.newRdn},${superior}`;
}

export function renameRequest(dn: string, newDn: string): ModifyDnRequest {
  const newSuperior = parentDn(newDn) === parentDn(dn) ? undefined : parentDn(newDn);
  return { type: 'modifyDn', dn, newRdn: firstRdn(newDn), deleteOldRdn: true, newSuperior };
}

export type BindRequest =
  | { readonly method: 'simple'; readonly name: string; readonly password: Buffer }
  | { readonly method: 'sasl'; readonly name: string; readonly mechanism: string }
  | { readonly method: 'other'; readonly name: string };

export function decodeBindRequest(message: Message): BindRequest {
  const fields = message.fields();
  fields.skip();
  const name = fields.string();
  if (fields.peek() === 0x80) return { method: 'simple', name, password: fields.bytes(0x80) };
  if (fields.peek() === 0xa3) return { method: 'sasl', name, mechanism: fields.enter(0xa3).string() };
  return { method: 'other', name };
}

export function encodeSimpleBind(name: string, password: string): Buffer {
  return element(Op.bindRequest, [integer(3), octetString(name), octetString(password, 0x80)]);
}

export const ExtendedOid = {
  startTls: '1.3.6.1.4.1.1466.20037',
  noticeOfDisconnection: '1.3.6.1.4.1.1466.20036',
  whoAmI: '1.3.6.1.4.1.4203.1.11.3',
  cancel: '1.3.6.1.1.8',
  startTransaction: '1.3.6.1.1.21.1',
  endTransaction: '1.3.6.1.1.21.3',
  fastBind: '1.2.840.113556.1.4.1781',
} as const;

export interface ExtendedRequest {
  readonly name: string;
  readonly value?: Buffer | undefined;
}

export function decodeExtendedRequest(message: Message): ExtendedRequest {
  const fields = message.fields();
  return { name: fields.string(0x80), value: fields.hasMore ? fields.bytes(0x81) : undefined };
}

export function encodeExtendedRequest({ name, value }: ExtendedRequest): Buffer {
  return element(Op.extendedRequest, [octetString(name, 0x80), value && octetString(value, 0x81)]);
}

/** The ID of the operation to abandon. */
export function decodeAbandonRequest(message: Message): number {
  return new BerReader(message.operation).integer(Op.abandonRequest);
}

export function encodeAbandonRequest(id: number): Buffer {
  return integer(id, Op.abandonRequest);
}

export const UNBIND_REQUEST: Buffer = element(Op.unbindRequest, []);
