import { BerReader, boolean, element, integer, octetString, sequence, Tag } from './ber.ts';

export interface Control {
  readonly oid: string;
  readonly critical: boolean;
  readonly value?: Buffer | undefined;
}

export const ControlOid = {
  pagedResults: '1.2.840.113556.1.4.319',
  sortRequest: '1.2.840.113556.1.4.473',
  sortResponse: '1.2.840.113556.1.4.474',
  virtualListView: '2.16.840.1.113730.3.4.9',
  manageDsaIt: '2.16.840.1.113730.3.4.2',
  proxiedAuthorization: '2.16.840.1.113730.3.4.18',
  proxiedAuthorizationV1: '2.16.840.1.113730.3.4.12',
  realAttributesOnly: '2.16.840.1.113730.3.4.17',
  dereference: '1.3.6.1.4.1.4203.666.5.16',
  matchedValues: '1.2.826.0.1.3344810.2.3',
  assertion: '1.3.6.1.1.12',
  noOp: '1.3.6.1.4.1.4203.666.5.2',
  treeDelete: '1.2.840.113556.1.4.805',
  transaction: '1.3.6.1.1.21.2',
  syncRequest: '1.3.6.1.4.1.4203.1.9.1.1',
  syncState: '1.3.6.1.4.1.4203.1.9.1.2',
  persistentSearch: '2.16.840.1.113730.3.4.3',
  entryChange: '2.16.840.1.113730.3.4.7',
  dirSync: '1.2.840.113556.1.4.841',
  changeNotification: '1.2.840.113556.1.4.528',
  showDeleted: '1.2.840.113556.1.4.417',
  attributeScopedQuery: '1.2.840.113556.1.4.1504',
  extendedDn: '1.2.840.113556.1.4.529',
} as const;

export const CONTROLS_TAG = 0xa0;
export const NO_CONTROLS: readonly Control[] = [];

export function readControls(reader: BerReader): Control[] {
  return reader.enter(CONTROLS_TAG).all((list) => {
    const fields = list.enter();
    const oid = fields.string();
    const critical = fields.peek() === Tag.boolean && fields.boolean();
    return { oid, critical, value: fields.hasMore ? fields.bytes() : undefined };
  });
}

export function encodeControls(controls: readonly Control[]): Buffer {
  const encode = ({ oid, critical, value }: Control): Buffer =>
    sequence(octetString(oid), critical ? boolean(true) : undefined, value && octetString(value));
  return element(CONTROLS_TAG, controls.map(encode));
}

export function findControl(controls: readonly Control[], oid: string): Control | undefined {
  return controls.find((control) => control.oid === oid);
}

/** The controls that change whom an operation runs as. Requests made on its behalf must carry them too. */
export function authorizationControls(controls: readonly Control[]): readonly Control[] {
  if (controls.length === 0) return controls;
  return controls.filter(
    ({ oid }) => oid === ControlOid.proxiedAuthorization || oid === ControlOid.proxiedAuthorizationV1,
  );
}

/** A reader over the sequence that is a control's value. */
export function controlFields(control: Control): BerReader {
  return new BerReader(control.value ?? Buffer.alloc(0)).enter();
}

/** The value of the paged results control (RFC 2696), in requests and responses alike. */
export interface Page {
  readonly size: number;
  readonly cookie: Buffer;
}

export function pagedResults(size: number, cookie: Buffer = Buffer.alloc(0), critical = false): Control {
  return { oid: ControlOid.pagedResults, critical, value: sequence(integer(size), octetString(cookie)) };
}

export function pageOf(controls: readonly Control[]): Page | undefined {
  const control = findControl(controls, ControlOid.pagedResults);
  if (!control) return undefined;
  const fields = controlFields(control);
  return { size: fields.integer(), cookie: fields.bytes() };
}

/** A key of the server-side sort control (RFC 2891). */
export interface SortKey {
  readonly attribute: string;
  readonly orderingRule: string | undefined;
  readonly reverse: boolean;
}

export function sortKeysOf(control: Control): SortKey[] {
  return controlFields(control).all((list) => {
    const fields = list.enter();
    const attribute = fields.string();
    const orderingRule = fields.peek() === 0x80 ? fields.string(0x80) : undefined;
    return { attribute, orderingRule, reverse: fields.hasMore && fields.boolean(0x81) };
  });
}

export function sortResponse(code: number): Control {
  return { oid: ControlOid.sortResponse, critical: false, value: sequence(integer(code, Tag.enumerated)) };
}
