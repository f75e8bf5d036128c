import { utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { GROUPS } from '../../support/directory.ts';
import { unpackPackages } from '../../support/packages.ts';
import { run, scratchFolder } from '../../support/processes.ts';
import { MEMBERS, useCompany } from './company.ts';

const company = useCompany();
let postfix;
beforeAll(async () => {
  // Installing Postfix would make it the machine's mailer.
  postfix = await unpackPackages('postfix', 'postfix-ldap');
});

const addresses = (...uids) => uids.map((uid) => `${uid}@example.com`).sort();

async function expand(url, list, version) {
  const scratch = scratchFolder('postfix');
  onTestFinished(() => scratch.remove());
  const libraries = join(postfix.root, 'usr/lib/postfix');
  const files = {
    'main.cf': `compatibility_level = 3.6
myhostname = mail.example.com
mail_owner = daemon
setgid_group = mail
meta_directory = ${scratch.path}
shlib_directory = ${libraries}
`,
    'dynamicmaps.cf': 'ldap postfix-ldap.so dict_ldap_open\n',
    'lists.cf': `server_host = ${url}
version = ${version}
search_base = ${GROUPS}
query_filter = (cn=%u)
special_result_attribute = member
result_attribute = mail
`,
  };
  for (const [name, text] of Object.entries(files)) {
    writeFileSync(join(scratch.path, name), text);
    // Postfix waits for a file that has just been written to settle.
    utimesSync(join(scratch.path, name), 0, 0);
  }
  const { stdout, stderr } = await run(
    join(postfix.root, 'usr/sbin/postmap'),
    ['-c', scratch.path, '-q', `${list}@example.com`, `ldap:${scratch.path}/lists.cf`],
    { env: { LD_LIBRARY_PATH: `${libraries}:${postfix.env.LD_LIBRARY_PATH}` } },
  );
  expect(stderr).toBe('');
  return stdout.match(/[^,\s]+/g)?.sort() ?? [];
}

describe.for([2, 3])('over LDAPv%i', (version) => {
  test('without the proxy, postmap misses the members of a dynamic group', async () => {
    expect(await expand(company.directory.url, 'staff', version)).toEqual(addresses('stored', 'nested'));
  });

  test('postmap expands a dynamic group as a mailing list', async () => {
    expect(await expand(await company.proxy(), 'engineers', version)).toEqual(addresses('selected'));
  });

  test('postmap expands a list that nests a dynamic group', async () => {
    expect(await expand(await company.proxy(), 'staff', version)).toEqual(addresses(...MEMBERS));
  });
});
