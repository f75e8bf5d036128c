import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { ANN, COMPANY, proxyFor, STAFF } from '../../proxy/setup.ts';
import { bind, codeOf, dnsIn, search, Wire } from '../../proxy/wire.ts';
import { scratchFolder } from '../../support/processes.ts';
import { startDirsrv } from '../../support/servers/dirsrv.ts';
import { upstreamOf } from '../../upstream/setup.ts';

test('389 DS takes root on its socket for Directory Manager, and no client ever gets those rights', async () => {
  const socket = join(scratchFolder('ldapi').path, 'socket');
  const values = { filepath: socket, listen: 'on', autobind: 'on' };
  const changes = Object.entries(values).map(
    ([name, value]) => `replace: nsslapd-ldapi${name}\nnsslapd-ldapi${name}: ${value}\n-\n`,
  );
  const dirsrv = await startDirsrv({ ldif: COMPANY, config: `dn: cn=config\nchangetype: modify\n${changes.join('')}` });
  onTestFinished(() => dirsrv.close());
  const ldapi = `ldapi://${encodeURIComponent(socket)}`;
  const { account } = await upstreamOf(dirsrv, { url: [ldapi], saslExternal: true }).service();
  expect(account?.toLowerCase()).toBe(dirsrv.admin.dn.toLowerCase());

  const { url } = await proxyFor(dirsrv, {
    upstream: {
      url: ldapi,
      ...{ 'bind-dn': undefined, password: undefined, 'sasl-external': true, 'clients-share-transport': true },
    },
  });

  const wire = await Wire.open(url);
  const readsPasswords = async () => dnsIn(await wire.ask(search('(userPassword=*)'))).length > 0;
  expect(await readsPasswords()).toBe(false);
  for (const [account, code] of [
    [{ ...ANN, password: 'wrong' }, 49],
    [{ dn: '', password: '' }, 0],
    [ANN, 0],
  ] as const) {
    expect([codeOf(await wire.ask(bind(account))), await readsPasswords()]).toEqual([code, false]);
  }
  expect(dnsIn(await wire.ask(search(`(isMemberOf=${STAFF})`)))).toEqual([ANN.dn]);
  await wire.ask(bind(dirsrv.admin));
  expect(await readsPasswords()).toBe(true);
});
