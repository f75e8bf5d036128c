import type { Attribute } from '../entry.ts';
import { readAttribute } from './attribute-ber.ts';
import { element, octetString, sequence, Tag } from './ber.ts';
import { type Control, ControlOid, controlFields } from './controls.ts';

/** A part of the dereference request control (draft-masarati-ldap-deref): follow `attribute`, and read `attributes`. */
export interface DerefSpec {
  readonly attribute: string;
  readonly attributes: readonly string[];
}

/** A part of the response control: what was read of the entry that one value names. */
export interface DerefResult {
  readonly attribute: string;
  readonly dn: string;
  readonly attributes: readonly Attribute[];
}

const ATTRIBUTE_VALUES_TAG = 0xa0;

export function derefSpecsOf(control: Control): DerefSpec[] {
  return controlFields(control).all((specs) => {
    const fields = specs.enter();
    return { attribute: fields.string(), attributes: fields.enter().all((list) => list.string()) };
  });
}

export function derefRequest(specs: readonly DerefSpec[], critical: boolean): Control {
  const encode = ({ attribute, attributes }: DerefSpec): Buffer =>
    sequence(
      octetString(attribute),
      element(
        Tag.sequence,
        attributes.map((each) => octetString(each)),
      ),
    );
  return { oid: ControlOid.dereference, critical, value: element(Tag.sequence, specs.map(encode)) };
}

export function derefResultsOf(control: Control): DerefResult[] {
  return controlFields(control).all((results) => {
    const fields = results.enter();
    return {
      attribute: fields.string(),
      dn: fields.string(),
      attributes: fields.hasMore ? fields.enter(ATTRIBUTE_VALUES_TAG).all(readAttribute) : [],
    };
  });
}

export function encodeDerefResult(attribute: string, dn: string, encodedAttributes: readonly Buffer[]): Buffer {
  const values = encodedAttributes.length > 0 ? element(ATTRIBUTE_VALUES_TAG, encodedAttributes) : undefined;
  return sequence(octetString(attribute), octetString(dn), values);
}

export function derefResponse(encodedResults: readonly Buffer[]): Control {
  return { oid: ControlOid.dereference, critical: false, value: element(Tag.sequence, encodedResults) };
}
