import type { GraphSetup } from '../../src/groups/model.ts';
import type { GroupOptions } from '../../src/groups/options.ts';
import { GROUPS } from './directory.ts';

const unused = () => {
  throw new Error('this graph has no directory behind its groups');
};

/** For a graph on its own, whose `Group` objects are not asked anything. */
export function graphSetup(options: Partial<GroupOptions> = {}): GraphSetup {
  const defaults = { baseDn: [GROUPS], memberBaseDn: [], urlAttributes: [], declared: [] };
  return {
    options: { ...defaults, memberOfAttributes: ['isMemberOf', 'memberOf'], ...options },
    placeholder: 'cn=empty-membership-placeholder',
    store: { graph: unused, read: unused, write: unused },
  };
}
