// Measures how long a write that bypasses the proxy takes to show: node bench/run.mjs test/feed/delay.ts [SERVER...]
import { setTimeout as sleep } from 'node:timers/promises';
import { format, median } from '../../bench/numbers.ts';
import { change, connect, valuesOf } from '../support/client.ts';
import { GROUPS, PEOPLE, type TestDirectory } from '../support/directory.ts';
import { spawnProxy } from '../support/proxy.ts';
import { startDirsrv } from '../support/servers/dirsrv.ts';
import { startSamba } from '../support/servers/samba.ts';
import { startSlapd } from '../support/slapd.ts';

/** Half are modifies and half deletes, spread over several of the default poll intervals. */
const WRITES = 60;
const PAUSE = 510;
const GROUP = `cn=watched,${GROUPS}`;
const dnOf = (n: number) => `cn=p${n},${PEOPLE}`;

function company(people: number, personClass = 'inetOrgPerson', groupLines = 'objectClass: groupOfURLs') {
  const person = (n: number) =>
    `dn: ${dnOf(n)}\nobjectClass: ${personClass}\ncn: p${n}\nsn: p\ntitle: ${n < WRITES ? 'watched' : 'other'}\n\n`;
  return `${Array.from({ length: people }, (_, n) => person(n)).join('')}dn: ${GROUP}\ncn: watched\n${groupLines}\n\n`;
}

const SERVERS: Record<string, () => Promise<TestDirectory>> = {
  syncprov: () => startSlapd({ ldif: company(2000), syncprov: true }),
  'syncprov-100000': () => startSlapd({ ldif: company(100_000), syncprov: true }),
  slapd: () => startSlapd({ ldif: company(2000) }),
  'slapd-100000': () => startSlapd({ ldif: company(100_000) }),
  '389': () => startDirsrv({ ldif: company(2000) }),
  samba: () => startSamba({ ldif: company(2000, 'contact', 'objectClass: group') }),
};

async function delaysOn(directory: TestDirectory) {
  const declared = [{ dn: GROUP, 'member-url': `ldap:///${PEOPLE}??sub?(title=watched)` }];
  const proxy = await spawnProxy(directory, { groups: { declared } });
  const [direct, client] = [await connect(directory.url, directory.admin), await connect(proxy.url, directory.service)];
  const members = async () => new Set((await valuesOf(client, GROUP, 'member')).map((dn) => dn.toLowerCase()));
  if ((await members()).size !== WRITES) throw new Error('the group does not begin with all its members');
  const delays = { modify: [] as number[], delete: [] as number[] };
  const unseen = new Map<string, { kind: keyof typeof delays; at: number }>();
  const write = async () => {
    for (let n = 0; n < WRITES; n++) {
      const kind = n % 2 ? 'delete' : 'modify';
      await (kind === 'delete' ? direct.del(dnOf(n)) : direct.modify(dnOf(n), change('replace', 'title', 'other')));
      unseen.set(dnOf(n), { kind, at: performance.now() });
      await sleep(PAUSE);
    }
  };
  const watch = async () => {
    while (delays.modify.length + delays.delete.length < WRITES) {
      await sleep(5);
      const present = unseen.size > 0 ? await members() : undefined;
      for (const [dn, { kind, at }] of unseen) {
        if (present?.has(dn) === false && unseen.delete(dn)) delays[kind].push(performance.now() - at);
      }
    }
  };
  await Promise.all([write(), watch()]);
  await Promise.all([direct.unbind(), client.unbind(), proxy.close()]);
  return delays;
}

export async function main() {
  const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(SERVERS);
  for (const name of names) {
    if (!SERVERS[name]) throw new Error(`${name} is none of ${Object.keys(SERVERS).join(', ')}`);
    const directory = await SERVERS[name]();
    for (const [kind, delays] of Object.entries(await delaysOn(directory))) {
      console.log(`${name}, ${kind}: median ${format(median(delays))} ms, longest ${format(Math.max(...delays))} ms`);
    }
    await directory.close();
  }
}
