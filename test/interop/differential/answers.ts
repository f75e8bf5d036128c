import { parseFilter } from '../../../src/ldap/filter/filter-string.ts';
import { BerReader } from '../../../src/ldap/wire/ber.ts';
import { type Control, pagedResults, pageOf } from '../../../src/ldap/wire/controls.ts';
import { type Message, Op } from '../../../src/ldap/wire/message.ts';
import { encodeSearchRequest } from '../../../src/ldap/wire/requests.ts';
import { decodeEntry } from '../../../src/ldap/wire/responses.ts';
import { codeOf, type Wire } from '../../proxy/wire.ts';
import { controlsOf, DEREFERENCE, type Question } from './questions.ts';

/** The proxy spells an attribute as the client did, and the servers by its name. */
const MEMBER_OF_OID = '1.2.840.113556.1.2.102';

export interface Answer {
  code: number;
  /** In the order in which they came. */
  dns: string[];
  /** One line for each entry, attribute, value, dereferenced value, reference and response control. */
  facts: Set<string>;
}

export async function answerOf(wire: Wire, question: Question): Promise<Answer> {
  const request = encodeSearchRequest({ ...question, baseObject: question.base, filter: parseFilter(question.filter) });
  const answer: Answer = { code: 0, dns: [], facts: new Set() };
  let cookie: Buffer | undefined;
  do {
    const paging = question.pageSize ? [pagedResults(question.pageSize, cookie)] : [];
    const responses = await wire.ask(request, [...controlsOf(question), ...paging]);
    for (const response of responses) {
      if (response.tag === Op.searchResultEntry) answer.dns.push(decodeEntry(response).dn.toLowerCase());
      for (const fact of factsOf(response, question))
        answer.facts.add(fact.toLowerCase().replace(MEMBER_OF_OID, 'memberof'));
    }
    answer.code = codeOf(responses);
    cookie = pageOf(responses.at(-1)!.controls)?.cookie;
    wire.received.length = 0;
  } while (answer.code === 0 && cookie?.length);
  return answer;
}

function factsOf(response: Message, { typesOnly }: Question): string[] {
  if (response.tag === Op.searchResultReference) return [`reference ${response.fields().string()}`];
  if (response.tag !== Op.searchResultEntry)
    return response.controls.flatMap((control) => [
      `control ${control.oid}`,
      ...(isSortSuccess(control) ? ['sorted'] : []),
    ]);
  const { dn, attributes } = decodeEntry(response);
  const dereferenced = response.controls
    .filter(({ oid }) => oid === DEREFERENCE)
    .flatMap(({ value }) => leavesOf(new BerReader(value!)));
  return [
    dn,
    ...attributes.flatMap(({ type, values }) => [
      `${dn} has ${type}`,
      // Samba sends values even if only types were asked for.
      ...(typesOnly ? [] : values).map((value) => `${dn} has ${type}: ${value}`),
    ]),
    ...dereferenced.map((text) => `${dn} leads to ${text}`),
  ];
}

const isSortSuccess = ({ oid, value }: Control) =>
  oid === '1.2.840.113556.1.4.474' && new BerReader(value!).enter().integer(0x0a) === 0;

/** The strings in a BER value, however deep. */
function leavesOf(reader: BerReader): string[] {
  const isConstructed = (tag: number) => (tag & 0x20) !== 0;
  return reader
    .all((each) => (isConstructed(each.peek()!) ? leavesOf(each.enter(each.peek())) : [each.string()]))
    .flat();
}
