import fc from 'fast-check';
import type { Filter } from '../../src/ldap/filter/filter.ts';
import { LdapError } from '../../src/ldap/result.ts';
import { SCOPES } from '../../src/ldap/scope.ts';
import type { WriteRequest } from '../../src/ldap/wire/requests.ts';

/** The result, or undefined if the input is refused in the one permitted way. */
export function unlessRefused<T>(parse: () => T): T | undefined {
  try {
    return parse();
  } catch (error) {
    if (error instanceof LdapError) return undefined;
    throw error;
  }
}

export const optional = <T>(some: fc.Arbitrary<T>) => fc.option(some, { nil: undefined, freq: 3 });

const special = fc.constantFrom(...' ,+"\\<>;=#()*&|!:~?%/$\'-.\0\t\r\naZ09éİ😀');
export const text = fc.string({ unit: fc.oneof(special, special, fc.string({ unit: 'binary', maxLength: 1 })) });
export const bytes = fc
  .oneof(text, fc.uint8Array(), fc.uint8Array({ minLength: 120, maxLength: 300 }))
  .map(Buffer.from);
const someBytes = bytes.filter((value) => value.length > 0);

export const type = fc.constantFrom('cn', 'UID', 'dc', '2.5.4.4', 'x-y', 'seeAlso', 'uidNumber', 'uniqueMember');
export const description = fc.oneof(
  type,
  fc.constantFrom('cn;lang-en', 'objectClass', 'postalAddress', 'modifyTimestamp', 'telephoneNumber', 'userPassword'),
);
export const rdns = fc.array(fc.array(fc.record({ type, value: text }), { minLength: 1, maxLength: 3 }), {
  maxLength: 4,
});

export const { filter } = fc.letrec<{ filter: Filter }>((tie) => ({
  filter: fc.oneof(
    { maxDepth: 4 },
    fc.record({
      type: fc.constantFrom('equalityMatch', 'greaterOrEqual', 'lessOrEqual', 'approxMatch'),
      attribute: description,
      value: bytes,
    }),
    fc.record({ type: fc.constant('present'), attribute: description }),
    fc
      .record({
        type: fc.constant('substrings'),
        attribute: description,
        initial: optional(someBytes),
        any: fc.array(someBytes, { maxLength: 3 }),
        final: optional(someBytes),
      })
      .filter(({ initial, any, final }) => Boolean(initial ?? any[0] ?? final)),
    fc
      .record({
        type: fc.constant('extensibleMatch'),
        attribute: optional(description),
        matchingRule: optional(fc.constantFrom('2.5.13.5', 'integerMatch')),
        value: bytes,
        dnAttributes: fc.boolean(),
      })
      .filter(({ attribute, matchingRule }) => Boolean(attribute ?? matchingRule)),
    fc.record({ type: fc.constant('not'), filter: tie('filter') }),
    fc.record({ type: fc.constantFrom('and', 'or'), filters: fc.array(tie('filter'), { maxLength: 3 }) }),
  ),
}));

export const attribute = fc.record({ type: description, values: fc.array(bytes, { minLength: 1, maxLength: 3 }) });
export const attributes = fc.uniqueArray(attribute, { minLength: 1, maxLength: 4, selector: (each) => each.type });
export const modifications = fc.array(
  fc.record({ operation: fc.constantFrom('add', 'delete', 'replace', 'increment'), attribute }),
  { maxLength: 3 },
);

export const writeRequest: fc.Arbitrary<WriteRequest> = fc.oneof(
  fc.record({ type: fc.constant('add'), dn: text, attributes }),
  fc.record({ type: fc.constant('modify'), dn: text, modifications }),
  fc.record({ type: fc.constant('delete'), dn: text }),
  fc.record({
    type: fc.constant('modifyDn'),
    dn: text,
    newRdn: text,
    deleteOldRdn: fc.boolean(),
    newSuperior: optional(text),
  }),
);

export const searchRequest = fc.record({
  baseObject: text,
  scope: fc.constantFrom(...SCOPES),
  derefAliases: fc.nat(3),
  sizeLimit: fc.nat(),
  timeLimit: fc.nat(),
  typesOnly: fc.boolean(),
  filter,
  attributes: fc.array(text, { maxLength: 3 }),
});

/** Valid input with a few stretches replaced, which gets far deeper into a parser than noise does. */
export function damaged(valid: fc.Arbitrary<Buffer>, patch: fc.Arbitrary<Buffer>) {
  const edits = fc.array(fc.tuple(fc.noBias(fc.nat()), optional(fc.nat(4)), patch), { minLength: 1, maxLength: 3 });
  return fc.tuple(valid, edits).map(([start, list]) =>
    list.reduce((input, [place, removed, inserted]) => {
      const at = place % (input.length + 1);
      return Buffer.concat([input.subarray(0, at), inserted, input.subarray(at + (removed ?? inserted.length))]);
    }, start),
  );
}

export function damagedText(valid: fc.Arbitrary<string>) {
  const patch = fc.string({ unit: special, maxLength: 2 }).map(Buffer.from);
  return fc.oneof(text, damaged(valid.map(Buffer.from), patch).map(String));
}
