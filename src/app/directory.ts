import { type Logger, pino } from 'pino';
import type { Settings } from '../config/settings.ts';
import type { GroupGraph } from '../groups/graph/graph.ts';
import type { Group } from '../groups/kinds/group.ts';
import type { Upstream } from '../upstream/upstream.ts';
import { Core } from './core.ts';

export interface DirectoryOptions {
  /** Default: nothing is logged. */
  readonly logger?: Logger | undefined;
}

/** A directory whose groups are loaded and followed. Its questions throw `unavailable` while they are stale. */
export interface GroupDirectory {
  /** Undefined if the entry is missing or is no group. */
  getGroup(dn: string): Group | undefined;
  getGroups(): Group[];
  /** The groups that an entry is in, directly or by nesting. */
  getGroupsOf(dn: string): Group[];
  close(): Promise<void>;
}

/** What the commands use besides. */
export interface OpenDirectory extends GroupDirectory {
  readonly upstream: Upstream;
  graph(): GroupGraph;
}

/** Rejects if the first attempt to load the groups fails. The journal is opened only by the first write. */
export async function openDirectory(settings: Settings, { logger }: DirectoryOptions = {}): Promise<OpenDirectory> {
  const core = new Core(settings, logger ?? pino({ level: 'silent' }));
  const { follower, upstream } = core;
  const close = (): Promise<void> => core.close(settings.shutdown.deadline);
  follower.start();
  try {
    await follower.firstAttempt();
  } catch (error) {
    await close();
    throw error;
  }
  return {
    upstream,
    graph: () => follower.current(),
    getGroup: (dn) => follower.current().group(dn),
    getGroups: () => follower.current().groups(),
    getGroupsOf(dn: string): Group[] {
      const graph = follower.current();
      return graph.membershipsOf(graph.dnTable.find(graph.schema.dnKey(dn))).all.map(({ group }) => group);
    },
    close,
  };
}
