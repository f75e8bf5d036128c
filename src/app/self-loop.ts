import { lookup } from 'node:dns/promises';
import { isIP } from 'node:net';
import { hostname, networkInterfaces } from 'node:os';
import type { Settings } from '../config/settings.ts';
import { serverAt } from '../upstream/server.ts';

/** An upstream URL that leads back to one of the proxy's own listeners. */
export interface SelfLoop {
  readonly url: string;
  readonly listen: string;
}

export function describeLoop({ url, listen }: SelfLoop): string {
  return `upstream.url ${url} is the proxy itself, which listens on ${listen}; name the directory there, or listen elsewhere`;
}

/** Without `useDns`, only addresses, `localhost` and this machine's name are recognised. */
export async function findSelfLoops(
  { listen, upstream }: { listen: Settings['listen']; upstream: Pick<Settings['upstream'], 'url'> },
  useDns: boolean,
): Promise<SelfLoop[]> {
  const loops: SelfLoop[] = [];
  for (const url of upstream.url) {
    const server = serverAt(url, false);
    for (const own of listen) {
      const listener = serverAt(own, false);
      if (server.security === 'ldapi' || listener.port !== server.port) continue;
      const [targets, bound] = await Promise.all([
        addressesOf(server.host, useDns),
        addressesOf(listener.host, useDns),
      ]);
      if (!targets.some((target) => bound.some((address) => accepts(address, target)))) continue;
      loops.push({ url, listen: own });
      break;
    }
  }
  return loops;
}

async function addressesOf(host: string, useDns: boolean): Promise<string[]> {
  const name = host.toLowerCase().replace(/\.$/, '');
  if (isIP(name)) return [name];
  if (name === 'localhost' || name.endsWith('.localhost')) return ['127.0.0.1', '::1'];
  const found = useDns ? await lookup(name, { all: true }).catch(() => []) : [];
  return [name, ...found.map(({ address }) => address)];
}

function accepts(bound: string, target: string): boolean {
  // A connection to the unspecified address goes to the loopback one.
  const address = target === '0.0.0.0' ? '127.0.0.1' : target === '::' ? '::1' : target;
  if (bound === '::') return isLocal(address);
  return bound === '0.0.0.0' ? isLocal(address) && isIP(address) !== 6 : bound === address;
}

function isLocal(host: string): boolean {
  if (/^127\.[\d.]+$/.test(host) || host === '::1' || host === hostname().toLowerCase()) return true;
  return Object.values(networkInterfaces()).some((each) => each?.some(({ address }) => address === host));
}
