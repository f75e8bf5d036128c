import { valuesOf, withClient } from '../client.ts';
import { type Link, startLink } from '../link.ts';
import { freePort } from '../ports.ts';
import { ADMIN, type SlapdOptions, SUFFIX, startSlapd, type TestDirectory } from '../slapd.ts';
import { eventually } from '../wait.ts';

export interface ReplicaOptions extends Omit<SlapdOptions, 'port' | 'serverId' | 'empty'> {
  /**
   * What the second server does with a write. A `provider` takes it and replicates it to the first. A `consumer`
   * refuses it with 53, a `referring-consumer` answers with a referral, and a `chaining-consumer` passes it to the
   * first, as the client.
   */
  role: 'provider' | 'consumer' | 'referring-consumer' | 'chaining-consumer';
  /** Milliseconds by which the second server is behind, once both have started. */
  lag?: number;
}

export interface Replicas {
  first: TestDirectory;
  second: TestDirectory;
  /** Carries the first server's changes to the second: `hold('toClient')` freezes the second until `release()`. */
  toSecond: Link;
  /** Carries the second server's changes to the first, if it is a provider. */
  toFirst: Link;
  /** Waits until each server has every change of the other. */
  inSync(): Promise<void>;
  close(): Promise<void>;
}

/** Two OpenLDAP servers with the same data and options. Both have syncprov, so either can feed a proxy. */
export async function startReplicas({ role, lag = 0, ...options }: ReplicaOptions): Promise<Replicas> {
  const [firstPort, secondPort] = [await freePort(), await freePort()];
  const [toSecond, toFirst] = [await startLink(firstPort), await startLink(secondPort)];
  const firstUrl = `ldap://127.0.0.1:${firstPort}`;
  const configOf = (...lines: (string | false)[]) => [...lines, options.config].filter(Boolean).join('\n');
  const isProvider = role === 'provider';
  const chains = role === 'chaining-consumer';

  const first = await startSlapd({
    ...options,
    syncprov: true,
    port: firstPort,
    serverId: 1,
    config: configOf(isProvider && `${syncrepl(toFirst)}\nmultiprovider on`),
  });
  const second = await startSlapd({
    ...options,
    syncprov: true,
    empty: true,
    port: secondPort,
    serverId: 2,
    modules: [...(options.modules ?? []), ...(chains ? ['back_ldap'] : [])],
    globalConfig: [options.globalConfig, chains && chain(firstUrl)].filter(Boolean).join('\n'),
    config: configOf(
      syncrepl(toSecond),
      isProvider ? 'multiprovider on' : role !== 'consumer' && `updateref ${firstUrl}`,
    ),
  });

  const stateOf = ({ url }: TestDirectory) =>
    withClient(url, ADMIN, (client) => valuesOf(client, SUFFIX, 'contextCSN'));
  const inSync = async () => {
    await eventually(async () => String(await stateOf(first)) === String(await stateOf(second)));
  };
  await inSync();
  if (isProvider) await eventually(() => toFirst.count('intermediateResponse') > 0);
  toSecond.delay(lag, 'toClient');
  const close = async () => void (await Promise.all([first, second, toFirst, toSecond].map((each) => each.close())));
  return { first, second, toSecond, toFirst, inSync, close };
}

const syncrepl = (link: Link) =>
  `syncrepl rid=1 provider=${link.url} type=refreshAndPersist retry="1 +" searchbase="${SUFFIX}" ` +
  `bindmethod=simple binddn="${ADMIN.dn}" credentials=${ADMIN.password}`;

const chain = (url: string) => `overlay chain
chain-uri "${url}"
chain-idassert-bind bindmethod=simple binddn="${ADMIN.dn}" credentials=${ADMIN.password} mode=self
chain-return-error TRUE`;
