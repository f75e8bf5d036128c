import { request as httpRequest } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { escapeDnValue } from '../../src/ldap/dn.ts';
import {
  dynamicLdif,
  group,
  ldifOf,
  numbered,
  peopleWhere,
  person,
  personLdif,
  staticLdif,
  virtualLdif,
} from '../support/company.ts';
import { SUFFIX } from '../support/slapd.ts';

export const HOSTILE = `=cmd|"/C calc"!A0, <img src=x onerror=alert(1)> & '\u202e*)(`;
export const HOSTILE_GROUP = group(escapeDnValue(HOSTILE));
export const CROWD = numbered('p', 120);
export const CHEFS = peopleWhere('(title=chef)');
export const BY_LICENSE = peopleWhere('(carLicense=classified)');
export const BY_ROOM = peopleWhere('(roomNumber=1)');
export const BY_SEAL = peopleWhere('(description=sealed-term)');

const boss = `by dn.exact="${person('boss')}" read`;

/** Only boss, who is the console's admin, may read spy, `banned`, `carLicense`, and what defines `private` and `sealed`. */
export const DIRECTORY = {
  sizeLimit: 30,
  syncprov: true,
  ldif: [
    ...CROWD.map((uid) => personLdif(uid)),
    personLdif('ann', {
      cn: 'Ann Lee',
      mail: 'ann@example.com',
      title: 'chef',
      carLicense: 'classified',
      description: 'sealed-term',
    }),
    personLdif('bob', { cn: 'Bob Okafor', roomNumber: '1' }),
    personLdif('spy', { title: 'chef' }),
    personLdif('boss'),
    personLdif('odd', { cn: HOSTILE, mail: '+1@example.com' }),
    ...['twin1', 'twin2'].map((uid) => personLdif(uid, { mail: 'twin@example.com', userPassword: 'same' })),
    dynamicLdif('chefs', CHEFS),
    dynamicLdif('drivers', BY_LICENSE, BY_ROOM),
    dynamicLdif('sealed', BY_SEAL),
    dynamicLdif('allowed', peopleWhere(`(&(title=chef)(!(isMemberOf=${group('private')})))`)),
    dynamicLdif('couriers', peopleWhere('(&(carLicense=none)(title=chef)(roomNumber=1))')),
    dynamicLdif('broken', 'ldap:///nonsense'),
    dynamicLdif('veiled', 'ldap:///veiled-nonsense'),
    virtualLdif('mirror', group('chefs')),
    staticLdif('staff', [group('chefs'), group('sealed'), person('bob')], { description: 'All who work here' }),
    staticLdif('banned', [person('ann')]),
    staticLdif('private', [person('ann'), person('p0')]),
    staticLdif('outer', [group('banned'), group('veiled')]),
    staticLdif('partial', [group('broken'), person('ann')]),
    staticLdif('crowd', CROWD.map(person)),
    staticLdif('ping', [group('pong'), person('ann')]),
    staticLdif('pong', [group('ping')]),
    staticLdif('admins', [person('boss')]),
    ldifOf(HOSTILE_GROUP, { objectClass: 'groupOfNames', cn: HOSTILE, description: HOSTILE, member: person('odd') }),
  ].join(''),
  access: [
    'to attrs=userPassword by anonymous auth by * none',
    `to dn.base="${SUFFIX}" ${boss} by * none`,
    `to dn.exact="${person('spy')}" ${boss} by * none`,
    `to dn.regex="^cn=(banned|veiled)," ${boss} by * none`,
    `to dn.exact="${group('private')}" attrs=member ${boss} by * none`,
    `to dn.exact="${group('sealed')}" attrs=memberURL ${boss} by * none`,
    `to attrs=carLicense ${boss} by * none`,
    'to * by users read by * none',
  ],
};

export const CONSOLE = { listen: '127.0.0.1:0', admins: [group('admins')] };

interface Options {
  method?: string;
  headers?: Record<string, string>;
  body?: string;
  ca?: string;
}

/** Unlike `fetch`, it may set any header. */
export function call(url: string, { body, ...options }: Options = {}) {
  return new Promise<{ status: number; headers; text: string; json }>((resolve, reject) => {
    const request = url.startsWith('https') ? httpsRequest : httpRequest;
    request(url, { agent: false, ...options }, async (response) => {
      const text = Buffer.concat(await response.toArray()).toString();
      const json = response.headers['content-type']?.includes('json') ? JSON.parse(text) : undefined;
      resolve({ status: response.statusCode!, headers: response.headers, text, json });
    })
      .on('error', reject)
      .end(body);
  });
}

export function post(url: string, name: string, password: string, options: Options = {}) {
  const headers = { 'content-type': 'application/json', ...options.headers };
  return call(`${url}/api/session`, { ...options, method: 'POST', headers, body: JSON.stringify({ name, password }) });
}

/** Returns a way to ask the API as that account. */
export async function signIn(url: string, name: string, password = `${name}-secret`) {
  const { status, headers, text } = await post(url, name, password);
  if (status !== 200) throw new Error(`${name} cannot sign in: ${text}`);
  const cookie = headers['set-cookie'][0].split(';')[0];
  return (path: string, query: Record<string, string> = {}, method = 'GET') =>
    call(`${url}/api/${path}?${new URLSearchParams(query)}`, { method, headers: { cookie } });
}
