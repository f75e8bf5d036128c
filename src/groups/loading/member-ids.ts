import { yieldToEventLoop } from '../../async/yielding.ts';
import { cursorOf } from '../../ldap/entry.ts';
import { covers } from '../bases.ts';
import { type DnId, type DnTable, NO_DN_ID } from '../graph/dn-table.ts';
import type { Draft } from '../graph/vertex.ts';
import { dnAt, StoredDns } from '../kinds/definition.ts';
import type { GroupModel } from '../model.ts';

const VALUES_PER_SLICE = 2048;
const COUNTED_PER_SLICE = 16 * VALUES_PER_SLICE;
/** A value that ends in `#'0101'B` is a DN and a unique identifier. */
const LAST_BYTE_OF_UID = 0x42;

/** Numbers a group's member DNs, in slices. It leaves out the values that name no member. */
export async function numberMembers(
  dns: Iterable<string>,
  model: GroupModel,
  dnTable: DnTable,
): Promise<Pick<Draft, 'members' | 'unwatched'>> {
  // An array that grew to the size of a huge group would leave twice as much behind as garbage.
  const members = new Array<DnId>(dns instanceof StoredDns ? await countOf(dns) : 0);
  let length = 0;
  const unwatched: DnId[] = [];
  const placeholder = model.placeholder === undefined ? NO_DN_ID : dnTable.intern(model.placeholder);
  const isUnwatched = unwatchedTest(model, dnTable);
  const add = (member: DnId): void => {
    if (member === NO_DN_ID || member === placeholder) return;
    members[length++] = member;
    if (isUnwatched(member)) unwatched.push(member);
  };
  const intern = (dn: string): DnId => {
    const key = model.memberKey(dn);
    return key === undefined ? NO_DN_ID : dnTable.intern(key, dn);
  };
  let count = 0;
  for (const { values, mayHaveUid } of dns instanceof StoredDns ? dns.lists : []) {
    for (const value = cursorOf(values); value.next(); ) {
      // Most DNs have been met before in the same spelling, and need no parsing.
      const { bytes, start, end } = value;
      const known =
        mayHaveUid && bytes[end - 1] === LAST_BYTE_OF_UID ? NO_DN_ID : dnTable.findSpelled(bytes, start, end);
      add(known || intern(dnAt(value, mayHaveUid)));
      if (++count % VALUES_PER_SLICE === 0) await yieldToEventLoop();
    }
  }
  for (const dn of dns instanceof StoredDns ? [] : dns) {
    add(intern(dn));
    if (++count % VALUES_PER_SLICE === 0) await yieldToEventLoop();
  }
  members.length = length;
  return { members, unwatched };
}

async function countOf({ lists }: StoredDns): Promise<number> {
  let count = 0;
  for (const { values } of lists) {
    for (const value = cursorOf(values); value.next(); )
      if (++count % COUNTED_PER_SLICE === 0) await yieldToEventLoop();
  }
  return count;
}

/** Tells the DNs that lie in the directory but in no watched base. */
function unwatchedTest({ bases }: GroupModel, dnTable: DnTable): (dnId: DnId) => boolean {
  if (bases.namingContexts.every(({ key }) => covers(bases.watched, key))) return () => false;
  const [watched = [], contexts = []] = [bases.watched, bases.namingContexts].map((each) =>
    each.map(({ key, dn }) => dnTable.intern(key, dn)),
  );
  const isUnder = (dnId: DnId, tops: DnId[]): boolean => tops.some((top) => dnTable.inScope(dnId, top, 'sub'));
  return (dnId) => !isUnder(dnId, watched) && isUnder(dnId, contexts);
}
