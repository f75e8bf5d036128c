import { describe } from 'vitest';
import { startSlapd } from '../../support/slapd.ts';
import { feedContract } from './contract.ts';

describe('OpenLDAP with syncprov', () =>
  feedContract({ start: () => startSlapd({ syncprov: true }), feed: 'syncrepl' }));
describe('OpenLDAP with no overlay', () => feedContract({ start: () => startSlapd(), feed: 'poll' }));
