import { integer, sequence, Tag } from './ber.ts';
import { type Control, controlFields } from './controls.ts';

const RESPONSE_OID = '2.16.840.1.113730.3.4.10';
const TargetTag = { byOffset: 0xa0, greaterThanOrEqual: 0x81 } as const;

/** The result codes that draft-ietf-ldapext-ldapv3-vlv adds. */
export const ListViewCode = { sortControlMissing: 60, offsetRangeError: 61, virtualListViewError: 76 } as const;

/** A request for a window of a sorted list, around a target entry. */
export interface ListView {
  readonly before: number;
  readonly after: number;
  /** A position from 1 in a list that the client believes to have `count` entries, or a value of the first sort key. */
  readonly target: { readonly offset: number; readonly count: number } | { readonly value: Buffer };
}

export function listViewOf(control: Control): ListView {
  const fields = controlFields(control);
  const [before, after] = [fields.integer(), fields.integer()];
  if (fields.peek() !== TargetTag.byOffset) {
    return { before, after, target: { value: fields.bytes(TargetTag.greaterThanOrEqual) } };
  }
  const byOffset = fields.enter(TargetTag.byOffset);
  return { before, after, target: { offset: byOffset.integer(), count: byOffset.integer() } };
}

/** It has no context ID, since the proxy keeps nothing between one window and the next. */
export function listViewResponse(position: number, count: number, code: number): Control {
  const value = sequence(integer(position), integer(count), integer(code, Tag.enumerated));
  return { oid: RESPONSE_OID, critical: false, value };
}
