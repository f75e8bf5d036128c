import { IN_CHAIN } from '../groups/member-of.ts';
import type { GroupModel } from '../groups/model.ts';
import { baseType } from '../ldap/entry.ts';
import type { FilterItem } from '../ldap/filter/filter.ts';
import type { ClientOperation } from '../ldap/operation.ts';
import { DN_SYNTAX } from '../ldap/schema/schema.ts';
import { encodedValue } from '../ldap/wire/attribute-ber.ts';
import { ControlOid } from '../ldap/wire/controls.ts';
import { type Message, Op } from '../ldap/wire/message.ts';
import { decodeSearchRequest, ExtendedOid } from '../ldap/wire/requests.ts';
import type { SearchOptions } from './options.ts';
import { EntryEditor } from './values/entry-editor.ts';
import { matchedValuesOf } from './values/matched-values.ts';

/** How one attribute of the root DSE or the subschema differs through the proxy. */
export interface Amendment {
  readonly attribute: string;
  readonly added: readonly string[];
  isRemoved?(value: string): boolean;
}

/** This project's own arc, made from a UUID (X.667), for attributes that have no registered OID. */
const OWN_ARC = '2.25.295022100418552744836302585295963261899';

export function rootDseAmendments({ offersStartTls, offersTransactions }: SearchOptions): Amendment[] {
  const unless = (isOffered: boolean, ...values: string[]): string[] => (isOffered ? [] : values);
  const withdrawn = [
    ...unless(offersStartTls, ExtendedOid.startTls),
    ...unless(offersTransactions, ExtendedOid.startTransaction, ExtendedOid.endTransaction, ControlOid.transaction),
  ];
  const isRemoved = (oid: string): boolean => withdrawn.includes(oid);
  return [
    {
      attribute: 'supportedExtension',
      added: offersStartTls ? [ExtendedOid.startTls] : [],
      isRemoved,
    },
    {
      attribute: 'supportedControl',
      added: [ControlOid.realAttributesOnly],
      isRemoved,
    },
    // These rest on the client's own TLS connection, which ends at the proxy.
    { attribute: 'supportedSASLMechanisms', added: [], isRemoved: (name) => /^EXTERNAL$|-PLUS$/i.test(name) },
  ];
}

export function subschemaAmendments({ memberOf, capabilities }: GroupModel): Amendment[] {
  const types = memberOf.all.map(({ name, oid, isNative, isDirect }, index) => {
    const id = oid ?? `${OWN_ARC}.1.${isDirect ? 1 : index + 2}`;
    const rules = `EQUALITY distinguishedNameMatch SYNTAX ${DN_SYNTAX}`;
    return isNative ? [] : `( ${id} NAME '${name}' ${rules} NO-USER-MODIFICATION USAGE directoryOperation )`;
  });
  const rules = capabilities.hasInChainRule ? [] : [`( ${IN_CHAIN} NAME 'inChainMatch' SYNTAX ${DN_SYNTAX} )`];
  return [
    { attribute: 'attributeTypes', added: types.flat() },
    { attribute: 'matchingRules', added: rules },
  ];
}

/** Forwards a read of the root DSE or the subschema, and amends the entry. */
export async function relayAmended(operation: ClientOperation, amendments: readonly Amendment[]): Promise<void> {
  const { attributes, typesOnly } = decodeSearchRequest(operation.message);
  const asked = attributes.map(baseType);
  const matchedValues = matchedValuesOf(operation.message.controls);
  const amend = (entry: Message): Buffer | undefined => {
    const editor = new EntryEditor(entry);
    for (const { attribute, added, isRemoved } of typesOnly ? [] : amendments) {
      const name = attribute.toLowerCase();
      const [sent] = editor.remove((description) => description.toLowerCase() === name);
      // A schema that the directory withholds from this client stays withheld. With matched values it may just have no match.
      const mayBeEmpty = name.startsWith('supported') || matchedValues !== undefined;
      if (!sent && !(mayBeEmpty && (asked.includes(name) || asked.includes('+')))) continue;
      const kept = (sent?.values ?? []).filter((value) => !isRemoved?.(value.toString()));
      const fresh = added
        .filter((value) => !kept.some((each) => each.toString() === value))
        .filter((value) => matchedValues?.some((item) => matches(item, name, value)) ?? true);
      const values = [...kept, ...fresh].map((value) => encodedValue(value));
      if (values.length > 0 || sent?.values.length === 0) editor.add(sent?.type ?? attribute, values);
    }
    return editor.operation;
  };
  const done = await operation.forward((response) => {
    const amended = response.tag === Op.searchResultEntry ? amend(response) : undefined;
    if (amended) operation.send(amended, response.controls);
    else operation.pass(response);
  });
  operation.pass(done);
}

/** A definition in the subschema matches by its OID or its name. */
function matches(item: FilterItem, attribute: string, value: string): boolean {
  if (item.attribute === undefined || baseType(item.attribute) !== attribute) return false;
  if (!('value' in item)) return item.type === 'present';
  const [, ...ids] = /^\( (\S+) NAME '([^']*)'/.exec(value) ?? ['', value];
  return ids.some((id) => id.toLowerCase() === item.value.toString().toLowerCase());
}
