import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { COMPANY, group, ldifOf, ownDirectory, person } from '../support/company.ts';
import { mustRun } from '../support/processes.ts';
import { settingsFor } from '../support/proxy.ts';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const manual = readFileSync(join(ROOT, 'docs/library.md'), 'utf8');
const [example, kind] = [...manual.matchAll(/```js\n(.*?)```/gs)].map(([, code]) => code!);

/** Runs a program that imports the built package by its name. */
async function outputOf(program: string) {
  const role = ldifOf(group('cooks'), { objectClass: 'organizationalRole', cn: 'cooks', roleOccupant: group('team') });
  const { slapd } = await ownDirectory({ ldif: COMPANY + role });
  mkdirSync(join(slapd.folder, 'node_modules'));
  symlinkSync(ROOT, join(slapd.folder, 'node_modules/ldap-group-proxy'));
  writeFileSync(join(slapd.folder, 'proxy.yaml'), JSON.stringify(settingsFor(slapd)));
  writeFileSync(join(slapd.folder, 'program.mjs'), program);
  return (await mustRun(process.execPath, ['program.mjs'], { cwd: slapd.folder })).trim().split('\n');
}

test("the manual's example runs", async () => {
  const [first, ...chefs] = await outputOf(example!);
  expect([first, chefs.sort()]).toEqual([`StaticGroup(${group('staff')}) has Dee: true`, ['ann', 'cy']]);
});

test("the manual's kind of group nests like any other", async () => {
  const use = `import { loadSettings, openDirectory } from 'ldap-group-proxy';
    const directory = await openDirectory(loadSettings('proxy.yaml'));
    console.log(directory.getGroupsOf('${person('cy')}').join('\\n'));
    await directory.close();`;
  expect(await outputOf(kind + use)).toContain(`RoleGroup(${group('cooks')})`);
});
