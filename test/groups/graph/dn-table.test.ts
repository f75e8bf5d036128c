import fc from 'fast-check';
import { expect, test } from 'vitest';
import { DnTable, NO_DN_ID } from '../../../src/groups/graph/dn-table.ts';
import { inScope } from '../../../src/ldap/dn.ts';
import { keyOf } from '../memory-directory.ts';

const rdn = fc.constantFrom(
  'cn=a',
  'CN=A',
  'cn = a',
  'cn=Zoë',
  'cn=ZOË',
  'cn=a\\,b',
  'memberUid=A',
  'memberUid=a',
  'cn=@',
  'cn=`',
);
const dn = fc.array(rdn, { minLength: 1, maxLength: 3 }).map((rdns) => rdns.join());

test('a DN is found by any spelling, and keeps the one that it was last given', () => {
  const property = fc.property(fc.array(dn), (dns) => {
    const table = new DnTable();
    const spellings = new Map(dns.map((each) => [keyOf(each), each]));
    for (const each of dns) table.respell(table.intern(keyOf(each), each), each);
    for (const [key, spelling] of spellings) {
      const id = table.find(key);
      expect([table.keyOf(id), table.dnOf(id), `${table.bytesOf(id)}`]).toEqual([key, spelling, spelling]);
      for (const each of dns)
        expect([NO_DN_ID, table.find(keyOf(each))]).toContain(table.findSpelled(Buffer.from(each)));
      for (const base of spellings.keys()) {
        for (const scope of ['base', 'one', 'sub', 'subordinates'] as const) {
          expect(table.inScope(id, table.find(base), scope)).toBe(inScope(key, base, scope));
        }
      }
    }
  });
  fc.assert(property, { seed: 1, numRuns: 60 });
});

test('no DN is lost while the table grows', () => {
  const table = new DnTable();
  const dnAt = (n: number) => `uid=U${n},ou=${'x'.repeat(n % 9000 === 0 ? 60_000 : 9)}`;
  const ids: number[] = [];
  const isLost = (n: number) => table.find(keyOf(dnAt(n))) !== ids[n] || table.dnOf(ids[n]!) !== dnAt(n);
  let lost = 0;
  for (let n = 0; n < 70_000; n++) {
    ids.push(table.intern(keyOf(dnAt(n)), dnAt(n)));
    if (isLost(n) || isLost(n >> 2)) lost++;
  }
  expect([lost, table.findSpelled(Buffer.from(dnAt(7))), table.find(keyOf('uid=none'))]).toEqual([0, ids[7], NO_DN_ID]);
});
