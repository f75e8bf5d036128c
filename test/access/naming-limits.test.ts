import { describe, expect, test } from 'vitest';
import { dnsOf } from '../support/client.ts';
import {
  group,
  login,
  namesOf,
  numbered,
  person,
  personLdif,
  sharedDirectory,
  staticLdif,
} from '../support/company.ts';
import { PEOPLE } from '../support/directory.ts';

const MEMBERS = numbered('p', 600);
const ldif = [...MEMBERS.map((uid) => personLdif(uid)), staticLdif('all', MEMBERS.map(person))].join('');

describe.each(['1', '7', 'size.soft=500 size.hard=500 size.unchecked=150'])('with sizelimit %s', (sizeLimit) => {
  const site = sharedDirectory({
    sizeLimit,
    serviceLimits: 'size=unlimited size.unchecked=unlimited size.prtotal=unlimited',
    ldif,
  });

  test('each member of a large group is listed once', async () => {
    const client = await site.client({}, login('p0'));
    expect(namesOf(await dnsOf(client, PEOPLE, `(memberOf=${group('all')})`))).toEqual(MEMBERS.toSorted());
  });
});
