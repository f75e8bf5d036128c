import { pino } from 'pino';
import { Core } from '../../app/core.ts';
import { dispatcherOf } from '../../app/dispatcher.ts';
import { throughProxy } from '../../app/local-operation.ts';
import type { Settings } from '../../config/settings.ts';
import type { GroupGraph } from '../../groups/graph/graph.ts';
import type { Vertex } from '../../groups/graph/vertex.ts';
import type { Channel } from '../../ldap/channel.ts';
import type { Binding } from '../../ldap/operation.ts';
import { LdapError, ResultCode } from '../../ldap/result.ts';
import { NO_CONTROLS } from '../../ldap/wire/controls.ts';
import { encodeSimpleBind } from '../../ldap/wire/requests.ts';
import { decodeResult } from '../../ldap/wire/responses.ts';
import { Connection } from '../../upstream/connection.ts';
import type { Progress } from '../progress.ts';
import { type Answers, answersOn, Spellings } from './answers.ts';
import { differencesOf } from './comparison.ts';
import type { Preview } from './report.ts';

/** With an empty name, an anonymous client. */
export interface PreviewAccount {
  readonly name: string;
  readonly password: string;
}

interface BoundConnection {
  readonly channel: Channel & { close(): void };
  readonly binding: Binding;
}

/** Runs the proxy's own handlers in this process, with no listener, and compares their answers with the directory's. */
export async function runPreview(
  settings: Settings,
  account: PreviewAccount | undefined,
  progress: Progress,
): Promise<Preview> {
  const core = new Core(settings, pino({ level: 'silent' }));
  let bound: BoundConnection | undefined;
  try {
    progress.show(() => 'Loading groups');
    core.follower.start();
    await core.follower.firstAttempt();
    const graph = core.follower.current();
    bound = account ? await bindAs(core, account) : await bindAsService(core, settings);
    const { channel, binding } = bound;

    const spellings = new Spellings(graph);
    const ask = (whom: string, on: Channel): Promise<Answers> => {
      let progressed = 'nothing read yet';
      progress.show(() => `Asking ${whom}: ${progressed}`);
      return answersOn(on, graph, spellings, (read) => {
        progressed = read;
      });
    };
    const direct = await ask('the directory', channel);
    if (direct.entriesRead === 0) throw new Error('this account can read no entry, so there is nothing to compare');
    const proxied = await ask('the proxy', throughProxy(channel, binding, dispatcherOf(core, settings)));
    progress.show(() => 'Comparing');
    const hidden = await hiddenGroups(core, graph, bound);
    const reasonOf = (vertex: Vertex): string => graph.whyIncomplete(vertex, 'nested')[0]?.message ?? '';
    return {
      account: account && (account.name || 'an anonymous client'),
      entries: direct.entriesRead,
      groups: graph.groups().length,
      differences: await differencesOf({ graph, spellings, direct, proxied, hidden }),
      hiddenGroups: [...hidden].map(({ dn }) => dn).sort(),
      incompleteGroups: [...graph.incompleteGroups()].map((vertex) => ({ dn: vertex.dn, reason: reasonOf(vertex) })),
    };
  } finally {
    bound?.channel.close();
    await core.close(0);
  }
}

async function bindAs({ upstream }: Core, { name, password }: PreviewAccount): Promise<BoundConnection> {
  const channel = new Connection(await upstream.connect(), upstream.url, upstream.options.requestTimeout);
  const result = decodeResult(await channel.request(encodeSimpleBind(name, password)));
  if (result.code === ResultCode.success)
    return { channel, binding: name ? { method: 'simple', name } : { method: 'none' } };
  channel.close();
  throw new Error(`cannot bind as ${name}: ${LdapError.from(result).message}`);
}

async function bindAsService({ upstream }: Core, settings: Settings): Promise<BoundConnection> {
  const { bindDn: name, saslExternal } = settings.upstream;
  const binding: Binding = name ? { method: 'simple', name } : { method: saslExternal ? 'sasl' : 'none' };
  return { channel: await upstream.openService(), binding };
}

async function hiddenGroups(
  core: Core,
  graph: GroupGraph,
  { channel, binding }: BoundConnection,
): Promise<Set<Vertex>> {
  const client = { binding, request: channel.request.bind(channel) };
  const viewer = await core.visibility.viewerOf(client, NO_CONTROLS, graph);
  const all = [...graph.topology.vertices.values()];
  const visible = new Set(await viewer.resolve(() => viewer.visibleGroups(all)));
  return new Set(all.filter((vertex) => !visible.has(vertex)));
}
