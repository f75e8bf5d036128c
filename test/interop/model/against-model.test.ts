import { onTestFinished, test } from 'vitest';
import { ELSEWHERE_LDIF, expectPropertyOnOpenLdap, READER } from '../../model/openldap.ts';
import { expectProperty, type Setup } from '../../model/property.ts';
import { type Dialect, PLACEHOLDER } from '../../model/store.ts';
import { MEMBER_OF_PLUG_IN, REFERENTIAL_INTEGRITY_PLUG_IN, startDirsrv } from '../../support/servers/dirsrv.ts';
import { startSamba } from '../../support/servers/samba.ts';

const OPENLDAP: Setup[] = (['syncrepl', 'poll'] as const).flatMap((feed) =>
  ([undefined, 'directory', 'proxy', 'proxy, in the background'] as const).flatMap((maintainer) =>
    [false, true].map((hasOwnMemberOf) => ({ feed, maintainer, hasOwnMemberOf })),
  ),
);

test.for(OPENLDAP)('OpenLDAP: $feed, references by $maintainer, memberof $hasOwnMemberOf', (setup) => {
  const n = OPENLDAP.indexOf(setup);
  const options = {
    reader: n % 3 === 0 ? READER : undefined,
    nestSelectedGroups: n % 5 === 1,
    primaryGroups: n % 5 === 2,
  };
  return expectPropertyOnOpenLdap({ ...setup, ...options, unknowns: true }, 1000 + 100 * n, 2);
});

/** Both have a memberOf that follows nesting anywhere, and both rewrite references themselves. */
const FOLLOWING = {
  maintainer: 'directory',
  unknowns: true,
  allSearchable: true,
  hasOwnMemberOf: true,
  followsOutsideGroups: true,
  isTwoValued: true,
} as const;

test('389 DS with its plug-ins, on each feed', async () => {
  const config = `${MEMBER_OF_PLUG_IN}\n${REFERENTIAL_INTEGRITY_PLUG_IN}add: referint-membership-attr\nreferint-membership-attr: roleOccupant\n`;
  const directory = await startDirsrv({ ldif: ELSEWHERE_LDIF, config });
  onTestFinished(() => directory.close());
  const dialect: Dialect = ({ objectClass, ...rest }) => ({
    objectClass: objectClass.filter((name) => name !== 'groupOfNamesAndURLs'),
    ...rest,
  });
  const setup = { ...FOLLOWING, dialect, renamesSubtreesUnsafely: true };
  await expectProperty(directory, { ...setup, feed: 'persistent-search' }, 3000, 3);
  await expectProperty(directory, { ...setup, feed: 'poll' }, 3100, 2);
});

test('Samba, with URLs in groups.declared', async () => {
  const directory = await startSamba({ ldif: ELSEWHERE_LDIF });
  onTestFinished(() => directory.close());
  const dialect: Dialect = ({ objectClass, description = [], title = [], l = [], sn, ...lists }) => {
    if (objectClass.includes('inetOrgPerson'))
      return { objectClass: ['inetOrgPerson'], description, title: title.slice(0, 1), l, sn };
    if (String(objectClass) === 'applicationProcess') return { objectClass: ['container'], description };
    const member = (lists.member ?? lists.uniqueMember ?? lists.roleOccupant ?? []).filter((dn) => dn !== PLACEHOLDER);
    return { objectClass: ['group'], description, member };
  };
  await expectProperty(directory, { ...FOLLOWING, dialect, declaresUrls: true, feed: 'poll' }, 3200, 3);
});
