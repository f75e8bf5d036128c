import { pino } from 'pino';
import { onTestFinished } from 'vitest';
import { parseSettings } from '../../src/config/settings.ts';
import type { Dispatcher } from '../../src/ldap/operation.ts';
import { ProxyServer } from '../../src/proxy/server.ts';
import { Upstream } from '../../src/upstream/upstream.ts';
import { GROUPS, PEOPLE } from '../support/directory.ts';
import { startLink } from '../support/link.ts';
import { startTestProxy } from '../support/proxy.ts';

export const ANN = { dn: `uid=ann,${PEOPLE}`, password: 'ann-secret' };
export const BOB = { dn: `uid=bob,${PEOPLE}`, password: 'bob-secret' };
export const STAFF = `cn=staff,${GROUPS}`;

export const person = (uid: string, ...lines: string[]) =>
  [`dn: uid=${uid},${PEOPLE}`, 'objectClass: inetOrgPerson', `uid: ${uid}`, `cn: ${uid}`, `sn: ${uid}`, ...lines]
    .concat('', '')
    .join('\n');

export const group = (cn: string, ...members: string[]) =>
  `dn: cn=${cn},${GROUPS}\nobjectClass: groupOfNames\ncn: ${cn}\n${members.map((dn) => `member: ${dn}\n`).join('')}\n`;

export const COMPANY =
  person('ann', `userPassword: ${ANN.password}`) +
  person('bob', `userPassword: ${BOB.password}`) +
  group('staff', ANN.dn);

/** A link in front of a directory, closed with the test. */
export async function linkTo(directory: { port: number }) {
  const link = await startLink(directory);
  onTestFinished(() => link.close());
  return link;
}

/** The whole product, closed with the test. */
export async function proxyFor(...args: Parameters<typeof startTestProxy>) {
  const proxy = await startTestProxy(...args);
  onTestFinished(() => proxy.close());
  return proxy;
}

export const logOf = (proxy: { logs: object[] }) => JSON.stringify(proxy.logs);

/** The listeners alone, for tests that script the handlers or count what reaches the directory. */
export async function startRelay(upstreamUrl: string, dispatch: Dispatcher = () => undefined, limits = {}) {
  const settings = parseSettings({ upstream: { url: upstreamUrl }, groups: { 'base-dn': GROUPS }, limits });
  const logs: Record<string, unknown>[] = [];
  const log = pino({ level: 'debug' }, { write: (line: string) => void logs.push(JSON.parse(line)) });
  const upstream = new Upstream(settings.upstream, log);
  const options = { listen: ['ldap://127.0.0.1:0'], allowPlainBinds: false, limits: settings.limits, accessLog: false };
  const server = new ProxyServer(options, upstream, dispatch, log);
  onTestFinished(async () => {
    await server.close(0);
    upstream.close();
  });
  const [url] = await server.listen();
  return { url, server, logs };
}
