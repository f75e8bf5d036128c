import { test } from 'vitest';
import { expectPropertyOnOpenLdap, READER } from './openldap.ts';
import type { Setup } from './property.ts';

const SETUPS: Record<string, Setup> = {
  'the defaults': { feed: 'syncrepl' },
  'nested-member-filter': { feed: 'syncrepl', nestedMemberFilter: true },
  'bad URLs and hidden groups': { feed: 'syncrepl', unknowns: true, reader: READER },
  'clean-up by the proxy': { feed: 'syncrepl', unknowns: true, maintainer: 'proxy' },
  'refint and memberof': { feed: 'syncrepl', unknowns: true, maintainer: 'directory', hasOwnMemberOf: true },
  polling: { feed: 'poll', unknowns: true },
  'primary groups and selected groups': { feed: 'syncrepl', primaryGroups: true, nestSelectedGroups: true },
};

// test/interop/model has the other combinations and servers.
test.for(Object.keys(SETUPS))('answers agree with a naive model: %s', (name) =>
  expectPropertyOnOpenLdap(SETUPS[name], 100 * Object.keys(SETUPS).indexOf(name), 1),
);
