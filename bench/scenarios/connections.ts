import { setTimeout as sleep } from 'node:timers/promises';
import { ANY_ENTRY, equality } from '../../src/ldap/filter/filter.ts';
import { encodeSearchRequest } from '../../src/ldap/wire/requests.ts';
import { residentMegabytes } from '../../test/proxy/usage.ts';
import { PEOPLE } from '../../test/support/directory.ts';
import { Client } from '../client.ts';
import { LOGIN_GROUP, range, USER } from '../company.ts';
import type { Scenario } from '../context.ts';
import { format } from '../numbers.ts';
import type { Row } from '../report/row.ts';
import { share } from './throughput.ts';

const IDLE_CONNECTIONS = 5000;
/** Searches that each slow reader asks for at once, so that even a small directory overfills the kernel's buffers. */
const PIPELINED = 8;

export const idle: Scenario = async (context) => {
  // A proxy of its own, so that the figure does not depend on the scenarios before it.
  const proxy = await context.startProxy();
  const before = residentMegabytes(proxy.pid);
  const clients: Client[] = [];
  while (clients.length < IDLE_CONNECTIONS) {
    clients.push(...(await Promise.all(Array.from(range(0, 50), () => Client.open(proxy.url, USER)))));
  }
  const after = residentMegabytes(proxy.pid);
  const figures = await share(
    { ...context, proxy: async () => proxy, otherProxy: async () => undefined },
    { workload: { ...context.workloads.lookup, clients: 16 } },
  );
  if (!clients.every((client) => client.isOpen)) throw new Error('an idle connection was closed');
  for (const client of clients) client.close();
  await proxy.close();
  const label = `${format(IDLE_CONNECTIONS)} idle connections`;
  return [
    { label: `Resident memory with ${label}`, unit: 'MB', value: after, detail: `${format(before)} MB before` },
    { label: `Relayed lookup beside ${label}`, ...figures },
  ];
};

export const slowReader: Scenario = async (context) => {
  const { seconds } = context;
  const proxy = await context.proxy();
  const rows: Row[] = [];
  for (const [route, filter, attributes] of [
    ['relayed', ANY_ENTRY, ['*', 'entryUUID']],
    ['computed', equality('memberOf', LOGIN_GROUP), ['*', 'memberOf']],
  ] as const) {
    const client = await Client.open(proxy.url, USER);
    const before = residentMegabytes(proxy.pid);
    const request = encodeSearchRequest({ baseObject: PEOPLE, scope: 'sub', filter, attributes });
    let entries = 0;
    const readOneChunk = () => {
      entries++;
      client.pause();
    };
    const searches = Promise.allSettled(
      Array.from(range(0, PIPELINED), () => client.request(request, [], readOneChunk)),
    );
    const samples: number[] = [];
    for (const end = performance.now() + 4000 * seconds; performance.now() < end; client.resume()) {
      await sleep(100);
      samples.push(residentMegabytes(proxy.pid));
    }
    if (!client.isOpen || entries === 0) throw new Error(`the slow reader of a ${route} search was not served`);
    client.close();
    await searches;
    const [middle, last] = [samples[samples.length >> 1], samples.at(-1)!];
    rows.push({
      label: `Memory growth under a slow reader, ${route}`,
      unit: 'MB',
      value: Math.max(...samples) - before,
      detail: `${[before, middle, last].map(format).join(', ')} MB at start, middle and end; ${format(entries)} entries read`,
    });
  }
  return rows;
};
