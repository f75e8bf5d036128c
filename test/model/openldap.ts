import { onTestFinished } from 'vitest';
import { SERVICE, SUFFIX } from '../support/directory.ts';
import { ldifOf } from '../support/ldif.ts';
import { startSlapd } from '../support/slapd.ts';
import { ELSEWHERE, UNSEARCHABLE } from './model.ts';
import { expectProperty, type Setup } from './property.ts';
import { PLACEHOLDER } from './store.ts';

export const READER = { dn: `cn=reader,${SUFFIX}`, password: 'reader-secret' };
export const ELSEWHERE_LDIF = ldifOf(ELSEWHERE, { objectClass: 'organizationalUnit', ou: 'elsewhere' });

const MEMBER_LISTS = 'member,uniqueMember,roleOccupant,memberUid,gidNumber,memberURL,ds-target-group-dn';
const REFINT = `overlay refint\nrefint_attributes member uniqueMember roleOccupant\nrefint_nothing ${PLACEHOLDER}`;

/** `maintainer: 'directory'` loads the refint overlay, and `hasOwnMemberOf` the memberof overlay. */
export async function expectPropertyOnOpenLdap(setup: Setup, seed: number, runs: number) {
  const hasRefint = setup.maintainer === 'directory';
  const slapd = await startSlapd({
    ldif:
      ELSEWHERE_LDIF +
      ldifOf(READER.dn, { objectClass: 'person', cn: 'reader', sn: 'x', userPassword: READER.password }),
    syncprov: setup.feed === 'syncrepl',
    modules: ['refint', 'memberof'].filter((name) => (name === 'refint' ? hasRefint : setup.hasOwnMemberOf)),
    config: [setup.hasOwnMemberOf && 'overlay memberof', hasRefint && REFINT].filter(Boolean).join('\n'),
    serviceAccess: 'rules',
    access: [
      `to attrs=${UNSEARCHABLE} by * none`,
      `to filter=(ou=secret) attrs=${MEMBER_LISTS} by dn.exact="${READER.dn}" none by * break`,
      `to * by dn.exact="${SERVICE.dn}" write by * read`,
    ],
  });
  onTestFinished(() => slapd.close());
  await expectProperty(slapd, setup, seed, runs);
}
