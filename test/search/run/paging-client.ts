import { once } from 'node:events';
import { connect } from 'node:net';
import { onTestFinished } from 'vitest';
import { parseFilter } from '../../../src/ldap/filter/filter-string.ts';
import { element, integer, octetString, sequence, Tag } from '../../../src/ldap/wire/ber.ts';
import {
  type Control,
  ControlOid,
  controlFields,
  findControl,
  pagedResults,
  pageOf,
} from '../../../src/ldap/wire/controls.ts';
import { Op } from '../../../src/ldap/wire/message.ts';
import { encodeSearchRequest, encodeSimpleBind, type SearchRequest } from '../../../src/ldap/wire/requests.ts';
import { entryDnOf, resultCodeOf } from '../../../src/ldap/wire/responses.ts';
import { Connection } from '../../../src/upstream/connection.ts';
import { type Credentials, PEOPLE } from '../../support/directory.ts';

const LIST_VIEW_RESPONSE = '2.16.840.1.113730.3.4.10';

/** `key` is as for ldapsearch, such as `-sn:2.5.13.3`. */
export function sortedBy(key: string): Control {
  const [attribute, rule] = key.replace(/^-/, '').split(':');
  const fields = [
    octetString(attribute!),
    rule ? octetString(rule, 0x80) : undefined,
    key.startsWith('-') ? integer(-1, 0x81) : undefined,
  ];
  return { oid: ControlOid.sortRequest, critical: true, value: sequence(sequence(...fields)) };
}

/** The entries around an offset in a list of a believed length, or around a value. */
export function listView(before: number, after: number, target: [offset: number, count: number] | string): Control {
  const at =
    typeof target === 'string'
      ? octetString(target, 0x81)
      : element(
          0xa0,
          target.map((each) => integer(each)),
        );
  return { oid: ControlOid.virtualListView, critical: true, value: sequence(integer(before), integer(after), at) };
}

/** A client that can change any field from page to page, which the usual libraries cannot. */
export async function pagingClient(url: string, as: Credentials) {
  const { hostname, port } = new URL(url);
  const socket = connect({ host: hostname, port: Number(port) });
  await once(socket, 'connect');
  const connection = new Connection(socket, url, 60_000);
  onTestFinished(() => connection.close());
  if (resultCodeOf(await connection.request(encodeSimpleBind(as.dn, as.password))) !== 0) throw new Error('no bind');

  /** `names` are the values of the entries' RDNs, in the order in which they came. */
  async function search(filter: string, controls: Control[] = [], fields: Partial<SearchRequest> = {}) {
    const request = { baseObject: PEOPLE, scope: 'sub', filter: parseFilter(filter), attributes: ['cn'] } as const;
    const names: string[] = [];
    const done = await connection.request(encodeSearchRequest({ ...request, ...fields }), controls, (response) => {
      if (response.tag === Op.searchResultEntry) names.push(entryDnOf(response).split(/[=,]/)[1]!);
    });
    return { code: resultCodeOf(done), names, controls: done.controls };
  }

  /** `between` runs after each page but the last, and may give other fields for the next. */
  async function pages(
    filter: string,
    size: number,
    between: (seen: string[]) => Promise<Partial<SearchRequest> | undefined>,
    { controls = [] as Control[], first = {} as Partial<SearchRequest> } = {},
  ) {
    const names: string[] = [];
    for (let fields = first, cookie: Buffer | undefined; ; fields = (await between(names)) ?? first) {
      const page = await search(filter, [...controls, pagedResults(size, cookie)], fields);
      names.push(...page.names);
      cookie = pageOf(page.controls)?.cookie;
      if (page.code !== 0 || !cookie?.length) return { code: page.code, names };
    }
  }

  async function window(filter: string, controls: Control[]) {
    const { code, names, controls: returned } = await search(filter, controls);
    const response = findControl(returned, LIST_VIEW_RESPONSE);
    const fields = response && controlFields(response);
    return {
      code,
      names,
      position: fields?.integer(),
      count: fields?.integer(),
      result: fields?.integer(Tag.enumerated),
    };
  }

  return { search, pages, window, close: () => connection.close() };
}
